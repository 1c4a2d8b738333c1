//! The bytes of one column chunk, read a part at a time.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use nagrad_core::Result;
use parquet::errors::ParquetError;
use parquet::file::reader::{ChunkReader, Length};

use super::fault::{Fault, damaged};
use super::footer::Footer;
use crate::headroom::Headroom;
use crate::source::Source;

/// What is read ahead in a local file: enough for the next page's header.
const LOCAL_STEP: u64 = 16 << 10;
/// Each read from a store is a request. So the columns share this many bytes to read ahead, each
/// within these bounds.
const STORE_STEPS: (u64, Range<u64>) = (32 << 20, 256 << 10..8 << 20);

/// All clones share the part that is held.
#[derive(Clone)]
pub(super) struct Window(Arc<Chunk>);

struct Chunk {
    source: Source,
    range: Range<u64>,
    step: u64,
    /// Where the part that is held starts, and its bytes.
    held: Mutex<(u64, Bytes)>,
    fault: Fault,
}

impl Window {
    /// One for each of a row group's chunks. Small ones that lie together take one read.
    pub(super) fn open_all(
        footer: &Footer,
        chunks: &[Range<u64>],
        fault: &Fault,
    ) -> Result<Vec<Self>> {
        let (all, bounds) = STORE_STEPS;
        let (step, gap) = match footer.source.is_object() {
            true => (
                (all / chunks.len().max(1) as u64).clamp(bounds.start, bounds.end),
                bounds.start / 4,
            ),
            false => (LOCAL_STEP, 0),
        };
        let is_small = |chunk: &Range<u64>| chunk.end - chunk.start <= step;
        let lie_together = |a: &Range<u64>, b: &Range<u64>| {
            is_small(a) && is_small(b) && (a.end..=a.end + gap).contains(&b.start)
        };
        let mut windows = Vec::new();
        for run in chunks.chunk_by(lie_together) {
            let (start, end) = (run[0].start, run[run.len() - 1].end);
            let bytes = if is_small(&run[0]) { footer.bytes(start..end)? } else { Bytes::new() };
            windows.extend(run.iter().cloned().map(|range| {
                let (source, held) = (footer.source.clone(), Mutex::new((start, bytes.clone())));
                Self(Arc::new(Chunk { source, range, step, held, fault: fault.clone() }))
            }));
        }
        Ok(windows)
    }

    fn bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        let Chunk { source, range, step, held, .. } = &*self.0;
        let end = start.saturating_add(length as u64);
        if start < range.start || end > range.end {
            return Err(damaged("a page lies outside its column"));
        }
        let (first, bytes) = &mut *held.lock().unwrap_or_else(PoisonError::into_inner);
        let last = *first + bytes.len() as u64;
        if start < *first || end > last {
            Headroom::require(length as u64, "one page", "write smaller pages")?;
            let kept = if (*first..last).contains(&start) && last - start > LOCAL_STEP {
                last - start
            } else {
                0
            };
            let more = source.read_range(start + kept..range.end.min(end + step))?;
            let kept = &bytes[bytes.len() - kept as usize..];
            (*first, *bytes) =
                (start, if kept.is_empty() { more } else { [kept, &more].concat() }.into());
        }
        Ok(bytes.slice((start - *first) as usize..(end - *first) as usize))
    }
}

impl Length for Window {
    fn len(&self) -> u64 {
        self.0.range.end
    }
}

impl ChunkReader for Window {
    type T = Cursor;

    fn get_read(&self, start: u64) -> Result<Cursor, ParquetError> {
        Ok(Cursor { window: self.clone(), at: start })
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes, ParquetError> {
        self.bytes(start, length).map_err(|error| self.0.fault.raise(error))
    }
}

/// Reads a page's header.
pub(super) struct Cursor {
    window: Window,
    at: u64,
}

impl Read for Cursor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.window.len().saturating_sub(self.at).min(buffer.len() as u64) as usize;
        buffer[..length].copy_from_slice(&self.window.get_bytes(self.at, length)?);
        self.at += length as u64;
        Ok(length)
    }
}
