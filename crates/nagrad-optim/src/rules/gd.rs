//! Gradient descent with a fixed step.
//!
//! ```text
//! w = P(w − η·g),   η = 1/L, or 2/(L + μ) when μ is given          output: the last w
//! ```

use nagrad_core::Result;
use serde::{Deserialize, Serialize};

use super::descent::{self, Output, StepSize};
use crate::{Phase, Rule, Setup};

#[derive(Serialize, Deserialize)]
struct Gd(f64);

pub(crate) fn build(setup: &Setup, start: &[f64]) -> Result<Box<dyn Rule>> {
    let smoothness = setup.full_smoothness();
    let mu = setup.options.positive("mu")?.unwrap_or(smoothness);
    descent::build(setup, start, Gd(setup.step.unwrap_or(2.0 / (smoothness + mu))), Output::Last)
}

impl StepSize for Gd {
    const PHASE: Phase = Phase::FULL;

    fn next(&mut self, _: f64, _: impl FnOnce() -> (f64, f64)) -> f64 {
        self.0
    }
}
