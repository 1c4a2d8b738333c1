//! A copy of the working set's columns: in memory as far as there is room, and then on a shelf.

use nagrad_core::{Result, Rows, Shelf};

use super::sparse::{PackedRows, SparseRow};

const ENTRY_BYTES: usize = size_of::<u32>() + size_of::<f32>();
/// Small enough to be still in the processor's cache when it has been read.
const PAGE_BYTES: usize = 128 << 10;

#[derive(Default)]
pub(super) struct ColumnCopy {
    lengths: Vec<u32>,
    /// The first rows, if there is a shelf; the shelf's pages come next.
    first: PackedRows,
    shelf: Option<Box<dyn Shelf>>,
    pages: usize,
    /// The last rows, to which the next is added.
    pub last: PackedRows,
}

impl ColumnCopy {
    /// Keeps its memory for the next rows.
    pub(super) fn clear(&mut self) {
        if self.shelf.take().is_some() {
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
        let bytes = self.last.len() * ENTRY_BYTES;
        match &mut self.shelf {
            None if bytes > room => {
                (self.first, self.shelf) = (std::mem::take(&mut self.last), Some(rows.shelf()?));
            }
            Some(shelf) if bytes > PAGE_BYTES.min(room) => {
                let PackedRows { columns, values } = std::mem::take(&mut self.last);
                shelf.put((columns, values))?;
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
            let page = match &self.shelf {
                _ if number == 0 => &self.first,
                Some(shelf) if number <= self.pages => {
                    let (columns, values) = shelf.get(number - 1)?;
                    fetched = PackedRows { columns, values };
                    &fetched
                }
                _ => &self.last,
            };
            let mut start = 0;
            let end_of = |row: usize, start: usize| Some(start + *self.lengths.get(row)? as usize);
            while let Some(end) = end_of(row, start).filter(|&end| end <= page.len()) {
                visit(row, page.row(start..end));
                (row, start) = (row + 1, end);
            }
        }
        Ok(())
    }
}
