//! The method of multipliers, which removes the error of rounding off a kink.
//!
//! The rounded loss pulls each row's slope towards an anchor, the more so the wider it is. Whenever
//! the rounded problem is nearly solved, the slopes become the anchors. They converge to the exact
//! problem's dual solution with no need for a narrow width, which Newton's method would find hard.

use nagrad_core::{Loss, Profile};
use serde::{Deserialize, Serialize};

/// The rounded problem is nearly solved once the gap is this many times the rounding's share of it,
/// or once a Newton step gains this much less than that share.
const SETTLED_GAP: f64 = 3.0;
const SETTLED_GAIN: f64 = 1e-3;
/// The width shrinks by `NARROWING` when a new anchor leaves more than `SLOW` of the rounding's error.
const SLOW: f64 = 0.5;
const NARROWING: f64 = 0.3;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Smoothing {
    /// Zero if the loss has no kink.
    pub width: f64,
    /// How often the anchors have been set.
    pub round: u32,
    /// The rounding's error after the last step, if that step set the anchors.
    slack: Option<f64>,
}

impl Smoothing {
    /// At first the rounded part of the loss reaches past the zero model's scores.
    pub(crate) fn new(loss: Loss, profile: &Profile) -> Self {
        let width = match loss {
            Loss::Hinge => 2.0,
            Loss::Absolute => (profile.target_squares / profile.weight).sqrt().max(1e-100),
            _ => 0.0,
        };
        Self { width, round: 0, slack: None }
    }

    /// Whether to set the anchors after a step. `slack` is the rounding's share of the `gap`, `gain`
    /// that of the last Newton step, and `easy` says that no Newton step had to be cut short.
    pub(crate) fn advance(&mut self, gap: f64, slack: f64, gain: f64, easy: bool) -> bool {
        let before = self.slack.take();
        if self.width == 0.0 || gap > SETTLED_GAP * slack && gain > SETTLED_GAIN * slack {
            return false;
        }
        if easy && slack > SLOW * gap && before.is_some_and(|before| slack > SLOW * before) {
            self.width *= NARROWING;
        }
        (self.round, self.slack) = (self.round + 1, Some(slack));
        true
    }
}
