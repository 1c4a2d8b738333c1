//! How well a model predicts the held-out rows, by a measure that no single row can rule.
//!
//! A stray value makes its row's loss as large as one likes, and the mean would then prefer a model
//! that has learned nothing. So the largest few losses count as no more than twice the next. The
//! workers add their rows up in bins, one for each power of two, from which that limit follows.

use nagrad_core::{Loss, Result};
use serde::{Deserialize, Serialize};

use crate::oracle::{Oracle, Query};

const BINS: usize = 256;
/// Besides one row, this share of the rows may be outliers.
const OUTLIERS: f64 = 5e-4;
/// Up to this loss, a row of the wrong class is no outlier but a sign of overfitting.
const SURE_MISTAKE: f64 = 20.0;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct HeldOut {
    /// Measured from each row's least loss, and divided by the weight of all rows.
    pub loss: f64,
    /// The number of rows misclassified, by their weights.
    pub mistakes: f64,
}

/// The answer to [`Query::HeldOut`]: the copies, the weight and the weighted loss in each bin, and
/// then the weight of the mistakes.
pub(crate) struct HeldOutSums(pub Vec<f64>);

impl HeldOutSums {
    const LENGTH: usize = 3 * BINS + 1;

    pub(crate) fn new() -> Self {
        Self(vec![0.0; Self::LENGTH])
    }

    pub(crate) fn add(&mut self, loss: f64, wrong: bool, copies: f64, weight: f64) {
        let loss = if loss.is_nan() { f64::INFINITY } else { loss.max(0.0) };
        let exponent = (loss.to_bits() >> 52 & 0x7ff) as usize;
        let bin = (exponent + BINS / 2).saturating_sub(1023).min(BINS - 1);
        let terms = [copies, weight, weight * loss];
        self.0[3 * bin..].iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        self.0[3 * BINS] += weight * f64::from(wrong);
    }
}

impl HeldOut {
    /// Of the workers' present scores.
    pub fn measure(oracle: &mut dyn Oracle, loss: Loss) -> Result<Self> {
        let sums = Query::HeldOut.ask(oracle, HeldOutSums::LENGTH)?;
        let bins = sums.as_chunks::<3>().0.iter().filter(|&&[_, weight, _]| weight > 0.0);
        let [copies, weight] = [0, 1].map(|at| bins.clone().map(|bin| bin[at]).sum::<f64>());
        let mut outliers = 1.0 + OUTLIERS * copies;
        let ordinary = bins.clone().rev().find(|&&[copies, ..]| {
            outliers -= copies;
            outliers < 0.0
        });
        let limit = ordinary.map_or(f64::INFINITY, |[_, weight, loss]| 2.0 * loss / weight);
        let limit = if loss.classifies() { limit.max(SURE_MISTAKE) } else { limit };
        Ok(Self {
            loss: bins.map(|&[_, weight, loss]| loss.min(weight * limit)).sum(),
            mistakes: if weight > 0.0 { sums[3 * BINS] * copies / weight } else { 0.0 },
        })
    }
}

impl std::iter::Sum for HeldOut {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        let add =
            |a: Self, b: Self| Self { loss: a.loss + b.loss, mistakes: a.mistakes + b.mistakes };
        parts.fold(Self::default(), add)
    }
}
