//! Accepts TCP connections, and bounds how many may stay unauthenticated and for how long.

use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::net::{SocketAddr, ToSocketAddrs};
use std::sync::Arc;
use std::time::Duration;

use nagrad_core::{Error, Result, failed, invalid};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Handle;
use tokio::task::AbortHandle;
use tokio::time::sleep;

use crate::connection::Connection;
use crate::limits;

/// Resolves `HOST:PORT`. An error names `flag`, which gave the address.
pub(crate) fn resolve(flag: &str, address: &str) -> Result<Vec<SocketAddr>> {
    address.to_socket_addrs().map(Iterator::collect).map_err(|error| match error.kind() {
        ErrorKind::InvalidInput => invalid!("{flag} {address}: an address has the form HOST:PORT"),
        _ => failed!("{flag} {address}: {error}"),
    })
}

pub(crate) fn bind(addresses: &[SocketAddr], io: &Handle) -> Result<(TcpListener, SocketAddr)> {
    let _context = io.enter();
    let listen = || {
        let listener = std::net::TcpListener::bind(addresses)?;
        listener.set_nonblocking(true)?;
        let address = listener.local_addr()?;
        Ok((TcpListener::from_std(listener)?, address))
    };
    listen().map_err(|error: io::Error| {
        let names: Vec<_> = addresses.iter().map(SocketAddr::to_string).collect();
        let message = format!("cannot listen on {}: {error}", names.join(" or "));
        match error.kind() {
            ErrorKind::AddrNotAvailable | ErrorKind::PermissionDenied => Error::invalid(message),
            _ => Error::failed(message),
        }
    })
}

/// Accepts for ever, and serves each connection in a task. One that does not pass access control is
/// closed once it has been idle for [`limits::HANDSHAKE`], or sooner if too many others arrive.
pub(crate) async fn listen<F>(
    listener: TcpListener,
    serve: impl Fn(TcpStream, Arc<Connection>) -> F,
) where
    F: Future<Output = ()> + Send + 'static,
{
    let mut pending = VecDeque::<(Arc<Connection>, AbortHandle)>::new();
    loop {
        let accepted = listener.accept().await;
        pending.retain(|(other, task)| other.slot.get().is_none() && !task.is_finished());
        // Accepting fails when file descriptors run out, and an eviction frees one.
        if (accepted.is_err() || pending.len() >= limits::PENDING_CONNECTIONS)
            && let Some((_, oldest)) = pending.pop_front()
        {
            oldest.abort();
        }
        let (tcp, peer) = match accepted {
            Ok(accepted) => accepted,
            Err(error) => {
                tracing::warn!("cannot accept a connection: {error}");
                sleep(Duration::from_millis(100)).await;
                continue;
            }
        };
        let _ = tcp.set_nodelay(true);
        let connection = Arc::new(Connection::new(peer));
        let (serving, watched) = (serve(tcp, connection.clone()), connection.clone());
        let task = tokio::spawn(async move {
            tokio::pin!(serving);
            tokio::select! {
                () = &mut serving => {}
                () = watched.idle_for(limits::HANDSHAKE) => {
                    if watched.slot.get().is_some() {
                        serving.await;
                    }
                }
            }
        });
        pending.push_back((connection, task.abort_handle()));
    }
}
