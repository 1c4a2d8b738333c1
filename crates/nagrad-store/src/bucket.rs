//! What nagrad needs of a store, and the ways in which that fails.

use std::fmt;
use std::ops::Range;

use nagrad_core::{Error, Place, failed, invalid};

/// Each method makes one attempt, which ends by itself.
pub(crate) trait Bucket: fmt::Debug + Send + Sync {
    /// Every object below the folder `prefix` that is not empty, in any order.
    fn list(&self, prefix: &str) -> Reply<Vec<Entry>>;

    /// A range is cut at the object's end. With a `version`, any other is [`Fault::Changed`].
    fn get(
        &self,
        key: &str,
        range: Option<Range<u64>>,
        version: Option<&str>,
    ) -> Reply<(Entry, Vec<u8>)>;

    /// Returns the new version.
    fn put(&self, key: &str, content: &[u8], condition: Condition) -> Reply<String>;

    fn delete(&self, key: &str) -> Reply<()>;

    /// Begins an upload in parts, and returns its id.
    fn begin(&self, key: &str) -> Reply<String>;

    /// Returns the part's id.
    fn put_part(&self, key: &str, upload: &str, index: usize, content: &[u8]) -> Reply<String>;

    fn complete(&self, key: &str, upload: &str, parts: &[String]) -> Reply<()>;

    fn abort(&self, key: &str, upload: &str) -> Reply<()>;
}

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub(crate) key: String,
    pub(crate) bytes: u64,
    /// The ETag.
    pub(crate) version: String,
}

/// What a put may replace. Anything else is [`Fault::Changed`].
#[derive(Clone, Copy)]
pub(crate) enum Condition<'a> {
    Anything,
    Nothing,
    Version(&'a str),
}

pub(crate) type Reply<T> = Result<T, Fault>;

/// Its words never hold a secret.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Fault {
    Missing,
    /// The request's condition does not hold.
    Changed,
    /// The same request may succeed later.
    Unavailable(String),
    /// The request is lost for good, but another run may succeed.
    Failed(String),
    /// The user has something to mend.
    Refused(String),
    Interrupted,
}

impl Fault {
    pub(crate) fn at(self, place: impl fmt::Display) -> Error {
        let error = match self {
            Self::Missing | Self::Refused(_) => invalid!("{self}"),
            Self::Changed | Self::Unavailable(_) | Self::Failed(_) => failed!("{self}"),
            Self::Interrupted => Error::Interrupted,
        };
        error.at(Place::new(place))
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Missing => "no such object or prefix",
            Self::Changed => "it has been replaced or removed since this run found it",
            Self::Unavailable(cause) | Self::Failed(cause) | Self::Refused(cause) => cause,
            Self::Interrupted => "interrupted",
        })
    }
}

impl std::error::Error for Fault {}
