//! Checkpoints in a folder. One counts once it has been renamed into place.

use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use nagrad_core::{Error, Result, failed};
use tempfile::NamedTempFile;

use super::lock::FolderLock;
use super::storage::{Content, Draft, PREFIX, Saved, Storage};

const PARTIAL: &str = ".partial-checkpoint-";

#[derive(Debug)]
pub(super) struct Disk {
    path: PathBuf,
    _lock: Option<FolderLock>,
}

impl Disk {
    pub(super) fn at(path: &Path) -> Self {
        Self { path: path.into(), _lock: None }
    }

    fn partial(&self) -> io::Result<NamedTempFile> {
        let create = |path: &Path| File::create_new(path);
        tempfile::Builder::new().prefix(PARTIAL).make_in(&self.path, create)
    }

    fn file(&self, number: u64) -> PathBuf {
        self.path.join(format!("{PREFIX}{number:08}"))
    }

    fn names(&self) -> io::Result<Vec<String>> {
        let entries = fs::read_dir(&self.path)?;
        entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect()
    }

    /// Newest first.
    fn numbers(&self) -> io::Result<Vec<u64>> {
        // A name such as `checkpoint-500` is another program's.
        let number = |name: &String| {
            let number = name.strip_prefix(PREFIX)?.parse().ok();
            number.filter(|&number| self.file(number).ends_with(name))
        };
        let mut numbers: Vec<u64> = self.names()?.iter().filter_map(number).collect();
        numbers.sort_unstable_by(|a, b| b.cmp(a));
        Ok(numbers)
    }

    /// A full disk may pass, unlike a wrong path.
    fn unusable(&self, cause: io::Error) -> Error {
        let words = format!("cannot write checkpoints in {}: {cause}", self.path.display());
        match cause.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => Error::failed(words),
            _ => Error::invalid(words),
        }
    }
}

impl Storage for Disk {
    fn lock(&self) -> Result<Option<Arc<dyn Storage>>> {
        fs::create_dir_all(&self.path).map_err(|cause| self.unusable(cause))?;
        let locked = |lock| Arc::new(Self { path: self.path.clone(), _lock: Some(lock) }) as _;
        Ok(FolderLock::take(&self.path).map(locked))
    }

    fn prepare(&self) -> Result<()> {
        let usable = fs::create_dir_all(&self.path).and_then(|()| self.partial());
        usable.map(drop).map_err(|cause| self.unusable(cause))
    }

    fn list(&self) -> Result<Vec<Saved>> {
        let saved = |number| {
            let path = self.file(number);
            let stamp = path.metadata().ok().map(|it| (it.ino(), it.ctime(), it.ctime_nsec()));
            Saved { path, stamp }
        };
        let unreadable = |cause| failed!("cannot read {}: {cause}", self.path.display());
        Ok(self.numbers().map_err(unreadable)?.into_iter().map(saved).collect())
    }

    fn open(&self, path: &Path) -> io::Result<Box<dyn Content>> {
        Ok(Box::new(BufReader::new(File::open(path)?)))
    }

    fn draft(&self) -> io::Result<Box<dyn Draft + '_>> {
        Ok(Box::new(Partial { disk: self, file: BufWriter::new(self.partial()?) }))
    }

    fn clear(&self) -> io::Result<()> {
        self.numbers()?.iter().rev().try_for_each(|&old| fs::remove_file(self.file(old)))
    }
}

struct Partial<'a> {
    disk: &'a Disk,
    file: BufWriter<NamedTempFile>,
}

impl Write for Partial<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

impl Draft for Partial<'_> {
    fn commit(self: Box<Self>, keep: Option<&Path>) -> io::Result<PathBuf> {
        let (disk, file) = (self.disk, self.file.into_inner()?);
        file.as_file().sync_all()?;
        let older = disk.numbers()?;
        let path = disk.file(older.first().map_or(1, |newest| newest.saturating_add(1)));
        file.persist(&path)?;
        File::open(&disk.path)?.sync_all()?;
        let older = older.into_iter().map(|old| disk.file(old));
        older.filter(|old| Some(&**old) != keep && *old != path).try_for_each(fs::remove_file)?;
        // Left by a process that was killed while it wrote. One that only tests the folder removes its own.
        let names = disk.names()?;
        let partial = names.iter().filter(|name| name.starts_with(PARTIAL));
        partial.for_each(|name| drop(fs::remove_file(disk.path.join(name))));
        Ok(path)
    }
}
