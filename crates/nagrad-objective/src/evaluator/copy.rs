//! A copy of the working set's columns: in memory as far as there is room, and then in a spill file.

use std::borrow::Cow;

use nagrad_core::{PackedRows, Result, Rows, SpillFile};

const ENTRY_BYTES: usize = size_of::<u32>() + size_of::<f32>();
/// Small enough to be still in the processor's cache when it has been read.
const PAGE_BYTES: usize = 128 << 10;

#[derive(Default)]
pub(super) struct ColumnCopy {
    lengths: Vec<u32>,
    /// The first rows, if there is a spill file, whose pages come next.
    first: PackedRows,
    spill: Option<Box<dyn SpillFile>>,
    /// The row after each page but the last.
    ends: Vec<usize>,
    /// The last rows, to which the next is added.
    pub last: PackedRows,
}

impl ColumnCopy {
    /// Keeps its memory for the next rows.
    pub(super) fn clear(&mut self) {
        if self.spill.take().is_some() {
            self.last = std::mem::take(&mut self.first);
        }
        self.last.clear();
        self.lengths.clear();
        self.ends.clear();
    }

    /// Ends a row of the `length` entries just added. `room` is in bytes.
    #[inline]
    pub(super) fn end_row(&mut self, length: usize, room: usize, rows: &dyn Rows) -> Result<()> {
        self.lengths.push(length as u32);
        let bytes = self.last.nonzeros() * ENTRY_BYTES;
        match &mut self.spill {
            None if bytes > room => {
                (self.first, self.spill) =
                    (std::mem::take(&mut self.last), Some(rows.spill_file()?));
            }
            Some(spill) if bytes > PAGE_BYTES.min(room) => {
                spill.put(std::mem::take(&mut self.last))?;
            }
            _ => return Ok(()),
        }
        self.ends.push(self.lengths.len());
        Ok(())
    }

    pub(super) fn pages(&self) -> usize {
        self.ends.len() + 1
    }

    /// A page's first row, its entries, and the lengths of its rows.
    pub(super) fn page(&self, number: usize) -> Result<(usize, Cow<'_, PackedRows>, &[u32])> {
        let first = number.checked_sub(1).map_or(0, |before| self.ends[before]);
        let (entries, end) = match (&self.spill, self.ends.get(number)) {
            (Some(_), Some(&end)) if number == 0 => (Cow::Borrowed(&self.first), end),
            (Some(spill), Some(&end)) => (Cow::Owned(spill.get(number - 1)?), end),
            _ => (Cow::Borrowed(&self.last), self.lengths.len()),
        };
        Ok((first, entries, &self.lengths[first..end]))
    }
}
