//! The mean and the spread of numbers that arrive in parts.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Moments {
    weight: f64,
    /// The weighted sum, and what rounding took from it. With both, the mean does not depend on
    /// the order of the rows.
    sum: (f64, f64),
    /// Squares are taken about the first value, since those of timestamps would cancel.
    first: f64,
    deviations: f64,
    squares: f64,
    /// The least and the greatest value.
    pub(super) range: (f64, f64),
    pub(super) fractions: u64,
}

impl Moments {
    #[inline]
    pub(super) fn count(&mut self, value: f64, weight: f64) {
        if self.weight == 0.0 {
            (self.first, self.range) = (value, (value, value));
        }
        self.weight += weight;
        self.add_to_sum(weight * value);
        let deviation = value - self.first;
        self.deviations += weight * deviation;
        self.squares += weight * deviation * deviation;
        self.range = (self.range.0.min(value), self.range.1.max(value));
        self.fractions += u64::from(value.abs() < 1e15 && value as i64 as f64 != value);
    }

    #[inline]
    fn add_to_sum(&mut self, term: f64) {
        let (sum, lost) = self.sum;
        let total = sum + term;
        let added = total - sum;
        self.sum = (total, lost + (sum - (total - added)) + (term - added));
    }

    pub(super) fn add(&mut self, later: &Self) {
        self.fractions = self.fractions.saturating_add(later.fractions);
        if self.weight == 0.0 {
            *self = Self { fractions: self.fractions, ..*later };
        } else if later.weight > 0.0 {
            let shift = later.first - self.first;
            self.weight += later.weight;
            self.add_to_sum(later.sum.0);
            self.sum.1 += later.sum.1;
            self.deviations += later.deviations + later.weight * shift;
            self.squares += later.squares + shift * (2.0 * later.deviations + later.weight * shift);
            self.range = (self.range.0.min(later.range.0), self.range.1.max(later.range.1));
        }
    }

    pub(super) fn mean(&self) -> f64 {
        let mean = (self.sum.0 + self.sum.1) / self.weight;
        if mean.is_finite() { mean.max(self.range.0).min(self.range.1) } else { 0.0 }
    }

    /// The standard deviation.
    pub(super) fn spread(&self) -> f64 {
        let spread = (self.squares / self.weight - (self.deviations / self.weight).powi(2)).sqrt();
        if spread.is_finite() { spread } else { 0.0 }
    }
}
