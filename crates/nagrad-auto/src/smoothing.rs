//! The method of multipliers, which removes the error of rounding off a kink.
//!
//! The rounded loss pulls each row's slope towards an multiplier, the more so the wider it is. Whenever
//! the rounded problem is nearly solved, the slopes become the multipliers. They converge to the exact
//! problem's dual solution with no need for a narrow width, which Newton's method would find hard.

use nagrad_core::{Loss, Profile};
use serde::{Deserialize, Serialize};

/// The rounded problem is nearly solved once the gap is this many times the rounding's share of it,
/// or once a Newton step gains this much less than that share.
const SETTLED_GAP: f64 = 3.0;
const SETTLED_GAIN: f64 = 1e-3;
/// The width shrinks by `NARROWING` when a new multiplier leaves more than `SLOW` of the rounding's error.
const SLOW: f64 = 0.5;
const NARROWING: f64 = 0.3;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SmoothingSchedule {
    /// Zero if the loss has no kink.
    pub width: f64,
    /// How often the multipliers have been set.
    pub round: u32,
    /// The rounding's error after the last step, if that step set the multipliers.
    smoothing_gap: Option<f64>,
}

impl SmoothingSchedule {
    pub(crate) fn new(loss: Loss, profile: &Profile) -> Self {
        let width = loss.kink_width((profile.target_squares / profile.weight).sqrt());
        Self { width, round: 0, smoothing_gap: None }
    }

    /// Whether to set the multipliers after a step. `smoothing_gap` is the rounding's share of the `gap`, `gain`
    /// that of the last Newton step, and `easy` says that no Newton step had to be cut short.
    pub(crate) fn advance(&mut self, gap: f64, smoothing_gap: f64, gain: f64, easy: bool) -> bool {
        let before = self.smoothing_gap.take();
        if self.width == 0.0
            || gap > SETTLED_GAP * smoothing_gap && gain > SETTLED_GAIN * smoothing_gap
        {
            return false;
        }
        if easy
            && smoothing_gap > SLOW * gap
            && before.is_some_and(|before| smoothing_gap > SLOW * before)
        {
            self.width *= NARROWING;
        }
        (self.round, self.smoothing_gap) = (self.round + 1, Some(smoothing_gap));
        true
    }
}
