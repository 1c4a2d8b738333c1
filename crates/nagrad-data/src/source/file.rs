//! One file of rows, on a disk or in a store.

use std::fs::{self, File};
use std::io::{self, Read};
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::process;
use std::sync::Arc;

use nagrad_core::{Error, Place, Result, failed, invalid};
use nagrad_store::{Object, ObjectReader, Url, is_url};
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
    /// The version that was found, if `path` is a URL.
    object: Option<Object>,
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
    if let Some(error) = nagrad_store::cause_of(error) {
        return error;
    }
    let error = match error.kind() {
        NotFound => invalid!("no such file or folder"),
        PermissionDenied | IsADirectory | NotADirectory => invalid!("{error}"),
        _ if error.raw_os_error().is_some() => failed!("{error}"),
        io::ErrorKind::OutOfMemory => invalid!("{error}"),
        _ => invalid!("the file is cut short or damaged ({error})"),
    };
    error.at(Place::new(name))
}

/// The bytes of one file or object, as they are.
pub fn open_file(path: &Path) -> Result<Box<dyn Read>> {
    if is_url(path) {
        return Ok(Box::new(ObjectReader::new(Object::open(&Url::parse(path)?)?)));
    }
    let file = File::open(path).map_err(|error| unreadable(&path.display().to_string(), &error))?;
    Ok(Box::new(file))
}

impl Source {
    pub(super) fn at(path: &Path) -> Self {
        let name = match path == Path::new(STDIN) {
            true => "standard input".into(),
            false => path.display().to_string(),
        };
        Self { name, path: path.into(), object: None, _spool: None }
    }

    pub(super) fn of(object: Object) -> Self {
        let name = object.url().to_string();
        Self { path: name.clone().into(), name, object: Some(object), _spool: None }
    }

    /// The one file or object that `path` names.
    pub(super) fn named(path: &Path) -> Result<Self> {
        if is_url(path) {
            Object::open(&Url::parse(path)?).map(Self::of)
        } else {
            Ok(Self::at(path))
        }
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
        if let Some(object) = &self.object {
            return Some(object.bytes());
        }
        let found = fs::metadata(&self.path).ok().filter(|_| self.path != Path::new(STDIN))?;
        found.is_file().then_some(found.len())
    }

    /// Whether it lies in a store. Its fingerprint then costs no read.
    pub fn is_object(&self) -> bool {
        self.object.is_some()
    }

    /// Exactly these bytes, of anything but a pipe. A range past the end is refused as damage,
    /// before any memory is taken for it.
    pub fn read_range(&self, range: Range<u64>) -> Result<Vec<u8>> {
        let unreadable = |error| unreadable(&self.name, &error);
        if range.start > range.end || Some(range.end) > self.bytes() {
            return Err(unreadable(io::ErrorKind::UnexpectedEof.into()));
        }
        if let Some(object) = &self.object {
            return object.read(range);
        }
        let mut content = vec![0; (range.end - range.start) as usize];
        let read =
            File::open(&self.path).and_then(|it| it.read_exact_at(&mut content, range.start));
        read.map(|()| content).map_err(unreadable)
    }

    /// Reads all of a file, and none of an object. A scan can take the fingerprint on its way instead.
    pub fn fingerprint(&self) -> Result<Fingerprint> {
        self.finish_fingerprint(&mut self.open(true)?)
    }

    pub(super) fn finish_fingerprint(&self, raw: &mut RawBytes) -> Result<Fingerprint> {
        if let Some(object) = &self.object {
            return Ok(Fingerprint::of(object));
        }
        let found = raw.fingerprint().map_err(|error| unreadable(&self.name, &error))?;
        found.ok_or_else(|| failed!("it changed while it was read").at(Place::new(&self.name)))
    }

    pub(super) fn open(&self, fingerprint: bool) -> Result<RawBytes> {
        if let Some(object) = &self.object {
            return Ok(RawBytes::new(Box::new(ObjectReader::new(object.clone())), None));
        }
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
        if self.is_object() {
            return Ok(self);
        }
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
        Ok(Self { name: self.name, path, object: None, _spool: Some(Arc::new((file, name))) })
    }
}

/// Where other processes find one of this one's descriptors.
fn handle(descriptor: i32) -> PathBuf {
    format!("/proc/{}/fd/{descriptor}", process::id()).into()
}
