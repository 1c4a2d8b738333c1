//! A run of consecutive rows, and a compact copy of the working set's columns in them.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use nagrad_core::{Block, PackedRows, Result, Row, Rows};
use prefetch_index::prefetch_index;

use super::copy::ColumnCopy;
use super::positions::Positions;
use super::sparse::{LINE, SparseRow};
use crate::oracle::PassCost;

/// How many entries before its use a place in a large table is asked for.
const AHEAD: usize = 96;
/// The same for the entries themselves. The processor alone stops reading ahead at each page's end.
const FAR_AHEAD: usize = 640;

/// Where a pass reads its rows, and so what a column is.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ReadFrom {
    /// The rows themselves. A column is a slot.
    Rows,
    /// The copy. A column is a position in the working set.
    Copy,
}

pub(super) struct RowRange {
    rows: Arc<dyn Rows>,
    pieces: Vec<Piece>,
    copy: ColumnCopy,
}

/// Some of one block's rows.
struct Piece {
    block: usize,
    span: Range<usize>,
    /// The first one's index in the range.
    first: usize,
}

/// Consecutive rows, which stay in memory as long as this is held.
pub(super) struct Page<'a> {
    first: usize,
    entries: Entries<'a>,
}

enum Entries<'a> {
    Rows(Arc<Block>, Range<usize>),
    /// With the length of each row.
    Copy(Cow<'a, PackedRows>, &'a [u32]),
}

impl Page<'_> {
    pub(super) fn len(&self) -> usize {
        match &self.entries {
            Entries::Rows(_, span) => span.len(),
            Entries::Copy(_, lengths) => lengths.len(),
        }
    }

    /// Visits each row with its index in the range.
    #[inline(always)]
    pub(super) fn for_each<'a>(&'a self, mut visit: impl FnMut(usize, SparseRow<'a>)) {
        let (columns, values, mut start) = match &self.entries {
            Entries::Rows(block, span) => (&block.slots, &block.values, block.starts[span.start]),
            Entries::Copy(rows, _) => (&rows.columns, &rows.values, 0),
        };
        for row in 0..self.len() {
            let end = match &self.entries {
                Entries::Rows(block, span) => block.starts[span.start + row + 1],
                Entries::Copy(_, lengths) => start + lengths[row] as usize,
            };
            for entry in (start..end).step_by(LINE) {
                prefetch_index(columns, entry + FAR_AHEAD);
                prefetch_index(values, entry + FAR_AHEAD);
            }
            let ahead = columns.get(start + AHEAD..end + AHEAD).unwrap_or_default();
            visit(
                self.first + row,
                SparseRow { columns: &columns[start..end], values: &values[start..end], ahead },
            );
            start = end;
        }
    }
}

/// What [`RowRange::restrict`] found.
pub(super) struct ColumnSums {
    /// Each position's share of the mean squared value.
    pub squares: Vec<f64>,
    pub size: PassCost,
    /// All values, in the working set or not.
    pub values: f64,
}

impl RowRange {
    pub(super) fn new(rows: Arc<dyn Rows>, span: Range<usize>) -> Self {
        let (mut pieces, mut first) = (Vec::new(), 0);
        for (block, &length) in rows.block_lengths().iter().enumerate() {
            let (start, end) = (span.start.max(first), span.end.min(first + length));
            if start < end {
                pieces.push(Piece {
                    block,
                    span: start - first..end - first,
                    first: start - span.start,
                });
            }
            first += length;
        }
        Self { rows, pieces, copy: ColumnCopy::default() }
    }

    #[inline]
    pub(super) fn for_rows(&self, mut visit: impl FnMut(usize, Row<'_>)) -> Result<()> {
        for Piece { block, span, first } in &self.pieces {
            let block = self.rows.block(*block)?;
            for (index, row) in (*first..).zip(span.clone()) {
                visit(index, block.row(row));
            }
        }
        Ok(())
    }

    #[inline]
    pub(super) fn for_each(
        &self,
        source: ReadFrom,
        mut visit: impl FnMut(usize, SparseRow<'_>),
    ) -> Result<()> {
        for number in 0..self.pages(source) {
            self.page(source, number)?.for_each(
                #[expect(
                    clippy::redundant_closure,
                    reason = "a call through `&mut` is not inlined"
                )]
                #[inline(always)]
                |index, row| visit(index, row),
            );
        }
        Ok(())
    }

    pub(super) fn pages(&self, source: ReadFrom) -> usize {
        if source == ReadFrom::Rows { self.pieces.len() } else { self.copy.pages() }
    }

    pub(super) fn page(&self, source: ReadFrom, number: usize) -> Result<Page<'_>> {
        if source == ReadFrom::Copy {
            let (first, rows, lengths) = self.copy.page(number)?;
            return Ok(Page { first, entries: Entries::Copy(rows, lengths) });
        }
        let Piece { block, span, first } = &self.pieces[number];
        Ok(Page { first: *first, entries: Entries::Rows(self.rows.block(*block)?, span.clone()) })
    }

    /// Measures the `count` columns that have `positions`. Given the `room` in bytes that it may
    /// take in memory, it makes a copy of them.
    pub(super) fn restrict(
        &mut self,
        positions: &Positions,
        (count, weights): (usize, &[f64]),
        room: Option<usize>,
    ) -> Result<ColumnSums> {
        let mut copy = std::mem::take(&mut self.copy);
        copy.clear();
        let mut sums =
            ColumnSums { squares: vec![0.0; count], size: PassCost::default(), values: 0.0 };
        let mut outcome = Ok(());
        self.for_each(ReadFrom::Rows, |index, row| {
            let (start, last, mut kept) = (copy.last.nonzeros(), &mut copy.last, row);
            if !positions.are_slots {
                positions.pick(kept, last);
                kept = SparseRow::of(last, start..last.nonzeros());
            }
            kept.prefetch(&sums.squares, 1);
            kept.scatter_squares(weights[index], &mut sums.squares);
            let length = kept.values.len();
            sums.values += row.values.len() as f64;
            sums.size.values += length as f64;
            sums.size.pairs += ((length + 1) * (length + 2) / 2) as f64;
            match room {
                Some(room) if outcome.is_ok() => outcome = copy.end_row(length, room, &*self.rows),
                _ => last.clear(),
            }
        })?;
        self.copy = copy;
        outcome.map(|()| sums)
    }
}
