//! One file of rows.

use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::process;
use std::sync::Arc;

use nagrad_core::{Error, Place, Result, failed, invalid};
use serde::{Deserialize, Serialize};
use tempfile::{NamedTempFile, TempPath};

use super::descriptor::descriptor;
use super::fingerprint::{Fingerprint, Fingerprinter};
use super::raw::RawBytes;

pub(super) const STDIN: &str = "-";

/// One file of rows.
#[derive(Clone, Debug)]
pub struct Source {
    name: String,
    path: PathBuf,
    /// The copy of a pipe, removed with the last clone.
    _spool: Option<Arc<(File, Option<TempPath>)>>,
}

/// The rows of a text file whose number, from 0, is `index` modulo `of`. Of a Parquet file, it is
/// that one of `of` consecutive stretches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Share {
    pub index: u32,
    pub of: u32,
}

impl Share {
    pub const WHOLE: Self = Self { index: 0, of: 1 };
    pub const NONE: Self = Self { index: 1, of: 1 };

    pub(crate) fn holds(self, row: u64) -> bool {
        self == Self::WHOLE || row.checked_rem(self.of.into()) == Some(self.index.into())
    }
}

/// An error of the device may go away on another try; any other is the fault of the input.
pub fn unreadable(name: &str, error: &io::Error) -> Error {
    use io::ErrorKind::{IsADirectory, NotADirectory, NotFound, PermissionDenied};
    let error = match error.kind() {
        NotFound => invalid!("no such file or folder"),
        PermissionDenied | IsADirectory | NotADirectory => invalid!("{error}"),
        _ if error.raw_os_error().is_some() => failed!("{error}"),
        io::ErrorKind::OutOfMemory => invalid!("{error}"),
        _ => invalid!("the file is cut short or damaged ({error})"),
    };
    error.at(Place::new(name))
}

impl Source {
    pub(super) fn at(path: &Path) -> Self {
        let name = match path == Path::new(STDIN) {
            true => "standard input".into(),
            false => path.display().to_string(),
        };
        Self { name, path: path.into(), _spool: None }
    }

    /// What to call the file in a message.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The same file under another name in messages, as for the copy of a pipe.
    #[must_use]
    pub fn renamed(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// Where another process can read the file, for as long as this value lives.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Its length, unless it is a pipe.
    pub(crate) fn bytes(&self) -> Option<u64> {
        let found = fs::metadata(&self.path).ok().filter(|_| self.path != Path::new(STDIN))?;
        found.is_file().then_some(found.len())
    }

    /// Whether it lies in a store. Its fingerprint then costs no read.
    pub fn is_object(&self) -> bool {
        false
    }

    /// Exactly these bytes, of anything but a pipe. A range past the end is refused as damage,
    /// before any memory is taken for it.
    pub fn read_range(&self, range: Range<u64>) -> Result<Vec<u8>> {
        let read = || {
            if range.start > range.end || Some(range.end) > self.bytes() {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            let mut content = vec![0; (range.end - range.start) as usize];
            File::open(&self.path)?.read_exact_at(&mut content, range.start).map(|()| content)
        };
        read().map_err(|error| unreadable(&self.name, &error))
    }

    /// Reads all of the file. A scan can take the fingerprint on its way instead.
    pub fn fingerprint(&self) -> Result<Fingerprint> {
        self.finish_fingerprint(&mut self.open(true)?)
    }

    pub(super) fn finish_fingerprint(&self, raw: &mut RawBytes) -> Result<Fingerprint> {
        let found = raw.fingerprint().map_err(|error| unreadable(&self.name, &error))?;
        found.ok_or_else(|| failed!("it changed while it was read").at(Place::new(&self.name)))
    }

    pub(super) fn open(&self, fingerprint: bool) -> Result<RawBytes> {
        if self.path == Path::new(STDIN) {
            return Ok(RawBytes::new(Box::new(io::stdin()), None));
        }
        let open = || {
            let file = File::open(&self.path)?;
            let bytes = file.metadata()?.len();
            Ok(RawBytes::new(Box::new(file), fingerprint.then(|| Fingerprinter::new(bytes))))
        };
        open().map_err(|error| unreadable(&self.name, &error))
    }

    /// The same rows where any process can read them many times: a pipe is copied to disk.
    pub(crate) fn lasting(self) -> Result<Self> {
        if self.bytes().is_none() {
            return self.spool();
        }
        self.open(false)?;
        // A path such as /dev/stdin would mean another file to another process.
        let Some(number) = descriptor(&self.path) else { return Ok(self) };
        let path = handle(number);
        if path.is_file() { Ok(Self { path, ..self }) } else { self.spool() }
    }

    fn spool(self) -> Result<Self> {
        let mut pipe = self.open(false)?;
        let failure = |error| failed!("cannot copy {} to a temporary file: {error}", self.name);
        let (mut file, name) =
            NamedTempFile::with_prefix("nagrad-input-").map_err(failure)?.into_parts();
        // If /proc can reach the open file, its name is removed now, so that a kill leaves nothing.
        let handle = handle(file.as_raw_fd());
        let nameless =
            fs::read_link(&handle).is_ok_and(|target| target.file_name() == name.file_name());
        let path = if nameless { handle } else { name.to_path_buf() };
        let name = (!nameless).then_some(name);
        io::copy(&mut io::BufReader::with_capacity(128 << 10, &mut pipe), &mut file)
            .map_err(failure)?;
        Ok(Self { name: self.name, path, _spool: Some(Arc::new((file, name))) })
    }
}

/// Where other processes find one of this one's descriptors.
fn handle(descriptor: i32) -> PathBuf {
    format!("/proc/{}/fd/{descriptor}", process::id()).into()
}
