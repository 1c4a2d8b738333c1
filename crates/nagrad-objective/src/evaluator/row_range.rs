//! A run of consecutive rows, and a compact copy of the working set's columns in them.

use std::ops::Range;
use std::sync::Arc;

use nagrad_core::{Result, Row, Rows};

use super::copy::ColumnCopy;
use super::positions::Positions;
use super::sparse::SparseRow;
use crate::oracle::PassCost;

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
    /// Blocks, and which of their rows.
    pieces: Vec<(usize, Range<usize>)>,
    copy: ColumnCopy,
}

/// What [`RowRange::restrict`] found.
pub(super) struct ColumnSums {
    /// Each position's weighted sum of squares.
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
                pieces.push((block, start - first..end - first));
            }
            first += length;
        }
        Self { rows, pieces, copy: ColumnCopy::default() }
    }

    #[inline]
    pub(super) fn for_rows(&self, mut visit: impl FnMut(usize, Row<'_>)) -> Result<()> {
        let mut index = 0;
        for (block, span) in &self.pieces {
            let block = self.rows.block(*block)?;
            for row in span.clone() {
                visit(index, block.row(row));
                index += 1;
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
        if source == ReadFrom::Rows {
            return self.for_rows(|index, row| {
                visit(index, SparseRow { columns: row.slots, values: row.values })
            });
        }
        self.copy.for_each(visit)
    }

    /// Measures the `count` columns that have `positions`. Given the `room` in bytes that it may
    /// take in memory, it makes a copy of them.
    pub(super) fn restrict(
        &mut self,
        positions: &Positions,
        count: usize,
        room: Option<usize>,
    ) -> Result<ColumnSums> {
        let mut copy = std::mem::take(&mut self.copy);
        copy.clear();
        let mut sums =
            ColumnSums { squares: vec![0.0; count], size: PassCost::default(), values: 0.0 };
        let mut outcome = Ok(());
        self.for_rows(|_, row| {
            let (start, last) = (copy.last.nonzeros(), &mut copy.last);
            positions.pick(SparseRow { columns: row.slots, values: row.values }, last);
            SparseRow::of(last, start..last.nonzeros())
                .scatter_squares(row.weight, &mut sums.squares);
            let length = last.nonzeros() - start;
            sums.values += row.slots.len() as f64;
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
