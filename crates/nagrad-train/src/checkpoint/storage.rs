//! What checkpoints need of the place where they lie.

use std::fmt::Debug;
use std::io::{self, Read, Seek, Write};
use std::panic::RefUnwindSafe;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use nagrad_core::Result;

/// How the name of every checkpoint begins.
pub(super) const PREFIX: &str = "checkpoint-";

/// A folder on a disk, or a prefix in a bucket.
pub(super) trait Storage: Debug + Send + Sync + RefUnwindSafe {
    /// The same place, held against other runs until it is dropped. `None` if another holds it.
    fn lock(&self) -> Result<Option<Arc<dyn Storage>>>;

    /// Whether another run has taken it from this one.
    fn is_lost(&self) -> bool {
        false
    }

    /// Fails now if it cannot be written later.
    fn prepare(&self) -> Result<()>;

    /// Newest first.
    fn list(&self) -> Result<Vec<Saved>>;

    fn open(&self, path: &Path) -> io::Result<Box<dyn Content>>;

    fn draft(&self) -> io::Result<Box<dyn Draft + '_>>;

    /// Removes every checkpoint, in such a way that a stop in between resumes from the newest.
    fn clear(&self) -> io::Result<()>;
}

/// Two that are equal have the same content.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Saved {
    pub(super) path: PathBuf,
    /// Tells it from an earlier one of its name, where names recur.
    pub(super) stamp: Option<(u64, i64, i64)>,
}

pub(crate) trait Content: Read + Seek {}

impl<T: Read + Seek> Content for T {}

/// A checkpoint that does not count yet. If it is dropped, it leaves nothing.
pub(super) trait Draft: Write {
    /// Makes it the newest, removes all others but `keep`, and says where it lies.
    fn commit(self: Box<Self>, keep: Option<&Path>) -> io::Result<PathBuf>;
}
