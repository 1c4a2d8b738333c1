//! Accepts a peer whose certificate is itself one of those that we were told to trust.
//!
//! The stock verifiers take those only as issuers. They would refuse the one certificate that
//! `openssl req -x509` makes, and one that all servers share but that comes without its authority.
//! The peer still has to prove that it holds the key.

use std::sync::Arc;

use tokio_rustls::rustls::client::danger::{
    HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier,
};
use tokio_rustls::rustls::client::{WebPkiServerVerifier, verify_server_name};
use tokio_rustls::rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use tokio_rustls::rustls::server::ParsedCertificate;
use tokio_rustls::rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use tokio_rustls::rustls::{
    CertificateError, DigitallySignedStruct, DistinguishedName, Error, SignatureScheme,
};

use super::failure::webpki_cause;

#[derive(Debug)]
pub(super) struct Pinning<V: ?Sized> {
    pub(super) stock: Arc<V>,
    pub(super) pinned: Vec<CertificateDer<'static>>,
}

impl<V: ?Sized> Pinning<V> {
    /// The stock verifier checks the dates before it can raise either of these objections.
    fn overrules(&self, objection: &Error, certificate: &CertificateDer) -> bool {
        let Error::InvalidCertificate(why) = objection else { return false };
        let of_issuer = *why == CertificateError::UnknownIssuer
            || matches!(webpki_cause(why), Some(webpki::Error::CaUsedAsEndEntity));
        of_issuer && self.pinned.iter().any(|pinned| pinned == certificate)
    }
}

/// The checks of the handshake's signature, which both traits have and pinning leaves as they are.
macro_rules! stock_signatures {
    () => {
        stock_signatures!(verify_tls12_signature, verify_tls13_signature);

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            self.stock.supported_verify_schemes()
        }
    };
    ($($verify:ident),*) => {$(
        fn $verify(
            &self,
            message: &[u8],
            certificate: &CertificateDer,
            signature: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            self.stock.$verify(message, certificate, signature)
        }
    )*};
}

impl ServerCertVerifier for Pinning<WebPkiServerVerifier> {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer,
        intermediates: &[CertificateDer],
        name: &ServerName,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        match self.stock.verify_server_cert(certificate, intermediates, name, ocsp, now) {
            Err(objection) if self.overrules(&objection, certificate) => {
                verify_server_name(&ParsedCertificate::try_from(certificate)?, name)?;
                Ok(ServerCertVerified::assertion())
            }
            verdict => verdict,
        }
    }

    stock_signatures!();
}

impl ClientCertVerifier for Pinning<dyn ClientCertVerifier> {
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        self.stock.root_hint_subjects()
    }

    fn verify_client_cert(
        &self,
        certificate: &CertificateDer,
        intermediates: &[CertificateDer],
        now: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        match self.stock.verify_client_cert(certificate, intermediates, now) {
            Err(objection) if self.overrules(&objection, certificate) => {
                Ok(ClientCertVerified::assertion())
            }
            verdict => verdict,
        }
    }

    stock_signatures!();
}
