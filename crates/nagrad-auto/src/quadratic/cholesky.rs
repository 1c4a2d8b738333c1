//! A Cholesky factor L·Lᵀ that gains and loses a coordinate in quadratic time.

use nagrad_objective::vector::{add_scaled, dot};

/// The least pivot, relative to its diagonal entry. Collinear columns would leave only rounding.
const LEAST_PIVOT: f64 = 1e-13;

#[derive(Default)]
pub(super) struct Cholesky {
    /// The rows of L, each ending at the diagonal.
    rows: Vec<Vec<f64>>,
}

impl Cholesky {
    /// Adds a last coordinate, given its entries against the others and its diagonal entry.
    pub(super) fn push(&mut self, mut entries: Vec<f64>, diagonal: f64) {
        self.solve_lower(&mut entries);
        let pivot = (diagonal - dot(&entries, &entries)).abs().max(LEAST_PIVOT * diagonal);
        entries.push(pivot.sqrt());
        self.rows.push(entries);
    }

    /// Removes a coordinate. Later rows then overhang the diagonal, which rotations mend.
    pub(super) fn remove(&mut self, index: usize) {
        self.rows.remove(index);
        for column in index..self.rows.len() {
            let (a, b) = (self.rows[column][column], self.rows[column][column + 1]);
            let (cos, sin) = (a / a.hypot(b), b / a.hypot(b));
            for row in &mut self.rows[column..] {
                let (a, b) = (row[column], row[column + 1]);
                (row[column], row[column + 1]) = (cos * a + sin * b, cos * b - sin * a);
            }
            self.rows[column].pop();
        }
    }

    pub(super) fn solve(&self, mut vector: Vec<f64>) -> Vec<f64> {
        self.solve_lower(&mut vector);
        for (index, row) in self.rows.iter().enumerate().rev() {
            vector[index] /= row[index];
            let value = vector[index];
            add_scaled(&mut vector[..index], -value, row);
        }
        vector
    }

    fn solve_lower(&self, vector: &mut [f64]) {
        for (index, row) in self.rows.iter().enumerate() {
            vector[index] = (vector[index] - dot(&vector[..index], row)) / row[index];
        }
    }
}
