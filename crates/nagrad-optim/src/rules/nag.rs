//! NAG and I-NAG (Liu, Cheng and Tao, 2020), which differ only in how exactly they project.
//!
//! ```text
//! y = w + t/(t+2)·(w − w_previous)
//! w = P(y − η·g(y)/(t+2)^1.5)          output: the last w
//! ```

use multiversion::multiversion;
use nagrad_core::{Penalty, Result};

use crate::live::LiveSet;
use crate::{Archive, Gradient, Mass, Rule, Setup, shrink};

struct Nag {
    step: f64,
    penalty: Penalty,
    steps: u64,
    /// w and the w before it.
    live: LiveSet<2>,
}

pub(crate) fn build(setup: &Setup, start: &[f64]) -> Result<Box<dyn Rule>> {
    Ok(Box::new(Nag {
        step: setup.step_or(default_step(setup)),
        penalty: setup.problem.penalty,
        steps: 0,
        live: LiveSet::new(setup, start, |weight| [weight; 2]),
    }))
}

/// Less noise allows a longer step, up to what the curvature of the loss and the penalty bears.
fn default_step(setup: &Setup) -> f64 {
    let curvature = setup.row_length().powi(2) * setup.slope_size() / setup.score_size();
    let step_scale = 8.0 * (setup.rows_per_gradient() as f64).sqrt();
    let limit = if setup.problem.loss.classifies() { 128.0 } else { 8.0 };
    1.0 / (curvature / step_scale.min(limit) + setup.problem.penalty.l2 / 8.0)
}

impl Nag {
    fn momentum(&self) -> f64 {
        let t = (self.steps + 1) as f64;
        t / (t + 2.0)
    }
}

impl Rule for Nag {
    fn steps(&self) -> u64 {
        self.steps
    }

    fn query(&self, coordinates: &[u32], point: &mut [f64]) {
        let momentum = self.momentum();
        self.live.gather(coordinates, point, |[w, previous]| w + momentum * (w - previous));
    }

    fn apply(&mut self, gradient: &Gradient) -> Option<f64> {
        let (momentum, free) = (self.momentum(), self.live.free());
        let size = self.step / ((self.steps + 3) as f64).powf(1.5);
        let [w, previous] = self.live.columns_mut();
        extrapolate(&mut w[..free], &mut previous[..free], momentum, 1.0);
        extrapolate(&mut w[free..], &mut previous[free..], momentum, 1.0 - size * self.penalty.l2);
        for (coordinate, g) in gradient.nonzeros() {
            let place = self.live.admit(coordinate);
            self.live.columns_mut()[0][place] -= size * g;
        }
        Some(size * self.penalty.l1)
    }

    fn mass(&mut self, threshold: f64) -> Mass {
        shrink::mass(&self.live.columns()[0][self.live.free()..], threshold)
    }

    fn settle(&mut self, threshold: f64) {
        if threshold > 0.0 {
            let free = self.live.free();
            shrink::shrink(&mut self.live.columns_mut()[0][free..], threshold);
            self.live.prune();
        }
        self.steps += 1;
    }

    fn output(&self, weights: &mut [f64]) {
        self.live.scatter(weights, |[w, _]| w);
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive.version(1).non_negative("step", &mut self.step).count("steps", &mut self.steps);
        self.live.persist(archive, ["w", "w_previous"]);
    }
}

/// Moves w to y, less the L2 term's part of the step.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn extrapolate(w: &mut [f64], previous: &mut [f64], momentum: f64, decay: f64) {
    for (w, previous) in w.iter_mut().zip(previous) {
        (*previous, *w) = (*w, decay * (*w + momentum * (*w - *previous)));
    }
}
