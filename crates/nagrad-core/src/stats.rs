//! Statistics of a data set.

use serde::{Deserialize, Serialize};

use crate::{Result, Rows};

/// Counts and norms of a set of rows, from which default steps and batch sizes are chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct DataStats {
    pub rows: u64,
    pub nonzeros: u64,
    /// The sum of the rows' weights, which divides the sum of their losses.
    pub weight: f64,
    /// Σ weight·‖x‖².
    pub squares: f64,
    /// The largest weight·‖x‖².
    pub longest: f64,
    /// The largest weight.
    pub heaviest: f64,
    /// Σ weight·target².
    pub target_squares: f64,
}

impl DataStats {
    pub fn of(rows: &dyn Rows) -> Result<Self> {
        let mut stats = Self::default();
        for index in 0..rows.block_lengths().len() {
            for row in rows.block(index)?.rows() {
                let squares = row.weight * squared_length(row.values);
                stats = stats.merge(Self {
                    rows: 1,
                    nonzeros: row.values.len() as u64,
                    weight: row.weight,
                    squares,
                    longest: squares,
                    heaviest: row.weight,
                    target_squares: row.weight * row.target * row.target,
                });
            }
        }
        Ok(stats)
    }

    pub fn values_per_row(&self) -> f64 {
        self.nonzeros as f64 / self.rows.max(1) as f64
    }

    /// The root mean square of the non-zero values, or 1 if there are none.
    pub fn value_size(&self) -> f64 {
        let size = (self.squares / self.weight / self.values_per_row()).sqrt();
        if size.is_normal() { size } else { 1.0 }
    }

    /// The statistics of two sets of rows together.
    pub fn merge(self, other: Self) -> Self {
        Self {
            rows: self.rows.saturating_add(other.rows),
            nonzeros: self.nonzeros.saturating_add(other.nonzeros),
            weight: self.weight + other.weight,
            squares: self.squares + other.squares,
            longest: self.longest.max(other.longest),
            heaviest: self.heaviest.max(other.heaviest),
            target_squares: self.target_squares + other.target_squares,
        }
    }
}

/// ‖values‖², in four running sums so that the additions overlap.
#[inline]
pub fn squared_length(values: &[f32]) -> f64 {
    let square = |value: &f32| f64::from(*value).powi(2);
    let (quads, rest) = values.as_chunks::<4>();
    let mut sums = [rest.iter().map(square).sum(), 0.0, 0.0, 0.0];
    for quad in quads {
        sums.iter_mut().zip(quad).for_each(|(sum, value)| *sum += square(value));
    }
    sums.iter().sum()
}
