//! w = P(w − ηₜ·g), for the rules that differ only in ηₜ.

use nagrad_core::Result;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::lazy::Scaled;
use crate::{Gradient, Mass, Phase, Rule, Setup};

pub(super) trait StepSize: Serialize + DeserializeOwned + Send + 'static {
    const PHASE: Phase = Phase::PLAIN;

    /// ηₜ. `measure` gives the objective on the batch and ‖g‖², at a cost.
    fn next(&mut self, t: f64, measure: impl FnOnce() -> (f64, f64)) -> f64;
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) enum Output {
    Last,
    Mean,
    MeanByStep,
}

#[derive(Serialize, Deserialize)]
struct Descent<S> {
    sizes: S,
    output: Output,
    steps: u64,
    /// The η of the step under way.
    step: f64,
    weights: Scaled,
}

pub(super) fn build(
    setup: &Setup,
    start: &[f64],
    sizes: impl StepSize,
    output: Output,
) -> Result<Box<dyn Rule>> {
    let weights = Scaled::new(setup, start, output != Output::Last);
    Ok(Box::new(Descent { sizes, output, steps: 0, step: 0.0, weights }))
}

impl<S: StepSize> Rule for Descent<S> {
    fn phase(&self) -> Phase {
        S::PHASE
    }

    fn steps(&self) -> u64 {
        self.steps
    }

    fn query(&self, coordinates: &[u32], point: &mut [f64]) {
        point.iter_mut().zip(coordinates).for_each(|(w, &at)| *w = self.weights.weight(at));
    }

    fn apply(&mut self, gradient: &Gradient) -> Option<f64> {
        self.step = self.sizes.next((self.steps + 1) as f64, || self.weights.measure(gradient));
        Some(self.weights.apply(gradient, self.step))
    }

    fn mass(&mut self, threshold: f64) -> Mass {
        self.weights.mass(threshold)
    }

    fn settle(&mut self, threshold: f64) {
        let share = if self.output == Output::MeanByStep { self.step } else { 1.0 };
        self.weights.settle(threshold, share);
        self.steps += 1;
    }

    fn output(&self, weights: &mut [f64]) {
        self.weights.output(weights);
    }
}
