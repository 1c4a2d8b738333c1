//! Adam (Kingma and Ba, 2015).
//!
//! ```text
//! m = β₁·m + (1−β₁)·g;   v = β₂·v + (1−β₂)·g²;   V = √(v/(1−β₂ᵗ)) + 1e-8
//! w = P_V(w − η·m/(1−β₁ᵗ)/V)          output: the last w
//! ```

use nagrad_core::{Penalty, Result};

use crate::live::{LiveSet, SCRATCH};
use crate::look_ahead::coasting;
use crate::shrink::soft;
use crate::{Archive, Gradient, Mass, Rule, Setup};

const EPSILON: f64 = 1e-8;

struct Adam {
    step: f64,
    betas: [f64; 2],
    penalty: Penalty,
    steps: u64,
    /// The λ of the last step.
    threshold: f64,
    /// w, 1/V, m and v.
    live: LiveSet<4>,
}

pub(crate) fn build(setup: &Setup, start: &[f64]) -> Result<Box<dyn Rule>> {
    let beta1 = setup.options.fraction("beta1")?.unwrap_or(0.9);
    let beta2 = setup.options.fraction("beta2")?.unwrap_or(0.999);
    // With v = 0 the first threshold would wipe a starting weight out.
    let inherited = (1.0 - beta2) * setup.entry_size().powi(2);
    Ok(Box::new(Adam {
        step: setup.step_or(0.1 * setup.distance()),
        betas: [beta1, beta2],
        penalty: setup.problem.penalty,
        steps: 0,
        threshold: 0.0,
        live: LiveSet::new(setup, start, |weight| [weight, 0.0, 0.0, inherited]),
    }))
}

impl Adam {
    /// The factors that unbias m and v at step t.
    fn corrections(&self, t: u64) -> [f64; 2] {
        self.betas.map(|beta| 1.0 / (1.0 - beta.powf(t as f64)))
    }
}

impl Rule for Adam {
    fn steps(&self) -> u64 {
        self.steps
    }

    fn query(&self, coordinates: &[u32], point: &mut [f64]) {
        self.live.gather(coordinates, point, |[w, ..]| w);
    }

    /// The part of m that the threshold cancels moves nothing.
    fn query_ahead(&self, coordinates: &[u32], delay: f64, point: &mut [f64]) {
        let [unbias1, unbias2] = self.corrections(self.steps.max(1));
        let moves = coasting(self.betas[0], delay);
        for (point, &coordinate) in point.iter_mut().zip(coordinates) {
            let [w, _, m, v] = self.live.get(coordinate);
            let reach = moves / ((v * unbias2).sqrt() + EPSILON);
            let threshold = if coordinate < self.live.constrained() { self.threshold } else { 0.0 };
            *point = soft(w - reach * self.step * m * unbias1, reach * threshold);
        }
    }

    fn apply(&mut self, gradient: &Gradient) -> Option<f64> {
        let (step, [beta1, beta2]) = (self.step, self.betas);
        let [unbias1, unbias2] = self.corrections(self.steps + 1);
        self.live.step(gradient, self.penalty.l2, move |[w, _, m, v], g, l2| {
            let g = g + l2 * w;
            let (m, v) = (beta1 * m + (1.0 - beta1) * g, beta2 * v + (1.0 - beta2) * g * g);
            let rate = ((v * unbias2).sqrt() + EPSILON).recip();
            [w - step * m * unbias1 * rate, rate, m, v]
        });
        Some(step * self.penalty.l1)
    }

    fn mass(&mut self, threshold: f64) -> Mass {
        self.live.mass_weighted(threshold)
    }

    fn settle(&mut self, threshold: f64) {
        if threshold > 0.0 {
            self.live.shrink_weighted(threshold);
        }
        self.threshold = threshold;
        self.steps += 1;
    }

    fn output(&self, weights: &mut [f64]) {
        self.live.scatter(weights, |[w, ..]| w);
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive.version(1).non_negative("step", &mut self.step).count("steps", &mut self.steps);
        archive.non_negative("beta1", &mut self.betas[0]).non_negative("beta2", &mut self.betas[1]);
        archive.optional("threshold", &mut self.threshold, 0.0, |&threshold| threshold > 0.0);
        self.live.persist(archive, ["w", SCRATCH, "m", "v"]);
    }
}
