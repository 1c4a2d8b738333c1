//! Keeps two runs from saving in one folder.

use std::fs::{self, File, TryLockError};
use std::path::Path;

use nagrad_core::{Result, failed};

use super::file::unusable;

/// Holds a folder until it is dropped. The system frees it however the process ends, so no lock
/// goes stale.
pub struct FolderLock(Option<File>);

impl FolderLock {
    /// Creates the folder if need be. Without a folder, there is nothing to hold.
    pub fn take(folder: Option<&Path>) -> Result<Self> {
        let Some(folder) = folder else { return Ok(Self(None)) };
        fs::create_dir_all(folder).map_err(|cause| unusable(folder, &cause))?;
        let lock = |file: std::io::Result<File>| {
            let file = file.map_err(TryLockError::Error)?;
            file.try_lock().map(|()| file)
        };
        let locked = match lock(File::open(folder)) {
            // NFS locks only what is open for writing, which a folder cannot be.
            Err(TryLockError::Error(_)) => lock(File::create(folder.join(".lock"))),
            locked => locked,
        };
        let folder = folder.display();
        match locked {
            Ok(file) => Ok(Self(Some(file))),
            Err(TryLockError::WouldBlock) => {
                let error =
                    failed!("another run is using {folder}; stop it, or name another folder");
                Err(error.about("checkpoint"))
            }
            Err(TryLockError::Error(cause)) => {
                tracing::warn!("cannot lock {folder} ({cause}); let no other run use it");
                Ok(Self(None))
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
