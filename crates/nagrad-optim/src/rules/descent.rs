//! w = P(w − ηₜ·g), for the rules that differ only in ηₜ.

use nagrad_core::Result;

use crate::lazy::ScaledWeights;
use crate::{Archive, Gradient, Mass, Phase, Rule, Setup};

pub(super) trait StepSize: Send + 'static {
    const PHASE: Phase = Phase::PLAIN;

    /// ηₜ. `measure` gives the objective on the batch and ‖g‖², at a cost.
    fn next(&mut self, t: f64, measure: impl FnOnce() -> (f64, f64)) -> f64;

    /// As [`Rule::persist`], version included.
    fn persist(&mut self, archive: &mut Archive);
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Averaging {
    Last,
    Mean,
    MeanByStep,
}

pub(super) const AVERAGINGS: &[(&str, Averaging)] =
    &[("none", Averaging::Last), ("uniform", Averaging::Mean), ("step", Averaging::MeanByStep)];

struct Descent<S> {
    sizes: S,
    output: Averaging,
    steps: u64,
    /// The η of the step under way.
    step: f64,
    weights: ScaledWeights,
}

pub(super) fn build(
    setup: &Setup,
    start: &[f64],
    sizes: impl StepSize,
    output: Averaging,
) -> Result<Box<dyn Rule>> {
    let weights = ScaledWeights::new(setup, start, output != Averaging::Last);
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
        let share = if self.output == Averaging::MeanByStep { self.step } else { 1.0 };
        self.weights.settle(threshold, share);
        self.steps += 1;
    }

    fn output(&self, weights: &mut [f64]) {
        self.weights.output(weights);
    }

    fn persist(&mut self, archive: &mut Archive) {
        self.sizes.persist(archive);
        archive.choice("average", &mut self.output, AVERAGINGS).count("steps", &mut self.steps);
        self.weights.persist(archive, self.output != Averaging::Last);
    }
}
