//! The method of multipliers, which removes the error of smoothing a kink.
//!
//! The smoothed loss pulls each row's slope towards that row's multiplier, the more so the wider it
//! is. Whenever the smoothed problem is nearly solved, the slopes become the multipliers. They
//! converge to the exact problem's dual solution without a narrow width, which Newton's method
//! would find hard.

use nagrad_core::{DataStats, Loss, Result, State};

/// The smoothed problem is nearly solved once the gap is at most this many times the smoothing gap,
/// or once a Newton step gains less than this share of the smoothing gap.
const SETTLED_GAP: f64 = 3.0;
const SETTLED_GAIN: f64 = 1e-3;
/// The width shrinks by `NARROWING` when an update leaves more than `SLOW` of the smoothing gap.
const SLOW: f64 = 0.5;
const NARROWING: f64 = 0.3;

#[derive(Clone, Debug)]
pub(crate) struct SmoothingSchedule {
    /// Zero if the loss has no kink.
    pub width: f64,
    /// How often the multipliers have been set.
    pub round: u32,
    /// The smoothing gap after the last step, if that step updated the multipliers.
    smoothing_gap: Option<f64>,
}

impl SmoothingSchedule {
    pub(crate) fn new(loss: Loss, profile: &DataStats) -> Self {
        let width = loss.kink_width((profile.target_squares / profile.weight).sqrt());
        Self { width, round: 0, smoothing_gap: None }
    }

    /// Whether to update the multipliers after a step. `smoothing_gap` is the part of the `gap`
    /// that the smoothing causes, `gain` is the last Newton step's, and `easy` says that none was
    /// cut short.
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
            self.width = (self.width * NARROWING).max(f64::MIN_POSITIVE);
        }
        (self.round, self.smoothing_gap) = (self.round + 1, Some(smoothing_gap));
        true
    }

    pub(crate) fn save(&self) -> State {
        State::default()
            .with("width", self.width)
            .with("round", u64::from(self.round))
            .with("gap", self.smoothing_gap)
    }

    /// Restores a saved schedule into a new one that was made with the same arguments.
    pub(crate) fn load(&mut self, state: &mut State) -> Result<()> {
        // The width only narrows, from a first value whose last digits depend on the workers.
        let (width, first) = (state.take_unbounded("width")?, self.width);
        let possible =
            if first > 0.0 { width > 0.0 && width <= 1.01 * first } else { width == 0.0 };
        State::require(possible, "width", "is out of range")?;
        let round = state.take_if("round", |&round: &u64| round < 1 << 31)? as u32;
        *self = Self { width, round, smoothing_gap: state.take("gap")? };
        Ok(())
    }
}
