//! A copy of the working set's columns: in memory as far as there is room, and then in a spill file.

use nagrad_core::{PackedRows, Result, Rows, SpillFile};

use super::sparse::SparseRow;

const ENTRY_BYTES: usize = size_of::<u32>() + size_of::<f32>();
/// Small enough to be still in the processor's cache when it has been read.
const PAGE_BYTES: usize = 128 << 10;

#[derive(Default)]
pub(super) struct ColumnCopy {
    lengths: Vec<u32>,
    /// The first rows, if there is a spill file, whose pages come next.
    first: PackedRows,
    spill: Option<Box<dyn SpillFile>>,
    pages: usize,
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
        self.pages = 0;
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
                self.pages += 1;
            }
            _ => {}
        }
        Ok(())
    }

    #[inline]
    pub(super) fn for_each(&self, mut visit: impl FnMut(usize, SparseRow<'_>)) -> Result<()> {
        let mut row = 0;
        for number in 0..self.pages + 2 {
            let fetched;
            let page = match &self.spill {
                _ if number == 0 => &self.first,
                Some(spill) if number <= self.pages => {
                    fetched = spill.get(number - 1)?;
                    &fetched
                }
                _ => &self.last,
            };
            let mut start = 0;
            let end_of = |row: usize, start: usize| Some(start + *self.lengths.get(row)? as usize);
            while let Some(end) = end_of(row, start).filter(|&end| end <= page.nonzeros()) {
                visit(row, SparseRow::of(page, start..end));
                (row, start) = (row + 1, end);
            }
        }
        Ok(())
    }
}
