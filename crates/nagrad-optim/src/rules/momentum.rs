//! Polyak's momentum, and Nesterov's, which takes g ahead at w + μ·u.
//!
//! ```text
//! w' = P(w + μ·u − η·g);   u = w' − w          output: the last w
//! ```
//!
//! u is the move after P: one taken before P would keep pushing against the ball.

use nagrad_core::{Penalty, Result};

use crate::live::LiveSet;
use crate::look_ahead::coasting;
use crate::{Archive, Gradient, Mass, Rule, Setup};

struct Momentum {
    step: f64,
    /// μ, or none for (t+2)/(t+5).
    momentum: Option<f64>,
    is_nesterov: bool,
    penalty: Penalty,
    steps: u64,
    /// w and the w before it.
    live: LiveSet<2>,
}

pub(crate) fn polyak(setup: &Setup, start: &[f64]) -> Result<Box<dyn Rule>> {
    build(setup, start, false)
}

pub(crate) fn nesterov(setup: &Setup, start: &[f64]) -> Result<Box<dyn Rule>> {
    build(setup, start, true)
}

fn build(setup: &Setup, start: &[f64], is_nesterov: bool) -> Result<Box<dyn Rule>> {
    let grows = setup.options.choice("schedule", &[("constant", false), ("growing", true)])?;
    let momentum = setup.options.fraction("momentum")?.unwrap_or(0.9);
    // Momentum lengthens the step 1/(1 − μ) times, and a growing one without limit.
    let damping = if grows { 0.01 } else { 1.0 - momentum };
    Ok(Box::new(Momentum {
        step: setup.steady_step_or(
            setup.plain_step(0.25 * damping * setup.noise_reduction()),
            damping.recip(),
        ),
        momentum: (!grows).then_some(momentum),
        is_nesterov,
        penalty: setup.problem.penalty,
        steps: 0,
        live: LiveSet::new(setup, start, |weight| [weight; 2]),
    }))
}

impl Momentum {
    fn momentum(&self) -> f64 {
        let t = (self.steps + 1) as f64;
        self.momentum.unwrap_or((t + 2.0) / (t + 5.0))
    }

    /// The multiple of u by which the g of `delay` steps from now is taken ahead of w.
    fn lead(&self, delay: f64) -> f64 {
        let (t, moves) = ((self.steps + 1) as f64, delay + f64::from(u8::from(self.is_nesterov)));
        // The sum of the products of the coming factors (t+2)/(t+5).
        let growing = (t + 2.0) * moves * (2.0 * t + moves + 7.0)
            / (2.0 * (t + moves + 3.0) * (t + moves + 4.0));
        self.momentum.map_or(growing, |momentum| coasting(momentum, moves))
    }
}

impl Rule for Momentum {
    fn steps(&self) -> u64 {
        self.steps
    }

    fn query(&self, coordinates: &[u32], point: &mut [f64]) {
        self.query_ahead(coordinates, 0.0, point);
    }

    fn query_ahead(&self, coordinates: &[u32], delay: f64, point: &mut [f64]) {
        let ahead = self.lead(delay);
        self.live.gather(coordinates, point, |[w, previous]| w + ahead * (w - previous));
    }

    fn apply(&mut self, gradient: &Gradient) -> Option<f64> {
        let (momentum, ahead, step) = (self.momentum(), self.lead(0.0), self.step);
        self.live.step(gradient, self.penalty.l2, move |[w, previous], g, l2| {
            let u = w - previous;
            [w + momentum * u - step * (g + l2 * (w + ahead * u)), w]
        });
        Some(step * self.penalty.l1)
    }

    fn mass(&mut self, threshold: f64) -> Mass {
        self.live.mass(threshold)
    }

    fn settle(&mut self, threshold: f64) {
        if threshold > 0.0 {
            self.live.shrink(threshold);
            self.live.prune();
        }
        self.steps += 1;
    }

    fn output(&self, weights: &mut [f64]) {
        self.live.scatter(weights, |[w, _]| w);
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive.version(1).non_negative("step", &mut self.step).count("steps", &mut self.steps);
        archive.value("momentum", &mut self.momentum);
        self.live.persist(archive, ["w", "w_previous"]);
    }
}
