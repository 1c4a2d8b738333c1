//! The loss of a row with any number of outputs: its slopes, its Hessian and its conjugate.

use nagrad_core::{Loss, Smoothing, Vectorised, softmax, softmax_conjugate};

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

    #[inline(always)]
    pub(super) fn is_softmax(&self) -> bool {
        self.loss.is_softmax(self.width)
    }

    /// The kernels that stand in for [`Self::at`] and [`Self::conjugate`], if there are any.
    pub(super) fn vectorised(&self) -> Option<Vectorised> {
        self.loss.properties().vectorised.filter(|_| self.width == 1)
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

    /// The least loss that any scores could give a row.
    #[inline]
    pub(super) fn least(&self, target: f64) -> f64 {
        (0..self.width).map(|output| self.loss.least(self.label(target, output))).sum()
    }

    /// Writes the slopes and the curvatures at `scores`. For softmax, the probabilities stand for
    /// the curvatures, since the row's Hessian follows from them.
    #[inline(always)]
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
            let multiplier = multipliers.get(output).copied().unwrap_or(0.0);
            let smoothing = Smoothing {
                width: self.smoothing,
                multiplier,
                extra_curvature: self.extra_curvature,
            };
            let at = self.loss.derivatives(score, self.label(target, output), smoothing);
            (*slope, *curvature) = (at.slope, at.curvature);
            terms.exact += at.exact;
            terms.smoothed += at.smoothed;
            terms.smoothing_gap += at.smoothing_gap;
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
            return softmax_conjugate(slopes, target as usize);
        }
        let one = |(output, &slope)| self.loss.conjugate(slope, self.label(target, output));
        slopes.iter().enumerate().map(one).sum()
    }
}
