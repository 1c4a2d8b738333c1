//! A run of consecutive rows, and a compact copy of the working set's columns in them.

use std::ops::Range;
use std::sync::Arc;

use nagrad_core::{Result, Row, Rows};

use super::positions::Positions;
use super::sparse::{Compact, Sparse};
use crate::oracle::Size;

/// Where a pass reads its rows, and so what a column is.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Source {
    /// The rows themselves. A column is a slot.
    Rows,
    /// The copy. A column is a position in the working set.
    Copy,
}

pub(super) struct Stretch {
    rows: Arc<dyn Rows>,
    /// Blocks, and which of their rows.
    pieces: Vec<(usize, Range<usize>)>,
    copy: Compact,
    /// Where each row ends in the copy.
    ends: Vec<usize>,
}

/// What [`Stretch::restrict`] found.
pub(super) struct Survey {
    /// Each position's weighted sum of squares.
    pub squares: Vec<f64>,
    pub size: Size,
    /// All values, in the working set or not.
    pub values: f64,
    pub copied: bool,
}

impl Stretch {
    pub(super) fn new(rows: Arc<dyn Rows>, span: Range<usize>) -> Self {
        let (mut pieces, mut first) = (Vec::new(), 0);
        for (block, &length) in rows.block_lengths().iter().enumerate() {
            let (start, end) = (span.start.max(first), span.end.min(first + length));
            if start < end {
                pieces.push((block, start - first..end - first));
            }
            first += length;
        }
        Self { rows, pieces, copy: Compact::default(), ends: Vec::new() }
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
        source: Source,
        mut visit: impl FnMut(usize, Sparse<'_>),
    ) -> Result<()> {
        if source == Source::Rows {
            return self.for_rows(|index, row| {
                visit(index, Sparse { columns: row.slots, values: row.values })
            });
        }
        let mut start = 0;
        for (index, &end) in self.ends.iter().enumerate() {
            visit(index, self.copy.row(start..end));
            start = end;
        }
        Ok(())
    }

    /// Measures the `count` columns that have `positions`, and copies them if `room` bytes suffice.
    pub(super) fn restrict(
        &mut self,
        positions: &Positions,
        count: usize,
        room: usize,
    ) -> Result<Survey> {
        let (mut copy, mut ends) = (std::mem::take(&mut self.copy), std::mem::take(&mut self.ends));
        copy.clear();
        ends.clear();
        let mut survey = Survey {
            squares: vec![0.0; count],
            size: Size::default(),
            values: 0.0,
            copied: room > 0,
        };
        self.for_rows(|_, row| {
            let start = copy.len();
            positions.pick(Sparse { columns: row.slots, values: row.values }, &mut copy);
            copy.row(start..copy.len()).scatter_squares(row.weight, &mut survey.squares);
            let length = copy.len() - start;
            survey.values += row.slots.len() as f64;
            survey.size.values += length as f64;
            survey.size.pairs += ((length + 1) * (length + 2) / 2) as f64;
            survey.copied &= copy.len() * (size_of::<u32>() + size_of::<f32>()) <= room;
            if survey.copied {
                ends.push(copy.len());
            } else {
                copy.clear();
            }
        })?;
        if survey.copied {
            (self.copy, self.ends) = (copy, ends);
        }
        Ok(survey)
    }
}
