//! AdaNAG with an L2 penalty: each step sweeps the coordinates that have ever moved.

use multiversion::multiversion;
use nagrad_core::Penalty;

use crate::live::{LiveSet, SCRATCH};
use crate::{Archive, Gradient, Mass, Rule, Setup, shrink};

/// The δ of the formula.
pub(super) const DELTA: f64 = 1e-12;

pub(super) struct SweptAdanag {
    half_step: f64,
    penalty: Penalty,
    steps: u64,
    /// z, w, v, 1/V, and the loss's gradient while a step lasts.
    live: LiveSet<5>,
}

impl SweptAdanag {
    pub(super) fn new(setup: &Setup, half_step: f64, start: &[f64], v: f64) -> Self {
        let live = LiveSet::new(setup, start, |weight| [weight, weight, v, v.sqrt().recip(), 0.0]);
        Self { half_step, penalty: setup.problem.penalty, steps: 0, live }
    }

    fn theta(&self) -> f64 {
        2.0 / (self.steps + 2) as f64
    }
}

impl Rule for SweptAdanag {
    fn steps(&self) -> u64 {
        self.steps
    }

    fn query(&self, coordinates: &[u32], point: &mut [f64]) {
        let theta = self.theta();
        self.live.gather(coordinates, point, |[z, w, ..]| w + theta * (z - w));
    }

    fn apply(&mut self, gradient: &Gradient) -> Option<f64> {
        for (coordinate, g) in gradient.nonzeros() {
            let place = self.live.admit(coordinate);
            self.live.columns_mut()[4][place] = g;
        }
        let (theta, free) = (self.theta(), self.live.free());
        descend(self.live.columns_mut().map(|c| &mut c[..free]), theta, self.half_step, 0.0);
        let constrained = self.live.columns_mut().map(|column| &mut column[free..]);
        descend(constrained, theta, self.half_step, self.penalty.l2);
        Some(self.half_step * self.penalty.l1)
    }

    fn mass(&mut self, threshold: f64) -> Mass {
        let ([z, _, _, rates, _], free) = (self.live.columns(), self.live.free());
        shrink::mass_weighted(&z[free..], &rates[free..], threshold)
    }

    fn settle(&mut self, threshold: f64) {
        let (theta, free) = (self.theta(), self.live.free());
        let [z, w, _, rates, _] = self.live.columns_mut();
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
        archive
            .version(1)
            .non_negative("half_step", &mut self.half_step)
            .count("steps", &mut self.steps);
        self.live.persist(archive, ["z", "w", "v", SCRATCH, SCRATCH]);
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn descend(columns: [&mut [f64]; 5], theta: f64, half_step: f64, l2: f64) {
    let [z, w, v, rates, pending] = columns;
    for ((((z, w), v), rate), pending) in z.iter_mut().zip(w).zip(v).zip(rates).zip(pending) {
        let g = std::mem::take(pending) + l2 * (*w + theta * (*z - *w));
        *v += if g == 0.0 { 0.0 } else { g * g + DELTA };
        *rate = v.max(DELTA).sqrt().recip();
        *z -= half_step * g * *rate;
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn average(w: &mut [f64], z: &[f64], theta: f64) {
    for (w, z) in w.iter_mut().zip(z) {
        *w += theta * (z - *w);
    }
}
