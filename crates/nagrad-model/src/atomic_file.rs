//! Files and objects that are replaced atomically: they appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::{Path, PathBuf};

use nagrad_core::{Error, Result, failed, invalid};
use nagrad_data::{descriptor, follow_links, open_descriptor};
use nagrad_store::{Upload, Url, is_url};
use tempfile::TempPath;

/// A file that replaces what is at its path only on [`Self::commit`].
pub struct AtomicFile {
    path: PathBuf,
    out: BufWriter<Destination>,
}

pub enum Destination {
    /// A descriptor, a device or a pipe, which is written as it is and must never be replaced.
    Stream(File),
    Temporary(File, TempPath),
    Object(Upload),
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Stream(file) | Self::Temporary(file, _) => file.write(bytes),
            Self::Object(upload) => upload.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl AtomicFile {
    pub fn create(path: &Path) -> Result<Self> {
        if path == Path::new("-") {
            return Err(invalid!("cannot write -: name a file, or /dev/stdout"));
        }
        let open = || {
            if is_url(path) {
                return Ok((
                    path.into(),
                    Destination::Object(upload(path).map_err(io::Error::other)?),
                ));
            }
            if is_stream(path) {
                let file =
                    open_descriptor(path).unwrap_or_else(|| File::options().write(true).open(path));
                return Ok((path.into(), Destination::Stream(file?)));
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
            Ok((path, Destination::Temporary(file, temporary)))
        };
        let (path, destination) = open().map_err(|error| unwritable(path, &error))?;
        Ok(Self { path, out: BufWriter::with_capacity(128 << 10, destination) })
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
        let synced = if is_url(path) || is_stream(path) {
            Ok(())
        } else {
            fs::canonicalize(path).and_then(sync)
        };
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
        write: impl FnOnce(&mut BufWriter<Destination>) -> io::Result<()>,
    ) -> Result<()> {
        write(&mut self.out).map_err(|error| unwritable(&self.path, &error))
    }

    pub fn commit(mut self) -> Result<()> {
        let outcome = self.out.flush().and_then(|()| match self.out.into_parts().0 {
            Destination::Stream(_) => Ok(()),
            Destination::Temporary(file, temporary) => {
                file.sync_data()?;
                Ok(temporary.persist(&self.path)?)
            }
            Destination::Object(upload) => upload.commit().map_err(io::Error::other),
        });
        outcome.map_err(|error| unwritable(&self.path, &error))
    }
}

/// Like a file that is created, it fails now if it could not be written later.
fn upload(path: &Path) -> Result<Upload> {
    let url = Url::parse(path)?;
    if path.as_os_str().as_encoded_bytes().ends_with(b"/") || url.to_string().ends_with('/') {
        return Err(invalid!("cannot write {}: name an object, not a prefix", path.display()));
    }
    Upload::check(&url).and_then(|()| Upload::new(&url))
}

fn is_stream(path: &Path) -> bool {
    descriptor(path).is_some()
        || fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir())
}

/// A wrong path is the user's fault; a full or failing disk may pass.
pub fn unwritable(path: &Path, error: &io::Error) -> Error {
    use ErrorKind::{IsADirectory, NotADirectory, PermissionDenied, ReadOnlyFilesystem};
    if let Some(error) = nagrad_store::cause_of(error) {
        return error;
    }
    let path = path.display();
    match error.kind() {
        ErrorKind::NotFound => invalid!("cannot write {path}: its folder does not exist"),
        kind @ (IsADirectory | NotADirectory | PermissionDenied | ReadOnlyFilesystem) => {
            invalid!("cannot write {path}: {kind}")
        }
        _ => failed!("cannot write {path}: {error}"),
    }
}
