use serde::{Deserialize, Serialize};

/// Why something failed, sorted by what the caller can do about it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Error {
    /// Wrong settings, wrong input or divergence: trying again will not help.
    #[error("{0}")]
    Invalid(String),
    /// A lost peer, a full disk or the like: trying again may help.
    #[error("{0}")]
    Failed(String),
    /// The run was asked to stop.
    #[error("interrupted")]
    Interrupted,
    /// The rows moved between workers in mid-operation. The driver repeats the operation, so no
    /// run ends with this.
    #[doc(hidden)]
    #[error("the workers changed")]
    Regrouped,
}

/// A result with nagrad's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Formats an [`Error::Invalid`].
#[macro_export]
macro_rules! invalid {
    ($($message:tt)*) => { $crate::Error::Invalid(format!($($message)*)) };
}

/// Formats an [`Error::Failed`].
#[macro_export]
macro_rules! failed {
    ($($message:tt)*) => { $crate::Error::Failed(format!($($message)*)) };
}
