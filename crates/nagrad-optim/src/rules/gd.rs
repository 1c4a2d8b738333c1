//! Gradient descent with a fixed step.
//!
//! ```text
//! w = P(w − η·g),   η = 1/L, or 2/(L + μ) when μ is given          output: the last w
//! ```

use nagrad_core::Result;

use super::descent::{self, Averaging, StepSize};
use crate::{Archive, Phase, Rule, Setup};

struct Gd(f64);

pub(crate) fn build(setup: &Setup, start: &[f64]) -> Result<Box<dyn Rule>> {
    let smoothness = setup.full_smoothness();
    let mu = setup.options.positive("mu")?.unwrap_or(smoothness);
    descent::build(setup, start, Gd(setup.step.unwrap_or(2.0 / (smoothness + mu))), Averaging::Last)
}

impl StepSize for Gd {
    const PHASE: Phase = Phase::FULL;

    fn next(&mut self, _: f64, _: impl FnOnce() -> (f64, f64)) -> f64 {
        self.0
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive.version(1).non_negative("step", &mut self.0);
    }
}
