//! A row's loss as Newton's method and duality see it: slope, curvature and conjugate.
//!
//! Every loss but the logistic is ℓ(s) = max of u·(s − y) − μ·u²/2 over an interval of slopes u.
//! Hinge and absolute have μ = 0; subtracting width·(u − multiplier)²/2 rounds off their kink, and the
//! slopes of the rounded loss are still feasible in the dual of the exact one.

use nagrad_core::{Loss, softmax};

use crate::balance::is_softmax;
use crate::oracle::Focus;

/// The loss of the outputs in focus.
#[derive(Clone, Copy)]
pub(super) struct RowLoss {
    pub loss: Loss,
    /// The number of outputs in focus.
    pub width: usize,
    /// The class that the first of them stands for.
    pub first_class: usize,
    pub smoothing: f64,
    /// See [`Query::AddCurvature`](crate::oracle::Query::AddCurvature).
    pub extra_curvature: f64,
}

/// One row's terms of the [`Losses`](crate::oracle::Losses).
#[derive(Default)]
pub(super) struct LossTerms {
    pub exact: f64,
    pub smoothed: f64,
    pub smoothing_gap: f64,
}

impl RowLoss {
    pub(super) fn new(loss: Loss, outputs: usize, focus: Focus) -> Self {
        let (width, first_class) = match focus.output {
            Some(output) if outputs > 1 => (1, output as usize),
            _ => (outputs, usize::from(outputs == 1)),
        };
        Self { loss, width, first_class, smoothing: focus.smoothing, extra_curvature: 0.0 }
    }

    pub(super) fn is_softmax(&self) -> bool {
        is_softmax(self.loss, self.width)
    }

    /// Whether [`logistic`](super::logistic) stands in for [`Self::at`] and [`Self::conjugate`].
    pub(super) fn is_binary_logistic(&self) -> bool {
        self.loss == Loss::Logistic && self.width == 1
    }

    /// The y of one output: the target itself, or ±1.
    #[inline]
    pub(super) fn label(&self, target: f64, output: usize) -> f64 {
        match self.loss.classifies() {
            true if target == (self.first_class + output) as f64 => 1.0,
            true => -1.0,
            false => target,
        }
    }

    /// Whether the scores pick another class than the row's. Never, in regression.
    pub(super) fn is_wrong(&self, scores: &[f64], target: f64) -> bool {
        match scores {
            _ if !self.loss.classifies() => false,
            [score] => score * self.label(target, 0) <= 0.0,
            _ => scores.iter().filter(|&&score| score >= scores[target as usize]).count() > 1,
        }
    }

    /// The interval of slopes, and the exact loss's μ.
    #[inline]
    fn shape(&self, y: f64) -> (f64, f64, f64) {
        let one_sided = |most: f64, mu| if y > 0.0 { (-most, 0.0, mu) } else { (0.0, most, mu) };
        match self.loss {
            Loss::Hinge | Loss::Logistic => one_sided(1.0, 0.0),
            Loss::SquaredHinge => one_sided(f64::INFINITY, 0.5),
            Loss::Squared => (f64::NEG_INFINITY, f64::INFINITY, 1.0),
            Loss::Absolute => (-1.0, 1.0, 0.0),
            Loss::Huber { delta } => (-delta, delta, 1.0),
        }
    }

    /// Writes the slopes at `scores` and the curvatures: second derivatives, or softmax's probabilities.
    #[inline]
    pub(super) fn at(
        &self,
        scores: &[f64],
        multipliers: &[f64],
        target: f64,
        slopes: &mut [f64],
        curvatures: &mut [f64],
    ) -> LossTerms {
        let mut terms = LossTerms::default();
        if self.is_softmax() {
            let class = target as usize;
            curvatures.copy_from_slice(scores);
            let value = softmax(curvatures) - scores[class];
            slopes.copy_from_slice(curvatures);
            // Summing the others keeps the digits that p − 1 would lose.
            slopes[class] = 0.0;
            slopes[class] = -slopes.iter().sum::<f64>();
            return LossTerms { exact: value, smoothed: value, smoothing_gap: 0.0 };
        }
        for (output, ((&score, slope), curvature)) in
            scores.iter().zip(slopes).zip(curvatures).enumerate()
        {
            let y = self.label(target, output);
            let (value, exact_slope) = self.loss.scalar(score, y);
            terms.exact += value;
            *slope = exact_slope;
            let (low, high, exact_mu) = self.shape(y);
            let mu = if exact_mu > 0.0 { exact_mu } else { self.smoothing };
            let multiplier = multipliers.get(output).copied().unwrap_or(0.0);
            let free = multiplier + (score - y) / mu;
            if mu > 0.0 {
                *slope = free.max(low).min(high);
            }
            *curvature = match low < free && free < high {
                true => 1.0 / mu,
                false if self.extra_curvature > 0.0 => {
                    1.0 / (mu + (mu * (free - *slope)).powi(2) / self.extra_curvature)
                }
                false => 0.0,
            };
            terms.smoothed += *slope * (score - y) - mu * (*slope - multiplier).powi(2) / 2.0;
            if exact_mu == 0.0 {
                terms.smoothing_gap += value - *slope * (score - y);
            }
        }
        terms
    }

    /// Multiplies `change`, a change of one row's scores, by the row's Hessian and by `share`.
    #[inline]
    pub(super) fn hessian_times(&self, curvatures: &[f64], share: f64, change: &mut [f64]) {
        let mean = match self.is_softmax() {
            true => crate::vector::dot(curvatures, change),
            false => 0.0,
        };
        change
            .iter_mut()
            .zip(curvatures)
            .for_each(|(change, curvature)| *change = share * curvature * (*change - mean));
    }

    /// The diagonal entry of a row's Hessian that a curvature stands for.
    #[inline]
    pub(super) fn diagonal(&self, curvature: f64) -> f64 {
        if self.is_softmax() { curvature * (1.0 - curvature) } else { curvature }
    }

    /// The exact loss's conjugate ℓ*(u) at feasible slopes.
    #[inline]
    pub(super) fn conjugate(&self, slopes: &[f64], target: f64) -> f64 {
        if self.is_softmax() {
            let wrong = slopes[target as usize].abs();
            let right = if wrong < 1.0 { (1.0 - wrong) * (-wrong).ln_1p() } else { 0.0 };
            return right + slopes.iter().filter(|&&p| p > 0.0).map(|p| p * p.ln()).sum::<f64>();
        }
        let one = |(output, &slope): (usize, &f64)| {
            let y = self.label(target, output);
            slope * (y + self.shape(y).2 * slope / 2.0)
        };
        slopes.iter().enumerate().map(one).sum()
    }
}
