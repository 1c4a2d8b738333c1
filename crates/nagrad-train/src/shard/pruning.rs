//! Which of a shard's weights one full gradient says are zero.
//!
//! With the others held still, weight i is best at soft(hᵢwᵢ − gᵢ, λ)/(hᵢ + l2), to second order.
//! That is zero where |hᵢwᵢ − gᵢ| ≤ λ. Here g is the loss's gradient, and h its Hessian's diagonal.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Cut {
    /// λ.
    pub(crate) threshold: f64,
    /// Only weights with |hᵢwᵢ| up to this are zeroed.
    pub(crate) most: f64,
}

impl Cut {
    pub(crate) const NOTHING: Self = Self { threshold: -1.0, most: 0.0 };
}

/// The weights that are not zero, kept so that several cuts can be tried.
#[derive(Default)]
pub(super) struct Pruning(Vec<Candidate>);

struct Candidate {
    coordinate: u32,
    weight: f64,
    /// |hw − g| and |hw|.
    pull: f32,
    size: f32,
}

impl Pruning {
    /// `sums` are the totals of [`Sweep::Derivatives`](nagrad_objective::Sweep).
    pub(super) fn new(weights: &[f64], outputs: usize, sums: &[f64]) -> Self {
        let candidate = |(at, &weight): (usize, &f64)| {
            let sum = |index: usize| sums.get(index).copied().unwrap_or(0.0);
            let first = 2 * at - at % outputs;
            let (slope, held) = (sum(first), sum(first + outputs) * weight);
            let (pull, size) = ((held - slope).abs() as f32, held.abs() as f32);
            Candidate { coordinate: at as u32, weight, pull, size }
        };
        Self(weights.iter().enumerate().filter(|&(_, &it)| it != 0.0).map(candidate).collect())
    }

    /// Makes this cut, in place of any earlier one.
    pub(super) fn cut(&self, cut: Cut, weights: &mut [f64]) {
        for &Candidate { coordinate, weight, pull, size } in &self.0 {
            let is_zero = f64::from(pull) <= cut.threshold && f64::from(size) <= cut.most;
            if let Some(own) = weights.get_mut(coordinate as usize) {
                *own = if is_zero { 0.0 } else { weight };
            }
        }
    }
}
