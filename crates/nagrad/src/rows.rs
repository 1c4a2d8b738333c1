//! Rows in memory.

use std::fmt;

use nagrad_data::MemoryRows;
use sprs::{CsMatViewI, SpIndex};

/// Borrowed sparse rows to train on or to score, with their labels and weights.
///
/// They are read as the same rows in a LIBSVM file are, so column `j` is the feature named `j + 1`.
#[derive(Clone)]
#[must_use]
pub struct Rows<'a>(pub(crate) MemoryRows<'a>);

impl<'a> Rows<'a> {
    /// The rows of a matrix. A CSC matrix is first copied to CSR.
    pub fn from_matrix<N, I: SpIndex, P: SpIndex>(matrix: CsMatViewI<'a, N, I, P>) -> Self
    where
        N: Copy + Default + Into<f64> + Send + Sync,
    {
        Self(MemoryRows::from_matrix(matrix))
    }

    /// Rows of `(column, value)` pairs, in any order. The iterator is cloned for each pass.
    pub fn from_pairs<R, N>(rows: impl Iterator<Item = R> + Clone + Send + Sync + 'a) -> Self
    where
        R: IntoIterator<Item = (usize, N)>,
        N: Into<f64>,
    {
        Self(MemoryRows::from_rows(rows))
    }

    /// Gives each row a number: the value to predict, or its class if the loss has classes.
    pub fn with_labels(self, labels: &'a [impl Copy + Into<f64> + Sync]) -> Self {
        Self(self.0.with_labels(labels))
    }

    /// Gives each row a class, which is named as it is displayed.
    pub fn with_classes(self, classes: &'a [impl fmt::Display + Sync]) -> Self {
        Self(self.0.with_classes(classes))
    }

    /// Gives each row a weight. A row of weight 3 counts as three copies.
    pub fn with_weights(self, weights: &'a [f64]) -> Self {
        Self(self.0.with_weights(weights))
    }
}

impl fmt::Debug for Rows<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Rows").finish_non_exhaustive()
    }
}
