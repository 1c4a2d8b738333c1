//! TLS for both ends, configured from the user's files.

mod failure;
mod pinning;

use std::path::Path;
use std::sync::Arc;

use nagrad_core::{Error, Result, invalid};
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::rustls::client::WebPkiServerVerifier;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::{self, ClientConfig, RootCertStore, ServerConfig};
use tokio_rustls::{TlsAcceptor, TlsConnector};

pub(crate) use self::failure::{Trust, explain};
use self::pinning::Pinning;
use crate::security::provider;
use crate::{Disconnect, Security, limits};

/// A connection, encrypted or not.
pub(crate) trait Socket: AsyncRead + AsyncWrite + Send + Unpin {}
impl<T: AsyncRead + AsyncWrite + Send + Unpin> Socket for T {}

/// The first byte that a TLS client sends. That of HTTP/2 is `P`.
pub(crate) const FIRST_BYTE: u8 = 0x16;

/// The dialling side.
pub(crate) struct Connector {
    connector: TlsConnector,
    name: Option<ServerName<'static>>,
    trust: Trust,
}

impl Connector {
    pub(crate) fn new(security: &Security) -> Result<Option<Self>> {
        let identity = identity(security)?;
        // A further shard must check the first server even where clients have no certificates, and
        // --tls-ca would make it demand them. It trusts the chain that it presents itself.
        let (trust, file) = match (&security.tls_ca, &security.tls_cert, &security.tls_name) {
            (Some(ca), ..) => (Trust::Authority, ca),
            (None, Some(chain), _) => (Trust::OwnChain, chain),
            (None, None, Some(_)) => return Err(invalid!("--tls-name needs --tls-ca")),
            (None, None, None) => return Ok(None),
        };
        let servers = verifier(trust, file, |roots| {
            WebPkiServerVerifier::builder_with_provider(roots, provider()).build()
        })?;
        // The verifier is the stock one, but that it also takes the file's own certificates.
        let builder = ClientConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()
            .map_err(unusable)?
            .dangerous()
            .with_custom_certificate_verifier(servers);
        let mut config = match identity {
            Some((chain, key)) => builder.with_client_auth_cert(chain, key).map_err(unusable)?,
            None => builder.with_no_client_auth(),
        };
        config.alpn_protocols = vec![b"h2".into()];
        let name = security.tls_name.as_ref().map(|name| {
            ServerName::try_from(name.clone())
                .map_err(|_| invalid!("--tls-name {name} is not a host name or an IP address"))
        });
        Ok(Some(Self { connector: Arc::new(config).into(), name: name.transpose()?, trust }))
    }

    pub(crate) async fn connect(
        &self,
        address: &str,
        tcp: TcpStream,
    ) -> Result<Box<dyn Socket>, Disconnect> {
        let host = address.rsplit_once(':').map_or(address, |(host, _)| host);
        let name = match &self.name {
            Some(name) => name.clone(),
            None => ServerName::try_from(host.trim_matches(['[', ']']).to_owned())
                .map_err(|_| Disconnect::refusal("no certificate can name it: pass --tls-name"))?,
        };
        let explain = |error| explain(error, self.trust);
        let mut stream = self.connector.connect(name, tcp).await.map_err(explain)?;
        // In TLS 1.3 the server judges our certificate after our half of the handshake has ended.
        // Read its answer here, where the error still has its type. The wait is bounded, because a
        // proxy may send nothing until we do.
        if let Ok(Err(error)) = timeout(limits::LINGER, stream.fill_buf()).await {
            return Err(explain(error));
        }
        Ok(Box::new(stream))
    }
}

/// The listening side, if it is to speak TLS.
pub(crate) fn acceptor(security: &Security) -> Result<Option<TlsAcceptor>> {
    let Some((chain, key)) = identity(security)? else {
        return match security.tls_ca {
            Some(_) => Err(invalid!("a server with --tls-ca needs --tls-cert and --tls-key too")),
            None => Ok(None),
        };
    };
    let clients = match &security.tls_ca {
        Some(ca) => verifier(Trust::Authority, ca, |roots| {
            WebPkiClientVerifier::builder_with_provider(roots, provider()).build()
        })?,
        None => WebPkiClientVerifier::no_client_auth(),
    };
    let mut config = ServerConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()
        .map_err(unusable)?
        .with_client_cert_verifier(clients)
        .with_single_cert(chain, key)
        .map_err(unusable)?;
    config.alpn_protocols = vec![b"h2".into()];
    Ok(Some(Arc::new(config).into()))
}

fn unusable(error: rustls::Error) -> Error {
    invalid!("cannot use --tls-cert with --tls-key: {}", failure::of_files(&error))
}

type Chain = Vec<CertificateDer<'static>>;

fn identity(security: &Security) -> Result<Option<(Chain, PrivateKeyDer<'static>)>> {
    match (&security.tls_cert, &security.tls_key) {
        (Some(chain), Some(key)) => {
            let chain = certificates("--tls-cert", chain)?;
            // The parser's error may quote a line of the key, so it is not shown.
            let key = PrivateKeyDer::from_pem_slice(&read("--tls-key", key)?)
                .map_err(|_| invalid!("--tls-key {} holds no PEM private key", key.display()))?;
            Ok(Some((chain, key)))
        }
        (None, None) => Ok(None),
        _ => Err(invalid!("--tls-cert and --tls-key must be given together")),
    }
}

/// Checks peers against a file: `build` makes the verifier that takes its certificates as authorities.
fn verifier<V: ?Sized, E: std::fmt::Display>(
    trust: Trust,
    file: &Path,
    build: impl FnOnce(Arc<RootCertStore>) -> Result<Arc<V>, E>,
) -> Result<Arc<Pinning<V>>> {
    let flag = trust.flag();
    let cannot = |cause: String| invalid!("cannot use {flag} {}: {cause}", file.display());
    let (pinned, mut roots) = (certificates(flag, file)?, RootCertStore::empty());
    for certificate in &pinned {
        roots.add(certificate.clone()).map_err(|error| cannot(failure::of_files(&error)))?;
    }
    let stock = build(roots.into()).map_err(|error| cannot(error.to_string()))?;
    Ok(Arc::new(Pinning { stock, pinned }))
}

fn certificates(flag: &str, file: &Path) -> Result<Chain> {
    match CertificateDer::pem_slice_iter(&read(flag, file)?).collect::<Result<Chain, _>>() {
        Ok(chain) if !chain.is_empty() => Ok(chain),
        _ => Err(invalid!("{flag} {} holds no PEM certificate", file.display())),
    }
}

fn read(flag: &str, file: &Path) -> Result<Vec<u8>> {
    std::fs::read(file).map_err(|error| invalid!("cannot read {flag} {}: {error}", file.display()))
}
