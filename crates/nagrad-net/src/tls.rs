//! TLS for both ends: the configuration from the user's files, and failures in the user's terms.

use std::io;
use std::path::Path;
use std::sync::Arc;

use nagrad_core::{Error, Result, invalid};
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::{
    self, AlertDescription, CertificateError, ClientConfig, RootCertStore, ServerConfig,
};
use tokio_rustls::{TlsAcceptor, TlsConnector};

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
}

impl Connector {
    pub(crate) fn new(security: &Security) -> Result<Option<Self>> {
        let identity = identity(security)?;
        // A further shard must check the first server even where clients have no certificates, and
        // --tls-ca would make it demand them. It trusts the chain that it presents itself.
        let roots = match (&security.tls_ca, &security.tls_cert, &security.tls_name) {
            (Some(ca), ..) => roots("--tls-ca", ca)?,
            (None, Some(chain), _) => roots("--tls-cert", chain)?,
            (None, None, Some(_)) => return Err(invalid!("--tls-name needs --tls-ca")),
            (None, None, None) => return Ok(None),
        };
        let builder = ClientConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()
            .map_err(unusable)?
            .with_root_certificates(roots);
        let mut config = match identity {
            Some((chain, key)) => builder.with_client_auth_cert(chain, key).map_err(unusable)?,
            None => builder.with_no_client_auth(),
        };
        config.alpn_protocols = vec![b"h2".into()];
        let name = security.tls_name.as_ref().map(|name| {
            ServerName::try_from(name.clone())
                .map_err(|_| invalid!("--tls-name {name} is not a host name or an IP address"))
        });
        Ok(Some(Self { connector: Arc::new(config).into(), name: name.transpose()? }))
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
        Some(ca) => {
            WebPkiClientVerifier::builder_with_provider(roots("--tls-ca", ca)?.into(), provider())
                .build()
                .map_err(|error| invalid!("cannot use --tls-ca {}: {error}", ca.display()))?
        }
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

/// Why a handshake failed, on either side.
pub(crate) fn explain(error: io::Error) -> Disconnect {
    use CertificateError::{NotValidForName, NotValidForNameContext, UnknownIssuer};
    use rustls::Error::{
        AlertReceived, InvalidCertificate, InvalidMessage, NoCertificatesPresented,
    };

    let Some(cause) = error.get_ref().and_then(|cause| cause.downcast_ref::<rustls::Error>())
    else {
        return Disconnect::lost(format!("the TLS handshake broke off: {error}"));
    };
    Disconnect::refusal(match cause {
        InvalidMessage(_) => {
            "it does not speak TLS: use the --tls flags everywhere or nowhere".into()
        }
        NoCertificatesPresented | AlertReceived(AlertDescription::CertificateRequired) => {
            "the server demands a client certificate: give the client --tls-cert and --tls-key"
                .into()
        }
        InvalidCertificate(UnknownIssuer) => "its certificate is not signed by --tls-ca".into(),
        InvalidCertificate(why @ (NotValidForName | NotValidForNameContext { .. })) => {
            format!("{why}: pass --tls-name with a name that the certificate bears")
        }
        InvalidCertificate(why) => format!("its certificate is not valid: {why}"),
        AlertReceived(alert) => format!("it does not accept our certificate (TLS alert {alert:?})"),
        other => format!("the TLS handshake failed: {other}"),
    })
}

fn unusable(error: rustls::Error) -> Error {
    invalid!("cannot use --tls-cert with --tls-key: {error}")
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

fn roots(flag: &str, file: &Path) -> Result<RootCertStore> {
    let mut roots = RootCertStore::empty();
    for certificate in certificates(flag, file)? {
        let added = roots.add(certificate);
        added.map_err(|error| invalid!("cannot use {flag} {}: {error}", file.display()))?;
    }
    Ok(roots)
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
