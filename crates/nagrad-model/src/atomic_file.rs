//! Files that are replaced atomically: they appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use nagrad_core::{Error, Result, failed, invalid};
use tempfile::TempPath;

/// A file that replaces what is at its path only on [`Self::commit`].
pub struct AtomicFile {
    path: PathBuf,
    file: BufWriter<File>,
    /// `None` for a device or a pipe, which is written as it is and must never be replaced.
    temporary: Option<TempPath>,
}

impl AtomicFile {
    pub fn create(path: &Path) -> Result<Self> {
        if path == Path::new("-") {
            return Err(invalid!("cannot write -: name a file, or /dev/stdout"));
        }
        let open = || {
            if is_device(path) {
                return Ok((path.into(), File::options().write(true).open(path)?, None));
            }
            // Through a link, the file that it points to is the one to replace.
            let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
            if path.is_dir() || path.as_os_str().as_encoded_bytes().ends_with(b"/") {
                return Err(ErrorKind::IsADirectory.into());
            }
            let create = |path: &Path| File::create_new(path);
            let folder = path.parent().unwrap_or(&path);
            let temporary = tempfile::Builder::new().prefix(".nagrad-").make_in(folder, create)?;
            if let Ok(old) = fs::metadata(&path) {
                temporary.as_file().set_permissions(old.permissions())?;
            }
            let (file, temporary) = temporary.into_parts();
            Ok((path, file, Some(temporary)))
        };
        let (path, file, temporary) = open().map_err(|error| unwritable(path, &error))?;
        Ok(Self { path, file: BufWriter::with_capacity(128 << 10, file), temporary })
    }

    /// Says, before the work is done, whether its result could be written to `path`.
    pub fn check(path: &Path) -> Result<()> {
        if is_device(path) { Ok(()) } else { Self::create(path).map(drop) }
    }

    /// Makes a committed file's name outlast a power cut, before its only other copy is removed.
    pub fn make_durable(path: &Path) -> Result<()> {
        let sync = |file: PathBuf| File::open(file.parent().unwrap_or(&file))?.sync_all();
        let synced = if is_device(path) { Ok(()) } else { fs::canonicalize(path).and_then(sync) };
        synced.map_err(|error| unwritable(path, &error))
    }

    /// Writes a file in one go.
    pub fn save(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let mut file = Self::create(path)?;
        file.append(|out| write(out))?;
        file.commit()
    }

    pub(crate) fn append(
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

fn is_device(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir())
}

fn unwritable(path: &Path, error: &io::Error) -> Error {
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
