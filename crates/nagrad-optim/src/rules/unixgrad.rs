//! UniXGrad (Kavis, Levy, Bach and Cevher, 2019), with k = 2/(t+1) and D = √2·R.
//! A step takes two gradients, and so two rounds.
//!
//! ```text
//! h = 2D/√(1 + S);   m = g(k·y + (1−k)·x̄);   x = P(y − t·h·m);   x̄ = k·x + (1−k)·x̄
//! y = P(y − t·h·g(x̄));   S += t²·‖g(x̄) − m‖²          output: x̄
//! ```

use nagrad_core::{Penalty, Result};

use crate::live::{LiveSet, SCRATCH};
use crate::look_ahead::share_of_terms;
use crate::shrink::soft;
use crate::{Archive, Gradient, Mass, Phase, Rule, Setup};

struct Unixgrad {
    diameter: f64,
    squares: f64,
    penalty: Penalty,
    steps: u64,
    /// Whether the next gradient is the step's second.
    corrects: bool,
    /// The point under projection, y, x̄, and m or later g − m.
    live: LiveSet<4>,
}

pub(crate) fn build(setup: &Setup, start: &[f64]) -> Result<Box<dyn Rule>> {
    Ok(Box::new(Unixgrad {
        diameter: setup.step.unwrap_or(std::f64::consts::SQRT_2 * setup.farthest_distance()),
        squares: 0.0,
        penalty: setup.problem.penalty,
        steps: 0,
        corrects: false,
        live: LiveSet::new(setup, start, |weight| [0.0, weight, weight, 0.0]),
    }))
}

impl Unixgrad {
    fn k(&self) -> f64 {
        2.0 / (self.steps + 2) as f64
    }

    /// How far from x̄ towards y the gradient of `delay` rounds from now is taken.
    fn lead(&self, delay: f64) -> f64 {
        let t = (self.steps + 1) as f64;
        share_of_terms(t + f64::from(u8::from(self.corrects)), t + delay / 2.0)
    }
}

impl Rule for Unixgrad {
    /// The second gradient is taken where the first one led, so neither can be stale.
    fn phase(&self) -> Phase {
        Phase { synchronous: true, ..Phase::PLAIN }
    }

    fn steps(&self) -> u64 {
        self.steps
    }

    fn query(&self, coordinates: &[u32], point: &mut [f64]) {
        self.query_ahead(coordinates, 0.0, point);
    }

    fn query_ahead(&self, coordinates: &[u32], delay: f64, point: &mut [f64]) {
        let lead = self.lead(delay);
        self.live.gather(coordinates, point, |[_, y, mean, _]| mean + lead * (y - mean));
    }

    fn apply(&mut self, gradient: &Gradient) -> Option<f64> {
        let (t, lead, corrects) = ((self.steps + 1) as f64, self.lead(0.0), self.corrects);
        let size = t * 2.0 * self.diameter / (1.0 + self.squares).sqrt();
        self.live.step(gradient, self.penalty.l2, move |[_, y, mean, m], g, l2| {
            let g = g + l2 * (mean + lead * (y - mean));
            [y - size * g, y, mean, if corrects { g - m } else { g }]
        });
        if corrects {
            self.squares += t * t * self.live.squares(3);
        }
        Some(size * self.penalty.l1)
    }

    fn mass(&mut self, threshold: f64) -> Mass {
        self.live.mass(threshold)
    }

    fn settle(&mut self, threshold: f64) {
        let (k, corrects) = (self.k(), self.corrects);
        self.live.sweep(threshold, move |[moved, y, mean, m], threshold| {
            let x = soft(moved, threshold);
            if corrects { [x, x, mean, m] } else { [x, y, mean + k * (x - mean), m] }
        });
        self.steps += u64::from(corrects);
        self.corrects = !corrects;
    }

    fn output(&self, weights: &mut [f64]) {
        self.live.scatter(weights, |[_, _, mean, _]| mean);
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive
            .version(1)
            .non_negative("diameter", &mut self.diameter)
            .count("steps", &mut self.steps);
        archive.non_negative("squares", &mut self.squares).value("corrects", &mut self.corrects);
        self.live.persist(archive, [SCRATCH, "y", "mean", "m"]);
    }
}
