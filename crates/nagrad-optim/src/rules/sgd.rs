//! Stochastic gradient descent; with full batches, the projected subgradient method.
//!
//! ```text
//! w = P(w − ηₜ·g),   ηₜ = η/√t, η or η/t          output: the last w, or a mean
//! ```

use nagrad_core::Result;

use super::descent::{self, AVERAGINGS, StepSize};
use crate::{Archive, Rule, Setup};

#[derive(Clone, Copy, PartialEq)]
enum StepSchedule {
    Sqrt,
    Constant,
    Inverse,
}

const SCHEDULES: &[(&str, StepSchedule)] = &[
    ("sqrt", StepSchedule::Sqrt),
    ("constant", StepSchedule::Constant),
    ("inverse", StepSchedule::Inverse),
];

struct Sgd {
    step: f64,
    schedule: StepSchedule,
}

pub(crate) fn build(setup: &Setup, start: &[f64]) -> Result<Box<dyn Rule>> {
    let schedule = setup.options.choice("schedule", SCHEDULES)?;
    let output = setup.options.choice("average", AVERAGINGS)?;
    let step_scale = match schedule {
        StepSchedule::Sqrt => 4.0,
        StepSchedule::Constant => 0.125,
        StepSchedule::Inverse => 32.0,
    };
    let default = setup.plain_step(step_scale * setup.noise_reduction());
    let step = match schedule {
        StepSchedule::Constant => setup.steady_step_or(default, 1.0),
        _ => setup.step_or(default),
    };
    descent::build(setup, start, Sgd { step, schedule }, output)
}

impl StepSize for Sgd {
    fn next(&mut self, t: f64, _: impl FnOnce() -> (f64, f64)) -> f64 {
        match self.schedule {
            StepSchedule::Sqrt => self.step / t.sqrt(),
            StepSchedule::Constant => self.step,
            StepSchedule::Inverse => self.step / t,
        }
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive.version(1).non_negative("step", &mut self.step);
        archive.choice("schedule", &mut self.schedule, SCHEDULES);
    }
}
