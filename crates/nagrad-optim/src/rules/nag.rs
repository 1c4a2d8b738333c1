//! NAG and I-NAG (Liu, Cheng and Tao, 2020), which differ only in how exactly they project.
//!
//! ```text
//! y = w + t/(t+2)·(w − w_previous)
//! w = P(y − η·g(y)/(t+2)^1.5)          output: the last w
//! ```

use multiversion::multiversion;
use nagrad_core::{Penalty, Problem, Result};

use crate::live::LiveSet;
use crate::metric::Metric;
use crate::warm_up::{WarmUp, lengthening};
use crate::{Archive, Gradient, Mass, Rule, Setup, shrink};

struct Nag {
    step: WarmUp,
    metric: Metric,
    penalty: Penalty,
    steps: u64,
    /// w and the w before it.
    live: LiveSet<2>,
    /// While a step lasts, 1/s² of each constrained live coordinate, unless the metric is uniform.
    rates: Vec<f64>,
}

pub(crate) fn build(setup: &Setup, start: &[f64]) -> Result<Box<dyn Rule>> {
    Ok(Box::new(Nag {
        step: step(setup),
        metric: Metric::new(setup),
        penalty: setup.problem.penalty,
        steps: 0,
        live: LiveSet::new(setup, start, |weight| [weight; 2]),
        rates: Vec::new(),
    }))
}

/// Less noise allows a longer step, and a threshold a shorter one, since it turns noise into bias.
/// The warm-up keeps every step within what the curvature bears.
fn step(setup: &Setup) -> WarmUp {
    let Problem { loss, penalty, .. } = setup.problem;
    let curvature = setup.scaled_length() * setup.slope_size() / setup.scaled_distance();
    let for_one_row = if penalty.sparsifies() { 8.0 } else { 32.0 };
    let limit = if loss.classifies() && !loss.has_unbounded_slope() { 128.0 } else { 16.0 };
    let step_scale = (for_one_row * (setup.rows_per_gradient() as f64).sqrt()).min(limit);
    let step_scale = match setup.look_ahead {
        true => step_scale * lengthening(setup.delay).powi(2),
        false => step_scale / (1.0 + setup.delay),
    };
    let warm_up = step_scale * (2.0 + setup.delay.powf(1.5)) / 8.0;
    WarmUp::or_given(setup, step_scale / curvature, warm_up)
}

impl Nag {
    /// How many times its last move w makes up to the gradient of `delay` steps from now: the sum of
    /// the products of the coming factors t/(t+2).
    fn momentum(&self, delay: f64) -> f64 {
        let t = (self.steps + 1) as f64;
        t * (delay + 1.0) / (t + delay + 2.0)
    }
}

impl Rule for Nag {
    fn steps(&self) -> u64 {
        self.steps
    }

    fn query(&self, coordinates: &[u32], point: &mut [f64]) {
        self.query_ahead(coordinates, 0.0, point);
    }

    fn query_ahead(&self, coordinates: &[u32], delay: f64, point: &mut [f64]) {
        let momentum = self.momentum(delay);
        self.live.gather(coordinates, point, |[w, previous]| w + momentum * (w - previous));
    }

    fn apply(&mut self, gradient: &Gradient) -> Option<f64> {
        let (momentum, free) = (self.momentum(0.0), self.live.free());
        let size = self.step.after(self.steps) / ((self.steps + 3) as f64).powf(1.5);
        let (ridge, uniform) = (size * self.penalty.l2, self.metric.uniform());
        let [w, previous] = self.live.columns_mut();
        extrapolate(&mut w[..free], &mut previous[..free], momentum, 1.0);
        let decay = uniform.map_or(1.0, |square| 1.0 - ridge / square);
        extrapolate(&mut w[free..], &mut previous[free..], momentum, decay);
        if uniform.is_none() {
            gradient.nonzeros().for_each(|(coordinate, _)| _ = self.live.admit(coordinate));
            let rate = |&coordinate: &u32| self.metric.square(coordinate).recip();
            self.rates.clear();
            self.rates.extend(self.live.coordinates()[free..].iter().map(rate));
            for (w, rate) in self.live.column_mut(0)[free..].iter_mut().zip(&self.rates) {
                *w *= 1.0 - ridge * rate;
            }
        }
        for (coordinate, g) in gradient.nonzeros() {
            let place = self.live.admit(coordinate);
            self.live.column_mut(0)[place] -= size * g / self.metric.square(coordinate);
        }
        Some(size * self.penalty.l1)
    }

    fn mass(&mut self, threshold: f64) -> Mass {
        let w = &self.live.columns()[0][self.live.free()..];
        let Some(square) = self.metric.uniform() else {
            return shrink::mass_weighted(w, &self.rates, threshold);
        };
        let mass = shrink::mass(w, threshold / square);
        Mass { slope: mass.slope / square, ..mass }
    }

    fn settle(&mut self, threshold: f64) {
        if threshold > 0.0 {
            let free = self.live.free();
            let w = &mut self.live.column_mut(0)[free..];
            match self.metric.uniform() {
                Some(square) => shrink::shrink(w, threshold / square),
                None => shrink::shrink_weighted(w, &self.rates, threshold),
            }
            self.live.prune();
        }
        self.steps += 1;
    }

    fn output(&self, weights: &mut [f64]) {
        self.live.scatter(weights, |[w, _]| w);
    }

    fn persist(&mut self, archive: &mut Archive) {
        self.step.persist(archive.version(1).count("steps", &mut self.steps), "step");
        self.metric.persist(archive);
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
