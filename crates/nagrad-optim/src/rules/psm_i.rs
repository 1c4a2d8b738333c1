//! The projected subgradient method with interpolation, whose last iterate has the optimal rate.
//!
//! ```text
//! u = P(u − η·g(w)/√t);   w = (t·w + u)/(t+1)          output: the last w
//! ```

use nagrad_core::{Penalty, Result};

use crate::live::LiveSet;
use crate::shrink::soft;
use crate::{Archive, Gradient, Mass, Rule, Setup};

struct PsmI {
    step: f64,
    penalty: Penalty,
    steps: u64,
    /// u and w.
    live: LiveSet<2>,
}

pub(crate) fn build(setup: &Setup, start: &[f64]) -> Result<Box<dyn Rule>> {
    Ok(Box::new(PsmI {
        step: setup.step_or(setup.plain_step(4.0 * setup.noise_reduction())),
        penalty: setup.problem.penalty,
        steps: 0,
        live: LiveSet::new(setup, start, |weight| [weight; 2]),
    }))
}

impl Rule for PsmI {
    fn steps(&self) -> u64 {
        self.steps
    }

    fn query(&self, coordinates: &[u32], point: &mut [f64]) {
        self.query_ahead(coordinates, 0.0, point);
    }

    fn query_ahead(&self, coordinates: &[u32], delay: f64, point: &mut [f64]) {
        let share = delay / ((self.steps + 1) as f64 + delay);
        self.live.gather(coordinates, point, |[u, w]| w + share * (u - w));
    }

    fn apply(&mut self, gradient: &Gradient) -> Option<f64> {
        let size = self.step / ((self.steps + 1) as f64).sqrt();
        self.live
            .step(gradient, self.penalty.l2, move |[u, w], g, l2| [u - size * (g + l2 * w), w]);
        Some(size * self.penalty.l1)
    }

    fn mass(&mut self, threshold: f64) -> Mass {
        self.live.mass(threshold)
    }

    fn settle(&mut self, threshold: f64) {
        self.steps += 1;
        let share = 1.0 / (self.steps + 1) as f64;
        self.live.sweep(threshold, move |[u, w], threshold| {
            let u = soft(u, threshold);
            [u, w + share * (u - w)]
        });
    }

    fn output(&self, weights: &mut [f64]) {
        self.live.scatter(weights, |[_, w]| w);
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive.version(1).non_negative("step", &mut self.step).count("steps", &mut self.steps);
        self.live.persist(archive, ["u", "w"]);
    }
}
