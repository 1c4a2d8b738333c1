//! Checkpoint files: versioned, checksummed, and in place whole or not at all.
//!
//! A file is `NAGRADCK`, the format version in 4 bytes, any number of records, and the XXH3 hash of
//! all that in 8 bytes. A record is its length in 8 bytes and its content. Numbers are little-endian.

use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Take, Write};
use std::path::{Path, PathBuf};

use nagrad_core::{Error, Result, failed, invalid};
use nagrad_data::unreadable;
use tempfile::NamedTempFile;
use xxhash_rust::xxh3::Xxh3;

const MAGIC: &[u8; 8] = b"NAGRADCK";
const VERSION: u32 = 2;
const HEAD: u64 = 12;
const TAIL: u64 = 8;
const PREFIX: &str = "checkpoint-";
const PARTIAL: &str = ".partial-checkpoint-";

/// A folder that holds the latest checkpoint and the one before.
pub(crate) struct Folder {
    path: PathBuf,
    /// The newest that is known to be sound.
    sound: Option<u64>,
    /// The saves that the disk has refused.
    pub(crate) failed_writes: u64,
}

impl Folder {
    /// Creates the folder if need be, and fails now if it cannot be written later.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let folder = Self { path: path.into(), sound: None, failed_writes: 0 };
        let usable = fs::create_dir_all(path).and_then(|()| folder.partial());
        usable.map_err(|cause| unusable(path, &cause))?;
        Ok(folder)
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

    /// The newest sound checkpoint. It is an error if there are some, but none is sound.
    pub(crate) fn latest(&mut self) -> Result<Option<(PathBuf, Reader<BufReader<File>>)>> {
        let place = self.path.display().to_string();
        let numbers = self.numbers().map_err(|cause| failed!("cannot read {place}: {cause}"))?;
        for &number in &numbers {
            let path = self.file(number);
            let name = path.display();
            match File::open(&path).and_then(|file| Reader::open(BufReader::new(file))) {
                Ok(reader) => {
                    self.sound = Some(number);
                    return Ok(Some((path, reader)));
                }
                Err(cause) if cause.kind() == io::ErrorKind::InvalidData => {
                    tracing::warn!("{name} is damaged ({cause}); falling back to the one before");
                }
                Err(cause) if cause.raw_os_error().is_some() => {
                    return Err(unreadable(&name.to_string(), &cause));
                }
                Err(cause) => return Err(invalid!("cannot read {name}: {cause}")),
            }
        }
        if numbers.is_empty() {
            return Ok(None);
        }
        Err(invalid!("every checkpoint in {place} is damaged; remove them to start over"))
    }

    /// Removes every checkpoint, the newest last.
    pub(crate) fn clear(self) -> Result<()> {
        let remove = |old: &u64| fs::remove_file(self.file(*old));
        let cleared = self.numbers().and_then(|numbers| numbers.iter().rev().try_for_each(remove));
        cleared.map_err(|cause| failed!("cannot clear {}: {cause}", self.path.display()))
    }

    /// Adds a checkpoint with the records that `fill` writes. A failure changes nothing.
    pub(crate) fn save(&mut self, fill: impl FnOnce(&mut Writer) -> Result<()>) -> Result<()> {
        let place = self.path.clone();
        let failure = |cause| write_failure(&place, cause);
        let file = self.partial().inspect_err(|_| self.failed_writes += 1).map_err(failure)?;
        let (file, hash) = (BufWriter::new(file), Xxh3::new());
        let mut writer = Writer { file, hash, place: place.clone(), failed: false };
        let write = || {
            writer.write(MAGIC)?;
            writer.write(&VERSION.to_le_bytes())?;
            fill(&mut writer)?;
            writer.write(&writer.hash.digest().to_le_bytes())
        };
        write().inspect_err(|_| self.failed_writes += u64::from(writer.failed))?;
        self.commit(writer.file).inspect_err(|_| self.failed_writes += 1).map_err(failure)
    }

    fn commit(&mut self, file: BufWriter<NamedTempFile>) -> io::Result<()> {
        let file = file.into_inner()?;
        file.as_file().sync_all()?;
        let older = self.numbers()?;
        let number = older.first().map_or(1, |newest| newest.saturating_add(1));
        file.persist(self.file(number))?;
        #[cfg(unix)]
        File::open(&self.path)?.sync_all()?;
        let keep = self.sound.replace(number);
        for &old in older.iter().filter(|&&old| Some(old) != keep && old != number) {
            fs::remove_file(self.file(old))?;
        }
        // Left by a process that was killed while it wrote. One that only tests the folder removes its own.
        let names = self.names()?;
        let partial = names.iter().filter(|name| name.starts_with(PARTIAL));
        partial.for_each(|name| drop(fs::remove_file(self.path.join(name))));
        Ok(())
    }
}

/// A full disk may pass, unlike a wrong path.
pub(super) fn unusable(folder: &Path, cause: &io::Error) -> Error {
    let words = format!("cannot write checkpoints in {}: {cause}", folder.display());
    match cause.kind() {
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => Error::failed(words),
        _ => Error::invalid(words),
    }
}

fn write_failure(place: &Path, cause: io::Error) -> Error {
    failed!("cannot save a checkpoint in {}: {cause}; the earlier ones are intact", place.display())
}

pub(crate) struct Writer {
    file: BufWriter<NamedTempFile>,
    hash: Xxh3,
    place: PathBuf,
    failed: bool,
}

impl Writer {
    pub(crate) fn record(&mut self, content: &[u8]) -> Result<()> {
        self.write(&(content.len() as u64).to_le_bytes())?;
        self.write(content)
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.hash.update(bytes);
        let written = self.file.write_all(bytes).inspect_err(|_| self.failed = true);
        written.map_err(|cause| write_failure(&self.place, cause))
    }
}

/// The records of a file whose checksum is right.
pub struct Reader<R> {
    records: Take<R>,
    pub(crate) version: u32,
}

impl<R: Read + Seek> Reader<R> {
    /// Reads the whole file once, to check it. Damage is [`io::ErrorKind::InvalidData`].
    pub fn open(mut file: R) -> io::Result<Self> {
        let damaged = |why| io::Error::new(io::ErrorKind::InvalidData, why);
        let length = file.seek(SeekFrom::End(0))?;
        let records = length.checked_sub(HEAD + TAIL).ok_or_else(|| damaged("it is cut short"))?;
        file.rewind()?;
        let (mut hash, mut buffer, mut left) = (Xxh3::new(), vec![0; 1 << 16], length - TAIL);
        while left > 0 {
            let piece = &mut buffer[..left.min(1 << 16) as usize];
            file.read_exact(piece)?;
            hash.update(piece);
            left -= piece.len() as u64;
        }
        let sound = read_array(&mut file)? == hash.digest().to_le_bytes();
        file.rewind()?;
        if !sound || &read_array(&mut file)? != MAGIC {
            return Err(damaged("its checksum is wrong"));
        }
        match u32::from_le_bytes(read_array(&mut file)?) {
            version @ 1..=VERSION => Ok(Self { records: file.take(records), version }),
            other => Err(io::Error::other(format!("its format, {other}, needs a newer nagrad"))),
        }
    }

    pub fn record(&mut self) -> Result<Vec<u8>> {
        let read = |file: &mut Take<R>| {
            let length = u64::from_le_bytes(read_array(file)?);
            if length > file.limit() {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            let mut content = vec![0; length as usize];
            file.read_exact(&mut content).map(|()| content)
        };
        read(&mut self.records).map_err(|cause: io::Error| match cause.raw_os_error() {
            Some(_) => failed!("cannot read the checkpoint: {cause}"),
            None => invalid!("cannot read the checkpoint: {cause}"),
        })
    }
}

fn read_array<const N: usize>(file: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    file.read_exact(&mut bytes).map(|()| bytes)
}
