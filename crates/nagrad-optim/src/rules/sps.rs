//! The stochastic Polyak step; with full batches, Polyak's step.
//!
//! ```text
//! w = P(w − ηₜ·g),   ηₜ = min(η, (f_batch − f*)/(c·‖g‖²))          output: the last w
//! ```
//!
//! It reaches the optimum if f* is the least value of every batch, and otherwise a neighbourhood
//! that shrinks with η.

use nagrad_core::Result;

use super::descent::{self, Averaging, StepSize};
use crate::{Archive, Rule, Setup};

struct Sps {
    longest: f64,
    c: f64,
    optimum: f64,
}

pub(crate) fn build(setup: &Setup, start: &[f64]) -> Result<Box<dyn Rule>> {
    let sps = Sps {
        longest: setup.steady_step_or(setup.plain_step(0.125 * setup.noise_reduction()), 1.0),
        c: setup.options.positive("c")?.unwrap_or(0.5),
        optimum: setup.options.non_negative("optimum")?.unwrap_or(0.0),
    };
    descent::build(setup, start, sps, Averaging::Last)
}

impl StepSize for Sps {
    fn next(&mut self, _: f64, measure: impl FnOnce() -> (f64, f64)) -> f64 {
        let (value, squares) = measure();
        if squares == 0.0 {
            return 0.0;
        }
        ((value - self.optimum) / (self.c * squares)).clamp(0.0, self.longest)
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive.version(1).non_negative("step", &mut self.longest).non_negative("c", &mut self.c);
        archive.non_negative("optimum", &mut self.optimum);
    }
}
