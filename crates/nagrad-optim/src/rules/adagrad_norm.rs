//! AdaGrad with one step size for all coordinates.
//!
//! ```text
//! S += ‖g‖²;   w = P(w − η·g/√S)          output: the mean of the results
//! ```

use nagrad_core::Result;

use super::descent::{self, Averaging, StepSize};
use crate::{Archive, Rule, Setup};

struct AdagradNorm {
    step: f64,
    squares: f64,
}

pub(crate) fn build(setup: &Setup, start: &[f64]) -> Result<Box<dyn Rule>> {
    let sizes = AdagradNorm { step: setup.step_or(8.0 * setup.distance()), squares: 0.0 };
    descent::build(setup, start, sizes, Averaging::Mean)
}

impl StepSize for AdagradNorm {
    fn next(&mut self, _: f64, measure: impl FnOnce() -> (f64, f64)) -> f64 {
        self.squares += measure().1;
        if self.squares == 0.0 { 0.0 } else { self.step / self.squares.sqrt() }
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive
            .version(1)
            .non_negative("step", &mut self.step)
            .non_negative("squares", &mut self.squares);
    }
}
