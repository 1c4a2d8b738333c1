//! Finds the files behind the paths that a user gives.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::process;
use std::sync::Arc;

use nagrad_core::{Error, Place, Result, failed, invalid};
use serde::{Deserialize, Serialize};
use tempfile::{NamedTempFile, TempPath};
use xxhash_rust::xxh3::Xxh3;

const STDIN: &str = "-";

/// One file of rows.
#[derive(Clone, Debug)]
pub struct Source {
    name: String,
    path: PathBuf,
    /// The copy of a pipe, removed with the last clone.
    _spool: Option<Arc<(File, Option<TempPath>)>>,
}

/// Recognises a file by its content, wherever it lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Fingerprint {
    pub bytes: u64,
    pub hash: u64,
}

/// The rows of a file whose number, from 0, is `index` modulo `of`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Share {
    pub index: u32,
    pub of: u32,
}

impl Share {
    pub const WHOLE: Self = Self { index: 0, of: 1 };

    pub(crate) fn holds(self, row: u64) -> bool {
        self == Self::WHOLE || row.checked_rem(self.of.into()) == Some(self.index.into())
    }
}

/// The files that `paths` name, each of which can be read many times: pipes are copied to disk.
pub fn discover(paths: &[PathBuf]) -> Result<Vec<Source>> {
    let is_pipe = |source: &Source| source.path == Path::new(STDIN) || !source.path.is_file();
    let sources = discover_streams(paths)?.into_iter();
    let prepared = |source: Source| match is_pipe(&source) {
        true => source.spool(),
        false => source.open().map(|_| source),
    };
    sources.map(prepared).collect()
}

/// The files that `paths` name, for a single reading: pipes are left as they are.
pub fn discover_streams(paths: &[PathBuf]) -> Result<Vec<Source>> {
    let mut sources = Vec::new();
    for path in paths {
        let before = sources.len();
        if path == Path::new(STDIN) {
            sources.push(Source { name: "standard input".into(), ..Source::at(path) });
        } else {
            walk(path, &mut sources)?;
        }
        if sources.len() == before {
            return Err(invalid!("the folder holds no data files").at(Place::new(path.display())));
        }
    }
    Ok(sources)
}

/// Adds the files under `path`. A loop of links ends when the system refuses to follow more.
fn walk(path: &Path, sources: &mut Vec<Source>) -> Result<()> {
    let unreadable = |error| unreadable(&path.display().to_string(), &error);
    if !fs::metadata(path).map_err(unreadable)?.is_dir() {
        sources.push(Source::at(path));
        return Ok(());
    }
    let entries = fs::read_dir(path).and_then(Iterator::collect::<io::Result<Vec<_>>>);
    let mut names: Vec<_> = entries.map_err(unreadable)?.iter().map(|e| e.file_name()).collect();
    // Spark and Hadoop mark everything that is not data with one of these.
    names.retain(|name| !matches!(name.as_encoded_bytes(), [b'.' | b'_', ..]));
    names.sort();
    names.iter().try_for_each(|name| walk(&path.join(name), sources))
}

/// An error of the device may go away on another try; any other is the fault of the input.
pub(crate) fn unreadable(name: &str, error: &io::Error) -> Error {
    use io::ErrorKind::{IsADirectory, NotADirectory, NotFound, PermissionDenied};
    let error = match error.kind() {
        NotFound => invalid!("no such file or folder"),
        PermissionDenied | IsADirectory | NotADirectory => invalid!("{error}"),
        _ if error.raw_os_error().is_some() => failed!("{error}"),
        _ => invalid!("the file is cut short or damaged ({error})"),
    };
    error.at(Place::new(name))
}

impl Source {
    pub(super) fn at(path: &Path) -> Self {
        Self { name: path.display().to_string(), path: path.into(), _spool: None }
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

    /// Hashes all of a file of up to 256 MiB, and that much of a larger one, spread evenly.
    pub fn fingerprint(&self) -> Result<Fingerprint> {
        const PIECE: u64 = 256 << 10;
        const MOST_PIECES: u64 = 1024;
        let hash = || {
            let mut file = File::open(&self.path)?;
            let bytes = file.metadata()?.len();
            let (pieces, last) = (bytes.div_ceil(PIECE), bytes.saturating_sub(PIECE));
            let taken = pieces.min(MOST_PIECES);
            let (mut hasher, mut piece) = (Xxh3::new(), vec![0; PIECE.min(bytes) as usize]);
            for k in 0..taken {
                let start = k * (pieces - 1) / (taken - 1).max(1) * PIECE;
                file.seek(SeekFrom::Start(start.min(last)))?;
                file.read_exact(&mut piece)?;
                hasher.update(&piece);
            }
            Ok(Fingerprint { bytes, hash: hasher.digest() })
        };
        hash().map_err(|error| unreadable(&self.name, &error))
    }

    pub(super) fn open(&self) -> Result<Box<dyn Read + Send>> {
        if self.path == Path::new(STDIN) {
            return Ok(Box::new(io::stdin()));
        }
        Ok(Box::new(File::open(&self.path).map_err(|error| unreadable(&self.name, &error))?))
    }

    fn spool(self) -> Result<Self> {
        let mut pipe = self.open()?;
        let failure = |error| failed!("cannot copy {} to a temporary file: {error}", self.name);
        let (mut file, name) =
            NamedTempFile::with_prefix("nagrad-input-").map_err(failure)?.into_parts();
        // If /proc can reach the open file, its name is removed now, so that a kill leaves nothing.
        let handle = PathBuf::from(format!("/proc/{}/fd/{}", process::id(), file.as_raw_fd()));
        let nameless =
            fs::read_link(&handle).is_ok_and(|target| target.file_name() == name.file_name());
        let path = if nameless { handle } else { name.to_path_buf() };
        let name = (!nameless).then_some(name);
        io::copy(&mut pipe, &mut file).map_err(failure)?;
        Ok(Self { name: self.name, path, _spool: Some(Arc::new((file, name))) })
    }
}
