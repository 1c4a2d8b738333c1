//! The subproblem of a Newton step: the penalised quadratic model around a point w,
//!
//! ```text
//! minimise  g·(x − w) + ½·(x − w)·(H + R)·(x − w) + l1·‖x‖₁    subject to ‖x‖₁ ≤ radius,
//! ```
//!
//! where H is the loss's Hessian and the diagonal R holds the L2 penalty and some damping. The
//! norms leave out the intercepts. [`active_set`] solves it exactly from H itself; [`orthant`]
//! and [`conjugate_gradients`] solve it roughly from products with H.

pub(crate) mod active_set;
mod cholesky;
pub(crate) mod conjugate_gradients;
pub(crate) mod orthant;
mod products;

pub(crate) use products::Products;

use crate::vector::l1_norm;

/// The order of the largest Hessian that is ever formed.
pub(crate) const LARGEST_HESSIAN: usize = 2048;

pub(crate) struct Quadratic<'a> {
    pub origin: &'a [f64],
    pub gradient: Vec<f64>,
    pub ridge: Vec<f64>,
    /// The number of coordinates before the intercepts.
    pub penalised: usize,
    pub l1: f64,
    /// Already part of `gradient` and `ridge`.
    pub l2: f64,
    pub radius: Option<f64>,
}

pub(crate) struct Solution {
    pub point: Vec<f64>,
    /// The ball's multiplier: what it adds to l1.
    pub multiplier: f64,
}

impl Quadratic<'_> {
    /// The number of coordinates that have a kink at zero.
    pub(crate) fn kinked(&self) -> usize {
        if self.l1 > 0.0 || self.radius.is_some() { self.penalised } else { 0 }
    }

    /// The inverse of R plus a `share` of H's `diagonal`.
    fn preconditioner(&self, mut diagonal: Vec<f64>, share: f64) -> Vec<f64> {
        diagonal
            .iter_mut()
            .zip(&self.ridge)
            .for_each(|(entry, ridge)| *entry = 1.0 / (share * *entry + ridge));
        diagonal
    }

    /// How much the L1 penalty rises between two points.
    pub(crate) fn l1_change(&self, from: &[f64], to: &[f64]) -> f64 {
        let pairs = from.iter().zip(to).take(self.kinked());
        self.l1 * pairs.map(|(from, to)| to.abs() - from.abs()).sum::<f64>()
    }
}

/// Scales `weights` down into the ball, if they lie outside it.
pub(crate) fn pull_inside(weights: &mut [f64], radius: Option<f64>) {
    let Some(radius) = radius else { return };
    let norm = l1_norm(weights);
    if norm > radius {
        weights.iter_mut().for_each(|weight| *weight *= radius / norm);
    }
}

/// The least ν ≥ 0 with Σ rate·(size − ν)₊ ≤ radius, over pairs of a size and a rate. Each round of
/// Michelot's method solves as if all remaining pairs stayed positive, and drops those that do not.
pub(crate) fn threshold_for_ball(mut pairs: Vec<(f64, f64)>, radius: f64) -> f64 {
    let mut threshold = 0.0;
    loop {
        pairs.retain(|&(size, _)| size > threshold);
        let mass: f64 = pairs.iter().map(|(size, rate)| size * rate).sum();
        let next = (mass - radius) / pairs.iter().map(|(_, rate)| rate).sum::<f64>();
        if next > threshold {
            threshold = next;
        } else {
            return threshold;
        }
    }
}
