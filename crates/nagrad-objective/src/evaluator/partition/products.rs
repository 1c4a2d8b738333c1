//! Sums by column: the products of a partition's rows with its slopes and curvatures.

use nagrad_core::{PackedRows, Result};

use super::{Partition, is_zero, of_row};
use crate::balance::Balance;
use crate::evaluator::positions::Positions;
use crate::evaluator::row_loss::RowLoss;
use crate::evaluator::row_range::ReadFrom;
use crate::evaluator::sparse::SparseRow;

/// Evaluates `body` with room for a number for each output. For one output that is an array, so that
/// the loops over outputs fall away.
macro_rules! with_row_of {
    ($row_loss:expr, $room:ident => $body:expr) => {
        if $row_loss.width == 1 {
            let mut $room = [0.0];
            $body
        } else {
            let mut $room = vec![0.0; $row_loss.width];
            $body
        }
    };
}

/// A table to add to. Its zeros are written, since a fresh page that is first read faults twice,
/// and the second fault interrupts every other thread.
fn zeros(length: usize) -> Vec<f64> {
    let mut table = Vec::with_capacity(length);
    table.resize(length, std::hint::black_box(0.0));
    table
}

impl Partition {
    /// Xᵀ·(balanced slopes), in a table of `length` numbers.
    pub(crate) fn gradient(
        &self,
        row_loss: RowLoss,
        source: ReadFrom,
        balance: &Balance,
        length: usize,
    ) -> Result<Vec<f64>> {
        let mut table = zeros(length);
        with_row_of!(row_loss, factors => self.rows.for_each(source, |row, x| {
            let slopes = of_row(&self.slopes, row, factors.len());
            if !is_zero(slopes) {
                x.prefetch(&table, factors.len());
                balance.apply(slopes, self.targets[row] as usize, self.shares[row], &mut factors);
                x.scatter(&factors, &mut table);
            }
        }))?;
        Ok(table)
    }

    /// The gradient and the Hessian's diagonal in one pass, side by side for each column.
    pub(crate) fn gradient_and_diagonal(
        &self,
        row_loss: RowLoss,
        source: ReadFrom,
        length: usize,
    ) -> Result<Vec<f64>> {
        let width = row_loss.width;
        let (mut table, mut factors) = (zeros(2 * length), vec![0.0; 2 * width]);
        self.rows.for_each(source, |row, x| {
            let (slopes, curvatures) =
                (of_row(&self.slopes, row, width), of_row(&self.curvatures, row, width));
            if !(is_zero(slopes) && is_zero(curvatures)) {
                x.prefetch(&table, 2 * width);
                for output in 0..width {
                    factors[output] = self.shares[row] * slopes[output];
                    factors[width + output] =
                        self.shares[row] * row_loss.diagonal(curvatures[output]);
                }
                x.scatter_with_squares(&factors, &mut table);
            }
        })?;
        Ok(table)
    }

    pub(crate) fn squares(&self, length: usize) -> Result<Vec<f64>> {
        let mut table = zeros(length);
        self.rows
            .for_each(ReadFrom::Rows, |row, x| x.scatter_squares(self.weights[row], &mut table))?;
        Ok(table)
    }

    pub(crate) fn moments(&self, slots: usize) -> Result<Vec<f64>> {
        let mut table = vec![[0.0; 3]; slots];
        self.rows.for_each(ReadFrom::Rows, |row, x| {
            for (slot, value) in x.entries() {
                let ([present, mean, square], weight) = (&mut table[slot], self.weights[row]);
                *present += weight * f64::from(value != 0.0);
                *mean += weight * value;
                *square += weight * value * value;
            }
        })?;
        Ok(table.into_flattened())
    }

    pub(crate) fn times(
        &self,
        row_loss: RowLoss,
        source: ReadFrom,
        vector: &[f64],
    ) -> Result<Vec<f64>> {
        let mut table = zeros(vector.len());
        with_row_of!(row_loss, change => self.rows.for_each(source, |row, x| {
            let row_loss = RowLoss { width: change.len(), ..row_loss };
            let curvatures = of_row(&self.curvatures, row, row_loss.width);
            if !is_zero(curvatures) {
                x.prefetch(vector, row_loss.width);
                x.prefetch(&table, row_loss.width);
                x.gather(vector, &mut change);
                row_loss.hessian_times(curvatures, self.shares[row], &mut change);
                x.scatter(&change, &mut table);
            }
        }))?;
        Ok(table)
    }

    pub(crate) fn moment(&self, source: ReadFrom, vector: &[f64]) -> Result<Vec<f64>> {
        let (mut table, mut score) = (zeros(vector.len()), [0.0]);
        self.rows.for_each(source, |row, x| {
            x.gather(vector, &mut score);
            x.scatter(&[self.weights[row] * score[0]], &mut table);
        })?;
        Ok(table)
    }

    /// The Hessian in `side` × `side` blocks, one for each pair of positions with the intercept
    /// last. This is half of it, to be added to its transpose.
    pub(crate) fn hessian(
        &self,
        row_loss: RowLoss,
        source: ReadFrom,
        positions: &Positions,
        side: usize,
    ) -> Result<Vec<f64>> {
        let (width, area) = (row_loss.width, row_loss.width * row_loss.width);
        let mut blocks = zeros(side * side * area);
        let mut own = vec![0.0; area];
        let mut picked = PackedRows::default();
        self.rows.for_each(source, |row, x| {
            let curvatures = of_row(&self.curvatures, row, width);
            if is_zero(curvatures) {
                return;
            }
            if width == 1 {
                own[0] = self.shares[row] * curvatures[0];
            } else {
                for (output, column) in own.chunks_exact_mut(width).enumerate() {
                    column.fill(0.0);
                    column[output] = 1.0;
                    row_loss.hessian_times(curvatures, self.shares[row], column);
                }
            }
            let x = match source {
                ReadFrom::Copy => x,
                ReadFrom::Rows => {
                    picked.clear();
                    positions.pick(x, &mut picked);
                    SparseRow::of(&picked, 0..picked.nonzeros())
                }
            };
            x.scatter_pairs(&own, side, &mut blocks);
        })?;
        Ok(blocks)
    }
}
