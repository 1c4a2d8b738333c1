//! A step size that starts small.
//!
//! The first gradients are large and alike, so a full step overshoots, and more so when they are
//! stale. With look-ahead, an accelerated rule is stable at step t only if η·τ^1.5 is below a
//! multiple of t. So a default step grows like t at first, for longer under a longer delay τ.

use crate::{Archive, Setup};

/// The step size η·t/(t + `steps`).
#[derive(Clone, Copy)]
pub(crate) struct WarmUp {
    step: f64,
    steps: f64,
}

impl WarmUp {
    /// The user's η with no warm-up, or else this default.
    pub(crate) fn or_given(setup: &Setup, step: f64, steps: f64) -> Self {
        setup.step.map_or(Self { step, steps }, |step| Self { step, steps: 0.0 })
    }

    pub(crate) fn halved(self) -> Self {
        Self { step: self.step / 2.0, ..self }
    }

    /// The size of the step that follows this many.
    pub(crate) fn after(self, steps: u64) -> f64 {
        let t = (steps + 1) as f64;
        self.step * (t / (t + self.steps))
    }

    /// Stores η under this name.
    pub(crate) fn persist(&mut self, archive: &mut Archive, name: &str) {
        archive.non_negative(name, &mut self.step);
        archive.optional("warm_up", &mut self.steps, 0.0, |&steps| steps > 0.0);
    }
}

/// From 1 up to 2.5: the factor by which a step makes up for what a delay costs at the start.
pub(crate) fn lengthening(delay: f64) -> f64 {
    1.0 + 1.5 * delay / (delay + 32.0)
}
