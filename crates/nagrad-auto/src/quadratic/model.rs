//! The quadratic model, without its Hessian, and what its solvers return.

use nagrad_objective::vector::l1_norm;

pub(crate) struct QuadraticModel<'a> {
    pub origin: &'a [f64],
    pub gradient: Vec<f64>,
    pub ridge: Vec<f64>,
    /// The number of coordinates before the intercepts.
    pub penalised: usize,
    pub l1: f64,
    /// Already part of `gradient` and `ridge`.
    pub l2: f64,
    pub radius: Option<f64>,
    pub accuracy: Accuracy,
}

/// What the step is for, so that an iterative solve can tell when to end.
#[derive(Clone, Copy)]
pub(crate) struct Accuracy {
    /// The objective above its least value.
    pub objective: f64,
    /// The duality gap that is wanted.
    pub gap: f64,
}

pub(crate) struct Solution {
    pub point: Vec<f64>,
    /// The ball's multiplier: what it adds to l1.
    pub multiplier: f64,
    /// Whether the model expects the wanted gap there.
    pub suffices: bool,
}

impl QuadraticModel<'_> {
    /// The number of coordinates that have a kink at zero.
    pub(crate) fn kinked(&self) -> usize {
        if self.l1 > 0.0 || self.radius.is_some() { self.penalised } else { 0 }
    }

    /// The inverse of R plus a `share` of H's `diagonal`.
    pub(super) fn preconditioner(&self, mut diagonal: Vec<f64>, share: f64) -> Vec<f64> {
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
