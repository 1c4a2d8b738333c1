//! A run's checkpoints, wherever they lie: the latest, and the one before.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use nagrad_core::{Result, failed, invalid};
use nagrad_data::unreadable;
use nagrad_store::{Url, cause_of, is_url};

use super::bucket::Bucket;
use super::disk::Disk;
use super::file::{Reader, Writer, write_failure};
use super::storage::{Content, Saved, Storage};

/// Where a checkpoint lies, and its first record.
type SavedIdentity = Option<(PathBuf, Vec<u8>)>;
/// Where a checkpoint lies, and all its records.
type Opened = Option<(PathBuf, Reader<Box<dyn Content>>)>;

/// Its clones share the lock, and what has been read of the identity.
#[derive(Clone, Debug)]
pub(crate) struct Folder {
    path: PathBuf,
    storage: Arc<dyn Storage>,
    /// It holds for as long as the checkpoints are the same.
    identity: Arc<Mutex<(Vec<Saved>, SavedIdentity)>>,
    /// The newest that is known to be sound.
    sound: Option<PathBuf>,
    /// The saves that the disk or the store has refused.
    pub(crate) failed_writes: u64,
}

impl Folder {
    /// Touches nothing yet.
    pub(crate) fn at(path: &Path) -> Result<Self> {
        let storage: Arc<dyn Storage> = match is_url(path) {
            true => Arc::new(Bucket::at(Url::parse(path)?)),
            false => Arc::new(Disk::at(path)),
        };
        let identity = Arc::default();
        Ok(Self { path: path.into(), storage, identity, sound: None, failed_writes: 0 })
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// The same folder, which no other run can use until the last clone is dropped.
    pub(crate) fn locked(&self) -> Result<Self> {
        let folder = self.path.display();
        let taken = failed!("another run is using {folder}; stop it, or name another folder");
        let storage = self.storage.lock()?.ok_or(taken.about("checkpoint"))?;
        Ok(Self { storage, ..self.clone() })
    }

    /// A run that was cut off from its bucket may have been succeeded, and must then stop.
    pub(crate) fn check_lock(&self) -> Result<()> {
        match self.storage.is_lost() {
            true => {
                Err(failed!("another run has taken over {}, or removed it", self.path.display()))
            }
            false => Ok(()),
        }
    }

    /// Creates the folder if need be, and fails now if it cannot be written later.
    pub(crate) fn prepared(&self) -> Result<Self> {
        self.storage.prepare().map(|()| self.clone())
    }

    /// That of the newest sound checkpoint. Only the whole of one shows that it is sound, so the
    /// answer is kept for those who ask next.
    pub(super) fn identity(&self) -> Result<SavedIdentity> {
        let saved = self.storage.list()?;
        let mut known = self.identity.lock().unwrap_or_else(PoisonError::into_inner);
        if known.0 != saved {
            let first = |(path, mut file): (_, Reader<_>)| file.record().map(|it| (path, it));
            let identity = self.newest_sound(&saved)?.map(first).transpose()?;
            *known = (saved, identity);
        }
        Ok(known.1.clone())
    }

    /// The newest sound checkpoint. It is an error if there are some, but none is sound.
    pub(super) fn latest(&mut self) -> Result<Opened> {
        let latest = self.newest_sound(&self.storage.list()?)?;
        self.sound = latest.as_ref().map(|(path, _)| path.clone());
        Ok(latest)
    }

    fn newest_sound(&self, saved: &[Saved]) -> Result<Opened> {
        for Saved { path, .. } in saved {
            let name = path.display();
            match self.storage.open(path).and_then(Reader::open) {
                Ok(reader) => return Ok(Some((path.clone(), reader))),
                Err(cause) if cause.kind() == io::ErrorKind::InvalidData => {
                    tracing::warn!("{name} is damaged ({cause}); falling back to the one before");
                }
                Err(cause) if cause.raw_os_error().is_some() || cause_of(&cause).is_some() => {
                    return Err(unreadable(&name.to_string(), &cause));
                }
                Err(cause) => return Err(invalid!("cannot read {name}: {cause}")),
            }
        }
        if saved.is_empty() {
            return Ok(None);
        }
        let (place, them) = (self.path.display(), if is_url(&self.path) { "it" } else { "them" });
        Err(invalid!("every checkpoint in {place} is damaged; remove {them} to start over"))
    }

    /// Removes every checkpoint.
    pub(crate) fn clear(&self) -> Result<()> {
        let cleared = self.storage.clear();
        cleared.map_err(|cause| failed!("cannot clear {}: {cause}", self.path.display()))
    }

    /// Adds a checkpoint with the records that `fill` writes. A failure changes nothing.
    pub(super) fn save(&mut self, fill: impl FnOnce(&mut Writer) -> Result<()>) -> Result<()> {
        let (failure, mut refused) = (|cause| write_failure(&self.path, cause), true);
        let saved = self.storage.draft().map_err(failure).and_then(|mut draft| {
            let mut writer = Writer::new(&mut draft, &self.path);
            writer.write_all(fill).inspect_err(|_| refused = writer.failed)?;
            draft.commit(self.sound.as_deref()).map_err(failure)
        });
        self.check_lock()?;
        self.sound = Some(saved.inspect_err(|_| self.failed_writes += u64::from(refused))?);
        Ok(())
    }
}
