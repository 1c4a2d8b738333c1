//! The best slopes for one row, with those of all other rows held fixed.
//!
//! Changing a row's slopes by δ changes its own scores by −stiffness·δ. The best slopes are those
//! that the loss has at the scores to which they lead: t = s − stiffness·(ℓ′(t) − old slopes).

use nagrad_core::{Link, Loss, Smoothing};

use super::row_loss::RowLoss;
use crate::vector::{add_scaled, dot};

const MOST_ITERATIONS: usize = 200;
/// Over a change of the scores this small, the curvature is nearly constant. Below 1, a step along
/// the tangent also stays in the conjugate's domain.
const NEAR: f64 = 0.2;

/// The share of a Newton step that is sure to descend, if the scores' differences change by up to
/// `reach` and the third derivative is no larger than the second.
#[inline]
fn damped(reach: f64) -> f64 {
    reach.ln_1p() / reach
}

/// For a loss of one score.
#[inline(always)]
pub(super) fn scalar(loss: Loss, (score, y): (f64, f64), old: f64, stiffness: f64) -> f64 {
    if loss.properties().link == Link::Identity {
        let smoothing = Smoothing { width: stiffness, multiplier: old, extra_curvature: 0.0 };
        return loss.derivatives(score, y, smoothing).slope;
    }
    let mut moved = score;
    for _ in 0..MOST_ITERATIONS {
        let at = loss.derivatives(moved, y, Smoothing::default());
        let step =
            (score - moved - stiffness * (at.slope - old)) / (1.0 + stiffness * at.curvature);
        match step.abs() {
            ..=NEAR => return at.slope + at.curvature * step,
            reach if reach.is_finite() => moved += damped(reach) * step,
            _ => break,
        }
    }
    old
}

/// Room for the same with softmax, whose Hessian diag(p) − p·pᵀ is inverted in linear time.
pub(super) struct Softmax {
    moved: Vec<f64>,
    probabilities: Vec<f64>,
    step: Vec<f64>,
    /// The inverse of 1 + stiffness·p.
    rates: Vec<f64>,
}

impl Softmax {
    pub(super) fn new(width: usize) -> Self {
        let [moved, probabilities, step, rates] = std::array::from_fn(|_| vec![0.0; width]);
        Self { moved, probabilities, step, rates }
    }

    pub(super) fn solve(
        &mut self,
        row_loss: RowLoss,
        (scores, target): (&[f64], f64),
        old: &[f64],
        stiffness: f64,
        new: &mut [f64],
    ) {
        let Self { moved, probabilities, step, rates } = self;
        moved.copy_from_slice(scores);
        for _ in 0..MOST_ITERATIONS {
            row_loss.at(moved, &[], target, new, probabilities);
            for k in 0..new.len() {
                rates[k] = 1.0 / (1.0 + stiffness * probabilities[k]);
                step[k] = rates[k] * (scores[k] - moved[k] - stiffness * (new[k] - old[k]));
            }
            let mean = dot(probabilities, step) / dot(probabilities, rates);
            let (mut least, mut most) = (f64::INFINITY, f64::NEG_INFINITY);
            for (step, rate) in step.iter_mut().zip(&*rates) {
                *step += (1.0 - rate) * mean;
                (least, most) = (least.min(*step), most.max(*step));
            }
            let reach = most - least;
            if !(reach + mean).is_finite() {
                break;
            }
            if reach <= NEAR {
                let class = target as usize;
                for ((new, probability), step) in new.iter_mut().zip(&*probabilities).zip(&*step) {
                    *new = probability * (1.0 + step - mean);
                }
                new[class] = 0.0;
                new[class] = -new.iter().sum::<f64>();
                return;
            }
            add_scaled(moved, damped(reach), step);
        }
        new.copy_from_slice(old);
    }
}
