//! RMSProp, alone (μ = 0) or with Nesterov's momentum.
//!
//! ```text
//! g taken at w + μ·u;   v = ρ·v + (1−ρ)·g²;   V = √(v + 1e-6)
//! w' = P_V(w + μ·u − η·g/V);   u = w' − w          output: the last w
//! ```

use nagrad_core::{Penalty, Result};

use crate::live::{LiveSet, SCRATCH};
use crate::look_ahead::coasting;
use crate::{Archive, Gradient, Mass, Rule, Setup};

const EPSILON: f64 = 1e-6;

struct Rmsprop {
    step: f64,
    rho: f64,
    momentum: f64,
    penalty: Penalty,
    steps: u64,
    /// w, 1/V, v and the w before.
    live: LiveSet<4>,
}

pub(crate) fn plain(setup: &Setup, start: &[f64]) -> Result<Box<dyn Rule>> {
    build(setup, start, 0.0)
}

pub(crate) fn nesterov(setup: &Setup, start: &[f64]) -> Result<Box<dyn Rule>> {
    build(setup, start, setup.options.fraction("momentum")?.unwrap_or(0.9))
}

fn build(setup: &Setup, start: &[f64], momentum: f64) -> Result<Box<dyn Rule>> {
    Ok(Box::new(Rmsprop {
        step: setup.step_or(0.02 * (1.0 - momentum) * setup.distance()),
        rho: setup.options.fraction("rho")?.unwrap_or(0.9),
        momentum,
        penalty: setup.problem.penalty,
        steps: 0,
        live: LiveSet::new(setup, start, |weight| [weight, 0.0, 0.0, weight]),
    }))
}

impl Rule for Rmsprop {
    fn steps(&self) -> u64 {
        self.steps
    }

    fn query(&self, coordinates: &[u32], point: &mut [f64]) {
        self.query_ahead(coordinates, 0.0, point);
    }

    fn query_ahead(&self, coordinates: &[u32], delay: f64, point: &mut [f64]) {
        let lead = coasting(self.momentum, delay + 1.0);
        self.live.gather(coordinates, point, |[w, .., previous]| w + lead * (w - previous));
    }

    fn apply(&mut self, gradient: &Gradient) -> Option<f64> {
        let Self { step, rho, momentum, .. } = *self;
        self.live.step(gradient, self.penalty.l2, move |[w, _, v, previous], g, l2| {
            let ahead = w + momentum * (w - previous);
            let g = g + l2 * ahead;
            let v = rho * v + (1.0 - rho) * g * g;
            let rate = (v + EPSILON).sqrt().recip();
            [ahead - step * g * rate, rate, v, w]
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
        self.steps += 1;
    }

    fn output(&self, weights: &mut [f64]) {
        self.live.scatter(weights, |[w, ..]| w);
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive.version(1).non_negative("step", &mut self.step).count("steps", &mut self.steps);
        archive.non_negative("rho", &mut self.rho).non_negative("momentum", &mut self.momentum);
        self.live.persist(archive, ["w", SCRATCH, "v", "w_previous"]);
    }
}
