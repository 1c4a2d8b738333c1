//! FTRL-Proximal (McMahan and others, 2013). Both penalties are in its closed form.
//!
//! ```text
//! z += g − w·(√(v + g²) − √v)/η;   v += g²
//! w = −soft(z, λ)/((β + √v)/η + t·l2)          output: the last w
//! ```
//!
//! λ is t·l1, or more if the ball needs it: w is then the leader within the ball.

use nagrad_core::{Penalty, Result};

use crate::live::{LiveSet, SCRATCH};
use crate::shrink::soft;
use crate::{Archive, Gradient, Mass, Rule, Setup};

struct Ftrl {
    leader: Leader,
    penalty: Penalty,
    steps: u64,
    /// z, one over w's denominator (under a ball only), and √v.
    live: LiveSet<3>,
}

/// What turns z and √v into w.
#[derive(Clone, Copy)]
struct Leader {
    step: f64,
    beta: f64,
    threshold: f64,
    /// t·l2.
    ridge: f64,
    constrained: u32,
}

impl Leader {
    fn rate(&self, root: f64, ridge: f64) -> f64 {
        let denominator = self.beta + root + self.step * ridge;
        if denominator == 0.0 { 0.0 } else { self.step / denominator }
    }

    fn weight(&self, coordinate: u32, [z, _, root]: [f64; 3]) -> f64 {
        if coordinate >= self.constrained {
            return -z * self.rate(root, 0.0);
        }
        soft(-z, self.threshold) * self.rate(root, self.ridge)
    }
}

pub(crate) fn build(setup: &Setup, start: &[f64]) -> Result<Box<dyn Rule>> {
    let step = setup.step_or(2.0 * setup.distance());
    let one_row = setup.entry_size() / setup.rows_per_gradient().max(1) as f64;
    let beta = setup.options.non_negative("beta")?.unwrap_or(one_row);
    let constrained = setup.constrained as u32;
    let leader = Leader { step, beta, threshold: 0.0, ridge: 0.0, constrained };
    let root = setup.entry_size();
    let live = LiveSet::new(setup, start, |weight| [-weight / leader.rate(root, 0.0), 0.0, root]);
    Ok(Box::new(Ftrl { leader, penalty: setup.problem.penalty, steps: 0, live }))
}

impl Rule for Ftrl {
    fn steps(&self) -> u64 {
        self.steps
    }

    fn query(&self, coordinates: &[u32], point: &mut [f64]) {
        for (w, &coordinate) in point.iter_mut().zip(coordinates) {
            *w = self.leader.weight(coordinate, self.live.get(coordinate));
        }
    }

    fn apply(&mut self, gradient: &Gradient) -> Option<f64> {
        let (leader, t) = (self.leader, (self.steps + 1) as f64);
        for (coordinate, g) in gradient.nonzeros() {
            self.live.update(coordinate, |numbers @ [z, rate, root]| {
                let (w, grown) = (leader.weight(coordinate, numbers), (root * root + g * g).sqrt());
                [z + g - w * (grown - root) / leader.step, rate, grown]
            });
        }
        self.leader.ridge = t * self.penalty.l2;
        if self.penalty.radius.is_some() {
            let ridge = self.leader.ridge;
            self.live.sweep(ridge, move |[z, _, root], ridge| [z, leader.rate(root, ridge), root]);
        }
        Some(t * self.penalty.l1)
    }

    fn mass(&mut self, threshold: f64) -> Mass {
        let ([z, rates, _], free) = (self.live.columns(), self.live.free());
        let remaining = z[free..].iter().zip(&rates[free..]).filter(|(z, _)| z.abs() > threshold);
        remaining
            .map(|(z, &slope)| Mass { norm: (z.abs() - threshold) * slope, slope, count: 1 })
            .sum()
    }

    fn settle(&mut self, threshold: f64) {
        self.leader.threshold = threshold;
        self.steps += 1;
    }

    fn output(&self, weights: &mut [f64]) {
        for &coordinate in self.live.coordinates() {
            weights[coordinate as usize] =
                self.leader.weight(coordinate, self.live.get(coordinate));
        }
    }

    fn persist(&mut self, archive: &mut Archive) {
        let Leader { step, beta, threshold, ridge, .. } = &mut self.leader;
        archive.version(1).non_negative("step", step).count("steps", &mut self.steps);
        archive.non_negative("beta", beta).value("threshold", threshold).value("ridge", ridge);
        self.live.persist(archive, ["z", SCRATCH, "sqrt_v"]);
    }
}
