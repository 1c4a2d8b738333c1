//! Checkpoint files, which are versioned and checksummed.
//!
//! A file is `NAGRADCK`, the format version in 4 bytes, any number of records, and the XXH3 hash of
//! all that in 8 bytes. A record is its length in 8 bytes and its content. Numbers are little-endian.

use std::io::{self, Read, Seek, SeekFrom, Take, Write};
use std::path::Path;

use nagrad_core::{Error, Result, failed, invalid};
use xxhash_rust::xxh3::Xxh3;

const MAGIC: &[u8; 8] = b"NAGRADCK";
const VERSION: u32 = 2;
const HEAD: u64 = 12;
const TAIL: u64 = 8;

pub(super) fn write_failure(place: &Path, cause: io::Error) -> Error {
    let cause = nagrad_store::cause_of(&cause).map_or(cause.to_string(), |it| it.cause().into());
    failed!("cannot save a checkpoint in {}: {cause}; the earlier ones are intact", place.display())
}

pub(crate) struct Writer<'a> {
    file: &'a mut dyn Write,
    hash: Xxh3,
    place: &'a Path,
    /// Whether a write has been refused.
    pub(super) failed: bool,
}

impl<'a> Writer<'a> {
    pub(super) fn new(file: &'a mut dyn Write, place: &'a Path) -> Self {
        Self { file, hash: Xxh3::new(), place, failed: false }
    }

    /// Writes a whole file, with the records that `fill` gives.
    pub(super) fn write_all(&mut self, fill: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        self.write(MAGIC)?;
        self.write(&VERSION.to_le_bytes())?;
        fill(self)?;
        self.write(&self.hash.digest().to_le_bytes())
    }

    pub(crate) fn record(&mut self, content: &[u8]) -> Result<()> {
        self.write(&(content.len() as u64).to_le_bytes())?;
        self.write(content)
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.hash.update(bytes);
        let written = self.file.write_all(bytes).inspect_err(|_| self.failed = true);
        written.map_err(|cause| write_failure(self.place, cause))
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
        read(&mut self.records).map_err(|cause: io::Error| match nagrad_store::cause_of(&cause) {
            Some(error) => error,
            None if cause.raw_os_error().is_some() => {
                failed!("cannot read the checkpoint: {cause}")
            }
            None => invalid!("cannot read the checkpoint: {cause}"),
        })
    }
}

fn read_array<const N: usize>(file: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    file.read_exact(&mut bytes).map(|()| bytes)
}
