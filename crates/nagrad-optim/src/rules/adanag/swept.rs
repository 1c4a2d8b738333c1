//! AdaNAG with the published L2 term: each step sweeps the coordinates that have ever moved.

use multiversion::multiversion;
use nagrad_core::Penalty;

use super::tuning::Tuning;
use crate::live::{LiveSet, SCRATCH};
use crate::look_ahead::share_of_terms;
use crate::metric::Metric;

use crate::{Archive, Gradient, Mass, Rule, Setup, shrink};

pub(super) struct SweptAdanag {
    pub(super) tuning: Tuning,
    pub(super) penalty: Penalty,
    steps: u64,
    /// z, w, v, 1/V, the loss's gradient while a step lasts, and the metric's s².
    pub(super) live: LiveSet<6>,
}

impl SweptAdanag {
    pub(super) fn new(setup: &Setup, tuning: Tuning, start: &[f64]) -> Self {
        let mut live = LiveSet::new(setup, start, |weight| [weight, weight, 0.0, 0.0, 0.0, 0.0]);
        live.update_all(|coordinate, [z, w, ..]| {
            let v = if w == 0.0 { 0.0 } else { tuning.metric.starting(setup, coordinate) };
            [z, w, v, 0.0, 0.0, tuning.metric.square(coordinate)]
        });
        Self { tuning, penalty: setup.problem.penalty, steps: 0, live }
    }

    /// The share of z in the point at which the next gradient is taken.
    pub(super) fn share_of_z(&self, delay: f64) -> f64 {
        let (next, last) = self.tuning.horizon(self.steps, delay);
        share_of_terms(next, last)
    }
}

/// θ of the step that follows this many.
pub(super) fn theta(steps: u64) -> f64 {
    2.0 / (steps + 2) as f64
}

impl Rule for SweptAdanag {
    fn steps(&self) -> u64 {
        self.steps
    }

    fn query(&self, coordinates: &[u32], point: &mut [f64]) {
        self.query_ahead(coordinates, 0.0, point);
    }

    fn query_ahead(&self, coordinates: &[u32], delay: f64, point: &mut [f64]) {
        let theta = self.share_of_z(delay);
        self.live.gather(coordinates, point, |[z, w, ..]| w + theta * (z - w));
    }

    fn apply(&mut self, gradient: &Gradient) -> Option<f64> {
        for (coordinate, g) in gradient.nonzeros() {
            let square = self.tuning.metric.square(coordinate);
            self.live.update(coordinate, |[z, w, v, rate, ..]| {
                [z, w, self.tuning.metric.floored(v, square), rate, g, square]
            });
        }
        let (theta, free) = (theta(self.steps), self.live.free());
        let half_step = self.tuning.half_step.after(self.steps);
        descend(self.live.columns_mut().map(|c| &mut c[..free]), theta, half_step, 0.0);
        let constrained = self.live.columns_mut().map(|column| &mut column[free..]);
        descend(constrained, theta, half_step, self.penalty.l2);
        Some(half_step * self.penalty.l1)
    }

    fn mass(&mut self, threshold: f64) -> Mass {
        let ([z, _, _, rates, ..], free) = (self.live.columns(), self.live.free());
        shrink::mass_weighted(&z[free..], &rates[free..], threshold)
    }

    fn settle(&mut self, threshold: f64) {
        let (theta, free) = (theta(self.steps), self.live.free());
        let [z, w, _, rates, ..] = self.live.columns_mut();
        if threshold > 0.0 {
            shrink::shrink_weighted(&mut z[free..], &rates[free..], threshold);
        }
        average(w, z, theta);
        self.steps += 1;
    }

    fn output(&self, weights: &mut [f64]) {
        self.live.scatter(weights, |[_, w, ..]| w);
    }

    fn persist(&mut self, archive: &mut Archive) {
        self.tuning.persist(archive.version(1).count("steps", &mut self.steps));
        self.live.persist(archive, ["z", "w", "v", SCRATCH, SCRATCH, SCRATCH]);
        if archive.is_loading() {
            self.live
                .update_all(|at, [z, w, v, ..]| [z, w, v, 0.0, 0.0, self.tuning.metric.square(at)]);
        }
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn descend(columns: [&mut [f64]; 6], theta: f64, half_step: f64, l2: f64) {
    let [z, w, v, rates, pending, squares] = columns;
    let entries = z.iter_mut().zip(w).zip(v).zip(rates).zip(pending).zip(&*squares);
    for (((((z, w), v), rate), pending), &square) in entries {
        let g = std::mem::take(pending) + l2 * (*w + theta * (*z - *w));
        *v += if g == 0.0 { 0.0 } else { Metric::increment(g, square) };
        *rate = v.max(Metric::increment(0.0, square)).sqrt().recip();
        *z -= half_step * g * *rate;
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn average(w: &mut [f64], z: &[f64], theta: f64) {
    for (w, z) in w.iter_mut().zip(z) {
        *w += theta * (z - *w);
    }
}
