//! Why something failed, as data: its kind, the place in the input, and the setting at fault.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A failure, sorted by what the caller can do about it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Error {
    /// Wrong settings, wrong input or divergence: trying again will not help.
    Invalid(Box<Detail>),
    /// A lost peer, a full disk or the like: trying again may help.
    Failed(Box<Detail>),
    /// The run was asked to stop.
    Interrupted,
    /// The rows moved between workers in mid-operation. The driver repeats the operation, so no
    /// run ends with this.
    #[doc(hidden)]
    Rebalanced,
    /// A worker is too slow to wait for. The driver does without the operation, so no run ends
    /// with this.
    #[doc(hidden)]
    Late,
}

/// What went wrong, and where.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Detail {
    pub cause: String,
    pub place: Option<Place>,
    /// The setting at fault, named as its flag is but without the leading dashes.
    pub setting: Option<String>,
    /// Another process of the job went away, or never came.
    pub peer_lost: bool,
}

/// A place in the input.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Place {
    /// The file as the user named it, or what stands for rows that are in no file.
    pub source: String,
    /// The line, from 1.
    pub line: Option<u64>,
    /// The row of data in memory, from 0.
    pub row: Option<u64>,
    /// The name of a table's column.
    pub column: Option<String>,
}

/// A result with nagrad's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub fn invalid(cause: impl Into<String>) -> Self {
        Self::Invalid(Box::new(Detail { cause: cause.into(), ..Detail::default() }))
    }

    pub fn failed(cause: impl Into<String>) -> Self {
        Self::Failed(Box::new(Detail { cause: cause.into(), ..Detail::default() }))
    }

    /// Says where it happened, unless that is known already.
    #[must_use]
    pub fn at(self, place: Place) -> Self {
        self.with(|detail| _ = detail.place.get_or_insert(place))
    }

    /// Says which setting is at fault, unless that is known already.
    #[must_use]
    pub fn about(self, setting: &str) -> Self {
        self.with(|detail| _ = detail.setting.get_or_insert_with(|| setting.into()))
    }

    /// Says that it failed for want of another process of the job.
    #[must_use]
    pub fn of_lost_peer(self) -> Self {
        self.with(|detail| detail.peer_lost = true)
    }

    fn with(mut self, change: impl FnOnce(&mut Detail)) -> Self {
        if let Self::Invalid(detail) | Self::Failed(detail) = &mut self {
            change(detail);
        }
        self
    }

    pub fn detail(&self) -> Option<&Detail> {
        match self {
            Self::Invalid(detail) | Self::Failed(detail) => Some(detail),
            Self::Interrupted | Self::Rebalanced | Self::Late => None,
        }
    }

    /// The cause alone, for a front end that names the setting and the place in its own way.
    pub fn cause(&self) -> &str {
        match self {
            Self::Invalid(detail) | Self::Failed(detail) => &detail.cause,
            Self::Interrupted => "interrupted",
            Self::Rebalanced => "the workers changed",
            Self::Late => "a worker is late",
        }
    }
}

/// The command line's form: `--setting: file, line 3, column "age": cause`.
impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if let Some(Detail { place, setting, .. }) = self.detail() {
            setting.iter().try_for_each(|setting| write!(f, "--{setting}: "))?;
            place.iter().try_for_each(|place| write!(f, "{place}: "))?;
        }
        f.write_str(self.cause())
    }
}

impl std::error::Error for Error {}

impl Place {
    #[doc(hidden)]
    pub fn new(source: impl fmt::Display) -> Self {
        Self { source: source.to_string(), ..Self::default() }
    }

    #[doc(hidden)]
    #[must_use]
    pub fn on_line(self, line: u64) -> Self {
        Self { line: Some(line), ..self }
    }

    #[doc(hidden)]
    #[must_use]
    pub fn in_row(self, row: u64) -> Self {
        Self { row: Some(row), ..self }
    }

    #[doc(hidden)]
    #[must_use]
    pub fn in_column(self, column: impl Into<String>) -> Self {
        Self { column: Some(column.into()), ..self }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.source)?;
        self.line.iter().try_for_each(|line| write!(f, ", line {line}"))?;
        self.row.iter().try_for_each(|row| write!(f, ", row {row}"))?;
        self.column.iter().try_for_each(|column| write!(f, ", column {column:?}"))
    }
}

/// Formats the cause of an [`Error::Invalid`].
#[macro_export]
macro_rules! invalid {
    ($($cause:tt)*) => { $crate::Error::invalid(format!($($cause)*)) };
}

/// Formats the cause of an [`Error::Failed`].
#[macro_export]
macro_rules! failed {
    ($($cause:tt)*) => { $crate::Error::failed(format!($($cause)*)) };
}
