//! AdaNAG's constants: the user's, which give the published rule, or those that follow from the data.

use nagrad_core::Result;

use crate::metric::Metric;
use crate::warm_up::{WarmUp, lengthening};
use crate::{Archive, Setup, adaptive};

#[derive(Clone)]
pub(super) struct Tuning {
    pub(super) half_step: WarmUp,
    pub(super) metric: Metric,
    /// The share of the steps so far by which even a fresh gradient is taken ahead. Just as a delay
    /// feeds the swings of w about the optimum, a lead damps them.
    lead: f64,
}

impl Tuning {
    pub(super) fn new(setup: &Setup) -> Result<Self> {
        // Under a threshold, a lead would take gradients at more of the noise that fills the ball.
        let is_damped = setup.step.is_none() && !setup.problem.penalty.sparsifies();
        Ok(Self {
            half_step: step(setup).halved(),
            metric: Metric::with_floor(setup, adaptive::floor(setup, 0.0))?,
            lead: if is_damped { 0.25 } else { 0.0 },
        })
    }

    /// The step that follows this many, and the later one at whose point its gradient is taken.
    pub(super) fn horizon(&self, steps: u64, delay: f64) -> (f64, f64) {
        let t = (steps + 1) as f64;
        (t, t + delay + self.lead * t)
    }

    pub(super) fn persist(&mut self, archive: &mut Archive) {
        self.half_step.persist(archive, "half_step");
        self.metric.persist(archive.optional("lead", &mut self.lead, 0.0, |&lead| lead > 0.0));
    }
}

/// η is a distance in weights. The first step moves all of a row's weights at once, so the warm-up
/// is as long as it takes to keep the change in that row's score below its own size.
fn step(setup: &Setup) -> WarmUp {
    let step_scale = adaptive::step_scale(setup);
    let warm_up = 0.75 * (step_scale * setup.scaled_length() + setup.delay.powf(1.5));
    let shortening = if setup.look_ahead { 1.0 } else { adaptive::excess_delay(setup) };
    let for_delay = lengthening(setup.delay) / shortening;
    WarmUp::or_given(setup, for_delay * step_scale * setup.scaled_distance(), warm_up)
}
