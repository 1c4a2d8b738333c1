//! Where workers find a further server.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use nagrad_core::{Result, invalid};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum ShardAddress {
    /// As `--advertise` gave it.
    Advertised(String),
    /// Where it listens, or else where the first server sees it come from.
    Inferred(String),
    /// It listens on all addresses of the first server's host, which each worker has its own name for.
    SameHost(SocketAddr),
}

impl ShardAddress {
    /// For a server that `listens` there, and whose link comes from `peer`.
    pub(crate) fn infer(listens: SocketAddr, peer: &str) -> Result<Self> {
        if !listens.ip().is_unspecified() {
            return Ok(Self::Inferred(listens.to_string()));
        }
        let flaw = match ip_of(peer) {
            Some(ip) if ip.is_loopback() => return Ok(Self::SameHost(listens)),
            Some(IpAddr::V6(_)) if listens.is_ipv4() => "it listens on IPv4 alone",
            Some(IpAddr::V6(ip)) if ip.is_unicast_link_local() => "that address is link-local",
            _ => return Ok(Self::Inferred(format!("{}:{}", host_of(peer), listens.port()))),
        };
        Err(invalid!(
            "workers could not reach this server at {}, from which it joined, as {flaw}: \
             give it --advertise HOST:{}",
            host_of(peer),
            listens.port()
        ))
    }

    /// The address for a worker that reaches the first server at `first`.
    pub(crate) fn for_worker_of(&self, first: &str) -> String {
        match (self, ip_of(first)) {
            (Self::Advertised(address) | Self::Inferred(address), _) => address.clone(),
            (Self::SameHost(listens), Some(IpAddr::V6(ip)))
                if ip.is_loopback() && listens.is_ipv4() =>
            {
                format!("{}:{}", Ipv4Addr::LOCALHOST, listens.port())
            }
            (Self::SameHost(listens), _) => format!("{}:{}", host_of(first), listens.port()),
        }
    }

    /// Whether it is on loopback, and so of no use to a worker on another host.
    pub(crate) fn is_private(&self) -> bool {
        matches!(self, Self::Inferred(address) if is_loopback(address))
    }
}

impl fmt::Display for ShardAddress {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Advertised(address) | Self::Inferred(address) => f.write_str(address),
            Self::SameHost(listens) => listens.fmt(f),
        }
    }
}

pub(crate) fn is_loopback(address: &str) -> bool {
    ip_of(address).is_some_and(|ip| ip.is_loopback())
}

fn ip_of(address: &str) -> Option<IpAddr> {
    address.parse().ok().map(|address: SocketAddr| address.ip())
}

fn host_of(address: &str) -> &str {
    address.rsplit_once(':').map_or(address, |(host, _)| host)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn found(listens: &str, peer: &str, first: &str) -> Result<String> {
        ShardAddress::infer(listens.parse().unwrap(), peer).map(|it| it.for_worker_of(first))
    }

    #[test]
    fn a_worker_gets_an_address_that_the_server_listens_on() {
        for (listens, peer, first, expected) in [
            ("10.0.0.2:7", "10.9.9.9:1", "first:1", "10.0.0.2:7"),
            ("0.0.0.0:7", "10.0.0.2:1", "first:1", "10.0.0.2:7"),
            ("[::]:7", "[fd00::2]:1", "first:1", "[fd00::2]:7"),
            ("0.0.0.0:7", "127.0.0.1:1", "10.0.0.1:1", "10.0.0.1:7"),
            ("0.0.0.0:7", "[::1]:1", "first:1", "first:7"),
            ("0.0.0.0:7", "[::1]:1", "[::1]:1", "127.0.0.1:7"),
        ] {
            assert_eq!(found(listens, peer, first).unwrap(), expected);
        }
    }

    #[test]
    fn an_address_that_cannot_work_is_refused() {
        for (listens, peer) in [("0.0.0.0:7", "[fd00::2]:1"), ("[::]:7", "[fe80::2%3]:1")] {
            assert!(found(listens, peer, "first:1").unwrap_err().cause().contains("--advertise"));
        }
    }
}
