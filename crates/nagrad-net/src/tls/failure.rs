//! Failures of TLS in the user's terms: the cause, and what to do about it.

use std::io;

use tokio_rustls::rustls::{AlertDescription, CertificateError, Error};

use crate::Disconnect;

/// What a peer's certificate is checked against.
#[derive(Clone, Copy)]
pub(crate) enum Trust {
    Authority,
    OwnChain,
}

impl Trust {
    pub(super) fn flag(self) -> &'static str {
        match self {
            Self::Authority => "--tls-ca",
            Self::OwnChain => "--tls-cert",
        }
    }
}

/// Why a handshake failed, on either side.
pub(crate) fn explain(error: io::Error, trust: Trust) -> Disconnect {
    let Some(cause) = error.get_ref().and_then(|cause| cause.downcast_ref::<Error>()) else {
        return Disconnect::lost(format!("the TLS handshake broke off: {error}"));
    };
    Disconnect::refusal(match cause {
        Error::InvalidMessage(_) => {
            "it does not speak TLS: use the --tls flags everywhere or nowhere".into()
        }
        Error::NoCertificatesPresented
        | Error::AlertReceived(AlertDescription::CertificateRequired) => {
            "the server demands a client certificate: give the client --tls-cert and --tls-key"
                .into()
        }
        Error::InvalidCertificate(why) => format!("its certificate {}", flaw(why, trust)),
        Error::AlertReceived(alert) => objection(*alert),
        Error::PeerIncompatible(_) => NOTHING_IN_COMMON.into(),
        other => format!("the TLS handshake failed: {other}"),
    })
}

const NOTHING_IN_COMMON: &str = "it has no TLS version, cipher or kind of key in common with us";

/// Why our own files cannot be used.
pub(super) fn of_files(error: &Error) -> String {
    match error {
        Error::InvalidCertificate(why) => {
            format!("the certificate {}", flaw(why, Trust::Authority))
        }
        Error::InconsistentKeys(_) => "the key is not that of the first certificate".into(),
        other => other.to_string(),
    }
}

pub(super) fn webpki_cause(why: &CertificateError) -> Option<&webpki::Error> {
    let CertificateError::Other(other) = why else { return None };
    other.0.downcast_ref()
}

/// A phrase to follow "the certificate".
fn flaw(why: &CertificateError, trust: Trust) -> String {
    use CertificateError::*;
    use webpki::Error::{CaUsedAsEndEntity, EndEntityUsedAsCa, UnsupportedCertVersion};

    match (why, webpki_cause(why)) {
        (UnknownIssuer | BadSignature, _) => match trust {
            Trust::Authority => "is not signed by --tls-ca".into(),
            Trust::OwnChain => "is not signed by any in our own --tls-cert: \
                append the authority's certificate (ca.crt) to that file"
                .into(),
        },
        (_, Some(CaUsedAsEndEntity)) => format!(
            "is an authority's, as `openssl req -x509` makes, and is not in {}: put it there",
            trust.flag()
        ),
        (NotValidForNameContext { expected, presented }, _) => {
            // They come as `DnsName("host")` or `IpAddress(127.0.0.1)`.
            let names = presented.iter().filter_map(|name| name.split_once('('));
            let names: Vec<_> = names.map(|(_, name)| name.trim_matches(['"', ')'])).collect();
            let host = expected.to_str();
            match names.join(", ") {
                names if names.is_empty() => format!(
                    "names no host, since a common name does not count: \
                     issue it with {host} as a subjectAltName"
                ),
                names => format!("is for {names}, not {host}: pass --tls-name with such a name"),
            }
        }
        (Expired | ExpiredContext { .. }, _) => "has expired: renew it".into(),
        (NotValidYet | NotValidYetContext { .. }, _) => "is not valid yet: check the clocks".into(),
        (InvalidPurpose | InvalidPurposeContext { .. }, _) => {
            format!("is not meant for this use: {BOTH_USES}")
        }
        (_, Some(UnsupportedCertVersion)) => {
            "is of X.509 version 1: issue it with a subjectAltName, which makes it version 3".into()
        }
        (_, Some(EndEntityUsedAsCa)) => "is signed by one that is not an authority's".into(),
        (
            UnsupportedSignatureAlgorithmContext { .. }
            | UnsupportedSignatureAlgorithmForPublicKeyContext { .. },
            _,
        ) => "is signed in an unsupported way: use RSA, P-256, P-384 or Ed25519, with SHA-2".into(),
        (BadEncoding, _) => "is damaged".into(),
        (_, Some(cause)) => format!("breaks a rule of X.509 ({cause})"),
        (other, None) => format!("breaks a rule of X.509 ({other})"),
    }
}

const BOTH_USES: &str = "issue it with the extended key usages serverAuth and clientAuth";

/// What the peer means by an alert.
fn objection(alert: AlertDescription) -> String {
    use AlertDescription::*;

    let cause = match alert {
        UnknownCA | DecryptError => "it does not trust the authority that signed it",
        CertificateExpired => "it has expired, or is not valid yet",
        UnsupportedCertificate => BOTH_USES,
        BadCertificate | CertificateUnknown => "its own log says why",
        HandshakeFailure | ProtocolVersion => return NOTHING_IN_COMMON.into(),
        other => return format!("it ended the TLS handshake with alert {}", u8::from(other)),
    };
    format!("it does not accept our certificate: {cause}")
}
