//! Files that are replaced atomically: they appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::{Path, PathBuf};

use nagrad_core::{Error, Result, failed, invalid};
use nagrad_data::{descriptor, follow_links, open_descriptor};
use tempfile::TempPath;

/// A file that replaces what is at its path only on [`Self::commit`].
pub struct AtomicFile {
    path: PathBuf,
    file: BufWriter<File>,
    /// `None` for a descriptor, a device or a pipe, which is written as it is and must never be replaced.
    temporary: Option<TempPath>,
}

impl AtomicFile {
    pub fn create(path: &Path) -> Result<Self> {
        if path == Path::new("-") {
            return Err(invalid!("cannot write -: name a file, or /dev/stdout"));
        }
        let open = || {
            if is_stream(path) {
                let file =
                    open_descriptor(path).unwrap_or_else(|| File::options().write(true).open(path));
                return Ok((path.into(), file?, None));
            }
            // Through a link, the file that it points to is the one to replace.
            let path = follow_links(path)?;
            if path.is_dir() || path.as_os_str().as_encoded_bytes().ends_with(b"/") {
                return Err(ErrorKind::IsADirectory.into());
            }
            let create = |path: &Path| File::create_new(path);
            let folder = path.parent().unwrap_or(&path);
            let temporary = tempfile::Builder::new().prefix(".nagrad-").make_in(folder, create)?;
            if let Ok(old) = fs::metadata(&path) {
                // Only root may give a file away, and a member its group.
                let (file, group) = (temporary.as_file(), Some(old.gid()));
                _ = fchown(file, Some(old.uid()), group).or_else(|_| fchown(file, None, group));
                file.set_permissions(old.permissions())?;
            }
            let (file, temporary) = temporary.into_parts();
            Ok((path, file, Some(temporary)))
        };
        let (path, file, temporary) = open().map_err(|error| unwritable(path, &error))?;
        Ok(Self { path, file: BufWriter::with_capacity(128 << 10, file), temporary })
    }

    /// Says, before the work is done, whether its result could be written to `path`.
    pub fn check(path: &Path) -> Result<()> {
        // Opening a named pipe would wait for its reader, and then end its input.
        let is_device = is_stream(path) && descriptor(path).is_none();
        if is_device { Ok(()) } else { Self::create(path).map(drop) }
    }

    /// Makes a committed file's name outlast a power cut, before its only other copy is removed.
    pub fn make_durable(path: &Path) -> Result<()> {
        let sync = |file: PathBuf| File::open(file.parent().unwrap_or(&file))?.sync_all();
        let synced = if is_stream(path) { Ok(()) } else { fs::canonicalize(path).and_then(sync) };
        synced.map_err(|error| unwritable(path, &error))
    }

    /// Writes a file in one go.
    pub fn save(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let mut file = Self::create(path)?;
        file.append(|out| write(out))?;
        file.commit()
    }

    pub fn append(
        &mut self,
        write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<()> {
        write(&mut self.file).map_err(|error| unwritable(&self.path, &error))
    }

    pub fn commit(mut self) -> Result<()> {
        let outcome = self.file.flush().and_then(|()| {
            let Some(temporary) = self.temporary else { return Ok(()) };
            self.file.get_ref().sync_data()?;
            Ok(temporary.persist(&self.path)?)
        });
        outcome.map_err(|error| unwritable(&self.path, &error))
    }
}

fn is_stream(path: &Path) -> bool {
    descriptor(path).is_some()
        || fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir())
}

/// A wrong path is the user's fault; a full or failing disk may pass.
pub fn unwritable(path: &Path, error: &io::Error) -> Error {
    use ErrorKind::{IsADirectory, NotADirectory, PermissionDenied, ReadOnlyFilesystem};
    let path = path.display();
    match error.kind() {
        ErrorKind::NotFound => invalid!("cannot write {path}: its folder does not exist"),
        kind @ (IsADirectory | NotADirectory | PermissionDenied | ReadOnlyFilesystem) => {
            invalid!("cannot write {path}: {kind}")
        }
        _ => failed!("cannot write {path}: {error}"),
    }
}
