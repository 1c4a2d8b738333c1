//! The L2 penalty as a proximal step, with which [`lazy`](super::lazy) can take it.
//!
//! The published rule adds the penalty's gradient to g, and so to every v at every step. Here its
//! curvature adds to the metric, as in Bartlett, Hazan and Rakhlin (2007). With R the running total
//! of (η/2)·l2:
//!
//! ```text
//! z = soft((V + Rₜ₋₁)·z − (η/2)·g, (η/2)·l1)/(V + Rₜ)
//! w = the mean of z₁…zₜ with weights t·(1 + Rₜ/V)
//! ```
//!
//! Between two touches, u = z·(1 + R/V) moves as z would with no L2 penalty. So the cells hold u in
//! place of z, and their sums are those that w needs. Only the total of the weights differs: a span
//! adds Σ t·Rₜ/V to it. A ball would need ‖z‖₁, in which every coordinate shrinks at its own rate.

use prefetch_index::prefetch_index;

use super::cell::RunningSums;
use crate::{Archive, Setup};

pub(super) struct Ridge {
    l2: f64,
    /// Their level is R.
    sums: RunningSums,
    /// What R has added to a coordinate's weights is its entry plus Σ t·Rₜ/V. Those that have no L2
    /// penalty have no entry.
    carries: Vec<f64>,
}

impl Ridge {
    pub(super) fn new(setup: &Setup) -> Self {
        let l2 = setup.problem.penalty.l2;
        let carries = vec![0.0; if l2 > 0.0 { setup.constrained } else { 0 }];
        Self { l2, sums: RunningSums::default(), carries }
    }

    #[inline]
    fn covers(&self, coordinate: u32) -> bool {
        (coordinate as usize) < self.carries.len()
    }

    /// R.
    #[inline]
    pub(super) fn level(&self, coordinate: u32) -> f64 {
        if self.covers(coordinate) { self.sums.level } else { 0.0 }
    }

    #[inline]
    pub(super) fn prefetch(&self, coordinate: u32) {
        if self.covers(coordinate) {
            prefetch_index(&self.carries, coordinate as usize);
        }
    }

    /// What R adds to the weights of a mean, in which the present z has the `extra` weight too.
    #[inline]
    pub(super) fn added_weight(&self, coordinate: u32, rate: f64, extra: f64) -> f64 {
        let RunningSums { level, weighted_level, .. } = self.sums;
        let added = |carry: &f64| carry + rate * (weighted_level + extra * level);
        self.carries.get(coordinate as usize).map_or(0.0, added)
    }

    /// Notes that a coordinate's 1/V has changed.
    #[inline]
    pub(super) fn touch(&mut self, coordinate: u32, old_rate: f64, rate: f64) {
        if let Some(carry) = self.carries.get_mut(coordinate as usize) {
            *carry += (old_rate - rate) * self.sums.weighted_level;
        }
    }

    pub(super) fn add_step(&mut self, t: u64, half_step: f64) {
        self.sums.level += half_step * self.l2;
        self.sums.add_step(t);
    }

    pub(super) fn persist(&mut self, archive: &mut Archive) {
        if self.l2 > 0.0 {
            archive.non_negative("R", &mut self.sums.level);
            archive.non_negative("weighted_R", &mut self.sums.weighted_level);
            archive.column("weight_carry", &mut self.carries, |carry| carry);
        }
    }
}
