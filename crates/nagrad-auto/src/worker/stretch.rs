//! A run of consecutive rows, and a compact copy of the working set's columns in them.

use std::ops::Range;
use std::sync::Arc;

use nagrad_core::{Result, Row, Rows};

use super::sparse::Sparse;
use crate::oracle::Size;

/// The position of a slot that is not in the working set, or the slot of a key that is not here.
pub(super) const ABSENT: u32 = u32::MAX;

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
}

#[derive(Default)]
struct Compact {
    ends: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<f32>,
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
        Self { rows, pieces, copy: Compact::default() }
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
        let Compact { ends, columns, values } = &self.copy;
        let mut start = 0;
        for (index, &end) in ends.iter().enumerate() {
            visit(index, Sparse { columns: &columns[start..end], values: &values[start..end] });
            start = end;
        }
        Ok(())
    }

    /// Measures the `count` columns that have `positions`, and copies them if `room` bytes suffice.
    pub(super) fn restrict(
        &mut self,
        positions: &[u32],
        count: usize,
        room: usize,
    ) -> Result<Survey> {
        let mut copy = std::mem::take(&mut self.copy);
        copy.ends.clear();
        copy.columns.clear();
        copy.values.clear();
        let squares = vec![0.0; count];
        let mut survey = Survey { squares, size: Size::default(), values: 0.0, copied: room > 0 };
        let mut picker = Picker::default();
        self.for_rows(|_, row| {
            let picked = picker.pick(Sparse { columns: row.slots, values: row.values }, positions);
            let length = picked.columns.len();
            picked.scatter_squares(row.weight, &mut survey.squares);
            survey.values += row.slots.len() as f64;
            survey.size.values += length as f64;
            survey.size.pairs += ((length + 1) * (length + 2) / 2) as f64;
            survey.copied &=
                (copy.values.len() + length) * (size_of::<u32>() + size_of::<f32>()) <= room;
            if survey.copied {
                copy.columns.extend_from_slice(picked.columns);
                copy.values.extend_from_slice(picked.values);
                copy.ends.push(copy.values.len());
            }
        })?;
        if survey.copied {
            self.copy = copy;
        }
        Ok(survey)
    }
}

/// Room for the part of one row that lies in the working set.
#[derive(Default)]
pub(super) struct Picker {
    columns: Vec<u32>,
    values: Vec<f32>,
}

impl Picker {
    /// Writes every entry and keeps only some, since a branch on each would be unpredictable.
    #[inline]
    pub(super) fn pick(&mut self, row: Sparse<'_>, positions: &[u32]) -> Sparse<'_> {
        if self.columns.len() < row.columns.len() {
            self.columns.resize(row.columns.len(), 0);
            self.values.resize(row.columns.len(), 0.0);
        }
        let columns = &mut self.columns[..];
        let values = &mut self.values[..columns.len()];
        let mut kept = 0;
        for (&slot, &value) in row.columns.iter().zip(row.values) {
            let position = positions[slot as usize];
            columns[kept] = position;
            values[kept] = value;
            kept += usize::from(position != ABSENT);
        }
        Sparse { columns: &columns[..kept], values: &values[..kept] }
    }
}
