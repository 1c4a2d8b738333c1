//! Why something failed.

use std::fmt;

use nagrad_core::Place;

/// A failure. Its text joins its setting, its place and its reason.
#[derive(Debug)]
pub struct Error(nagrad_core::Error);

/// What a caller can do about an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// Wrong settings, wrong input or divergence: trying again will not help.
    Invalid,
    /// A lost peer, a full disk or the like: trying again may help.
    Failed,
    /// The run was asked to stop.
    Interrupted,
}

/// A result with nagrad's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// What kind of failure it is.
    pub fn kind(&self) -> ErrorKind {
        match self.0 {
            nagrad_core::Error::Invalid(_) => ErrorKind::Invalid,
            nagrad_core::Error::Interrupted => ErrorKind::Interrupted,
            _ => ErrorKind::Failed,
        }
    }

    /// The setting at fault, named as its flag is but without the leading dashes: `batch-size`.
    pub fn setting(&self) -> Option<&str> {
        self.0.detail()?.setting.as_deref()
    }

    /// Where in the input it went wrong.
    pub fn place(&self) -> Option<&Place> {
        self.0.detail()?.place.as_ref()
    }

    /// What went wrong, without the setting and the place.
    pub fn reason(&self) -> &str {
        self.0.cause()
    }
}

#[doc(hidden)]
impl From<nagrad_core::Error> for Error {
    fn from(error: nagrad_core::Error) -> Self {
        Self(error)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl std::error::Error for Error {}
