//! Stochastic gradient descent; with full batches, the projected subgradient method.
//!
//! ```text
//! w = P(w − ηₜ·g),   ηₜ = η/√t, η or η/t          output: the last w, or a mean
//! ```

use nagrad_core::Result;
use serde::{Deserialize, Serialize};

use super::descent::{self, Output, StepSize};
use crate::{Rule, Setup};

#[derive(Clone, Copy, Serialize, Deserialize)]
enum Schedule {
    Sqrt,
    Constant,
    Inverse,
}

#[derive(Serialize, Deserialize)]
struct Sgd {
    step: f64,
    schedule: Schedule,
}

pub(crate) fn build(setup: &Setup, start: &[f64]) -> Result<Box<dyn Rule>> {
    use {Output::*, Schedule::*};
    let options = &setup.options;
    let schedule = options
        .choice("schedule", &[("sqrt", Sqrt), ("constant", Constant), ("inverse", Inverse)])?;
    let output =
        options.choice("average", &[("none", Last), ("uniform", Mean), ("step", MeanByStep)])?;
    let boldness = match schedule {
        Sqrt => 4.0,
        Constant => 0.125,
        Inverse => 32.0,
    };
    let step = setup.step_or(setup.plain_step(boldness * setup.steadiness()));
    descent::build(setup, start, Sgd { step, schedule }, output)
}

impl StepSize for Sgd {
    fn next(&mut self, t: f64, _: impl FnOnce() -> (f64, f64)) -> f64 {
        match self.schedule {
            Schedule::Sqrt => self.step / t.sqrt(),
            Schedule::Constant => self.step,
            Schedule::Inverse => self.step / t,
        }
    }
}
