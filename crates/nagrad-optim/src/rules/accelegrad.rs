//! AcceleGrad (Levy, Yurtsever and Cevher, 2018), with a = max(1, t/4) and D = 2R.
//!
//! ```text
//! g taken at x = z/a + (1 − 1/a)·y;   S += a²·‖g‖²;   h = 2D/√(G² + S)
//! z = P(z − a·h·g);   y = x − h·g          output: the mean of y, weighted by a
//! ```
//!
//! y is not projected, so the output only approaches the ball.

use nagrad_core::{Penalty, Result};

use crate::live::{LiveSet, SCRATCH};
use crate::{Archive, Gradient, Mass, Rule, Setup};

struct Accelegrad {
    diameter: f64,
    /// G² + S.
    squares: f64,
    /// Σ a.
    shares: f64,
    penalty: Penalty,
    steps: u64,
    /// z, y, the output, and g.
    live: LiveSet<4>,
}

pub(crate) fn build(setup: &Setup, start: &[f64]) -> Result<Box<dyn Rule>> {
    Ok(Box::new(Accelegrad {
        diameter: setup.step.unwrap_or(2.0 * setup.farthest_distance()),
        squares: setup.options.non_negative("bound")?.unwrap_or(0.0).powi(2),
        shares: 0.0,
        penalty: setup.problem.penalty,
        steps: 0,
        live: LiveSet::new(setup, start, |weight| [weight, weight, weight, 0.0]),
    }))
}

impl Accelegrad {
    fn a(&self) -> f64 {
        ((self.steps + 1) as f64 / 4.0).max(1.0)
    }
}

impl Rule for Accelegrad {
    fn steps(&self) -> u64 {
        self.steps
    }

    fn query(&self, coordinates: &[u32], point: &mut [f64]) {
        self.query_ahead(coordinates, 0.0, point);
    }

    fn query_ahead(&self, coordinates: &[u32], delay: f64, point: &mut [f64]) {
        // Each step keeps 1 − 1/a = (t − 4)/t of y − z, and the product of those telescopes.
        let t = (self.steps + 1) as f64;
        let kept = |back: f64| (t - back - 1.0) / (t - back + delay);
        let pull = if t <= 4.0 { 1.0 } else { 1.0 - kept(0.0) * kept(1.0) * kept(2.0) * kept(3.0) };
        self.live.gather(coordinates, point, |[z, y, ..]| y + pull * (z - y));
    }

    fn apply(&mut self, gradient: &Gradient) -> Option<f64> {
        let (a, pull) = (self.a(), self.a().recip());
        self.live.step(gradient, self.penalty.l2, move |[z, y, mean, _], g, l2| {
            let x = y + pull * (z - y);
            [z, x, mean, g + l2 * x]
        });
        self.squares += a * a * self.live.squares(3);
        self.shares += a;
        let h = if self.squares == 0.0 { 0.0 } else { 2.0 * self.diameter / self.squares.sqrt() };
        let share = a / self.shares;
        self.live.sweep(0.0, move |[z, x, mean, g], _| {
            let y = x - h * g;
            [z - a * h * g, y, mean + share * (y - mean), g]
        });
        Some(a * h * self.penalty.l1)
    }

    fn mass(&mut self, threshold: f64) -> Mass {
        self.live.mass(threshold)
    }

    fn settle(&mut self, threshold: f64) {
        self.live.shrink(threshold);
        self.steps += 1;
    }

    fn output(&self, weights: &mut [f64]) {
        self.live.scatter(weights, |[_, _, mean, _]| mean);
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive
            .version(1)
            .non_negative("diameter", &mut self.diameter)
            .count("steps", &mut self.steps);
        archive.non_negative("squares", &mut self.squares).non_negative("shares", &mut self.shares);
        self.live.persist(archive, ["z", "y", "mean", SCRATCH]);
    }
}
