//! The end of a Parquet file, which says what the rest holds and where.

use std::ops::Range;

use bytes::Bytes;
use nagrad_core::{Result, failed, invalid};
use parquet::file::metadata::{
    ParquetMetaData, ParquetMetaDataOptions, ParquetMetaDataReader, ParquetStatisticsPolicy,
};
use xxhash_rust::xxh3::Xxh3;

use super::fault::{Fault, damaged};
use crate::headroom::Headroom;
use crate::source::{Fingerprint, Source};

/// The bytes that are read first. They hold most footers, and all of a small file.
const GUESS: u64 = 64 << 10;
/// The footer's length and the magic number, which follow it.
const TRAILER: u64 = 8;
/// A fingerprint takes in so many pieces of a file, of so many bytes.
const PIECES: (u64, u64) = (64, 4 << 10);

pub(super) struct Footer<'a> {
    pub(super) source: &'a Source,
    pub(super) file_bytes: u64,
    /// The file's last bytes, with all of the footer.
    tail: Bytes,
    length: u64,
}

impl<'a> Footer<'a> {
    pub(super) fn read(source: &'a Source) -> Result<Self> {
        let end = source.bytes().unwrap_or(0);
        let mut tail = source.read_range(end.saturating_sub(GUESS)..end)?;
        let length = match tail.last_chunk() {
            Some(&[a, b, c, d, b'P', b'A', b'R', b'1']) => {
                u64::from(u32::from_le_bytes([a, b, c, d]))
            }
            Some([.., b'P', b'A', b'R', b'E']) => {
                return Err(invalid!("the Parquet file is encrypted"));
            }
            _ => {
                return Err(invalid!(
                    "the Parquet file has no footer: it is cut short, or still being written"
                ));
            }
        };
        let start = end
            .checked_sub(length + TRAILER)
            .ok_or_else(|| damaged("its footer is longer than itself"))?;
        if length + TRAILER > GUESS {
            Headroom::require(8 * length, "the file's footer", "write it with fewer row groups")?;
            tail = source.read_range(start..end)?;
        }
        Ok(Self { source, file_bytes: end, tail: tail.into(), length })
    }

    fn content(&self) -> &[u8] {
        &self.tail[self.tail.len() - (self.length + TRAILER) as usize..][..self.length as usize]
    }

    pub(super) fn decode(&self) -> Result<ParquetMetaData> {
        let options = ParquetMetaDataOptions::new()
            .with_column_stats_policy(ParquetStatisticsPolicy::SkipAll)
            .with_encoding_stats_policy(ParquetStatisticsPolicy::SkipAll)
            .with_size_stats_policy(ParquetStatisticsPolicy::SkipAll);
        Fault::default().contain(|| {
            ParquetMetaDataReader::decode_metadata_with_options(self.content(), Some(&options))
        })
    }

    /// Any bytes of the file. Those that came with the footer are not read again.
    pub(super) fn bytes(&self, range: Range<u64>) -> Result<Bytes> {
        match range.start.checked_sub(self.file_bytes - self.tail.len() as u64) {
            Some(at) if range.end <= self.file_bytes => {
                Ok(self.tail.slice(at as usize..(at + range.end - range.start) as usize))
            }
            _ => self.source.read_range(range).map(Bytes::from),
        }
    }

    /// Recognises the file without reading all of it, which no worker that shares it should.
    /// `partitions` count too: the same bytes under `label=0` and `label=1` are other rows.
    pub(super) fn fingerprint(
        source: &Source,
        partitions: &[(String, String)],
    ) -> Result<Fingerprint> {
        let mut hasher = Xxh3::new();
        partitions
            .iter()
            .for_each(|(name, value)| hasher.update(format!("{name}={value}/").as_bytes()));
        if source.is_object() {
            let own = source.fingerprint()?;
            hasher.update(&own.hash.to_le_bytes());
            return Ok(Fingerprint { hash: hasher.digest(), ..own });
        }
        let footer = Footer::read(source)?;
        hasher.update(footer.content());
        let bytes = footer.file_bytes;
        for start in (0..bytes).step_by(bytes.div_ceil(PIECES.0).max(PIECES.1) as usize) {
            hasher.update(&footer.bytes(start..bytes.min(start + PIECES.1))?);
        }
        Ok(Fingerprint { bytes, hash: hasher.digest(), rest: None })
    }

    /// Fails if the file has been replaced since. A store checks that with each read.
    pub(super) fn check_unchanged(&self) -> Result<()> {
        let (source, end) = (self.source, self.file_bytes);
        let is_same = source.is_object()
            || source.bytes() == Some(end)
                && source.read_range(end - self.tail.len() as u64..end)? == self.tail;
        if is_same { Ok(()) } else { Err(failed!("it changed while it was read")) }
    }
}
