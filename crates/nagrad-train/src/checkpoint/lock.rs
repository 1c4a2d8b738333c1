//! Keeps two runs from saving in one folder.

use std::fs::{File, TryLockError};
use std::path::Path;

/// Holds a folder until it is dropped. The system frees it however the process ends, so no lock
/// goes stale.
#[derive(Debug)]
pub(super) struct FolderLock(Option<File>);

impl FolderLock {
    /// `None` if another run holds it.
    pub(super) fn take(folder: &Path) -> Option<Self> {
        let lock = |file: std::io::Result<File>| {
            let file = file.map_err(TryLockError::Error)?;
            file.try_lock().map(|()| file)
        };
        let locked = match lock(File::open(folder)) {
            // NFS locks only what is open for writing, which a folder cannot be.
            Err(TryLockError::Error(_)) => lock(File::create(folder.join(".lock"))),
            locked => locked,
        };
        match locked {
            Ok(file) => Some(Self(Some(file))),
            Err(TryLockError::WouldBlock) => None,
            Err(TryLockError::Error(cause)) => {
                tracing::warn!(
                    "cannot lock {} ({cause}); let no other run use it",
                    folder.display()
                );
                Some(Self(None))
            }
        }
    }
}

impl Drop for FolderLock {
    /// Closing would not do, while a child that is being started has a copy of the descriptor.
    fn drop(&mut self) {
        self.0.iter().for_each(|file| drop(file.unlock()));
    }
}
