//! The settings of access control and TLS, and the shared token.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fmt, fs};

use hyper::header::HeaderValue;
use nagrad_core::{Result, failed, invalid};
use tempfile::NamedTempFile;
use tokio_rustls::rustls::crypto::{CryptoProvider, ring};

const LONGEST_TOKEN: usize = 4096;

/// Who may join a job, and whether its traffic is encrypted. The fields are the flags of the
/// same names, but for `token`, which serves when there is no `token_file`.
#[derive(Clone, Default)]
pub struct Security {
    pub token: Option<String>,
    pub token_file: Option<PathBuf>,
    pub create_token: bool,
    pub tls_cert: Option<PathBuf>,
    pub tls_key: Option<PathBuf>,
    pub tls_ca: Option<PathBuf>,
    pub tls_name: Option<String>,
    pub insecure: bool,
}

impl Security {
    /// The `authorization` header that carries the token, if there is one.
    pub(crate) fn authorization(&self) -> Result<Option<HeaderValue>> {
        let (token, source) = match (&self.token_file, &self.token) {
            (Some(file), _) => {
                let source = format!("--token-file {}", file.display());
                if self.create_token && !file.exists() {
                    let created = create(file, &random_token()?);
                    created.map_err(|error| invalid!("cannot create {source}: {error}"))?;
                }
                let text = fs::read_to_string(file);
                (text.map_err(|error| invalid!("cannot read {source}: {error}"))?, source)
            }
            (None, _) if self.create_token => {
                return Err(invalid!("--create-token needs --token-file"));
            }
            (None, Some(token)) => (token.clone(), "the token".into()),
            (None, None) => return Ok(None),
        };
        let token = token.trim_start_matches('\u{feff}').trim();
        let header = HeaderValue::try_from(format!("Bearer {token}")).ok();
        let mut header = header
            .filter(|_| token.is_ascii() && (1..=LONGEST_TOKEN).contains(&token.len()))
            .ok_or_else(|| {
                invalid!("{source} must be one line of 1 to {LONGEST_TOKEN} ASCII characters")
            })?;
        header.set_sensitive(true);
        Ok(Some(header))
    }

    /// Whether a listener authenticates its clients, or was told that it need not.
    pub(crate) fn may_listen_publicly(&self) -> bool {
        self.token.is_some() || self.token_file.is_some() || self.tls_ca.is_some() || self.insecure
    }
}

/// The source of cryptography. It is explicit, since a program that embeds nagrad may link another.
#[allow(
    deprecated,
    reason = "ring lacks post-quantum key exchange, but builds far faster than aws-lc"
)]
pub(crate) fn provider() -> Arc<CryptoProvider> {
    Arc::new(ring::default_provider())
}

/// A token that nobody can guess: 256 bits from the operating system.
pub fn random_token() -> Result<String> {
    let mut bytes = [0; 32];
    let filled = provider().secure_random.fill(&mut bytes);
    filled.map_err(|_| failed!("the system has no random numbers for a token"))?;
    Ok(bytes.map(|byte| format!("{byte:02x}")).concat())
}

/// Writes a file that only its owner can read. Of several processes that race, one wins, and none
/// sees the file half written.
fn create(file: &Path, text: &str) -> io::Result<()> {
    let mut draft = NamedTempFile::new_in(file.parent().unwrap_or(file))?;
    writeln!(draft, "{text}")?;
    match draft.persist_noclobber(file) {
        Err(failure) if failure.error.kind() != io::ErrorKind::AlreadyExists => Err(failure.error),
        _ => Ok(()),
    }
}

impl fmt::Debug for Security {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Security")
            .field("token", &self.token.as_ref().map(|_| "(hidden)"))
            .field("token_file", &self.token_file)
            .field("create_token", &self.create_token)
            .field("tls_cert", &self.tls_cert)
            .field("tls_key", &self.tls_key)
            .field("tls_ca", &self.tls_ca)
            .field("tls_name", &self.tls_name)
            .field("insecure", &self.insecure)
            .finish()
    }
}
