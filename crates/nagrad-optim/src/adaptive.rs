//! The default step and floor of the rules that divide by past gradients: `adanag` and `adagrad`.
//!
//! Both are for features of scale 1, and follow from how many rows there are and how long.

use crate::Setup;

/// AdaNAG's η, in units of [`Setup::scaled_distance`].
///
/// More rows bear larger weights before they fit noise, and a threshold that removes the noise
/// bears larger ones still. Large batches take few steps, and can afford long ones.
pub(crate) fn step_scale(setup: &Setup) -> f64 {
    let size = (setup.profile.rows as f64).powf(0.25);
    let for_rows = match setup.problem.penalty.sparsifies() {
        true => (0.6 * size).clamp(3.0, 7.0),
        false => (0.26 * size).clamp(2.0, 3.0),
    };
    for_rows.max(((setup.rows_per_gradient() as f64).sqrt() / 5.0).min(12.0))
}

/// The size of one row's gradient below which a step is not magnified. Without a floor, a feature's
/// first touch moves it by a whole step, however small its gradient.
///
/// At the full floor, such a touch moves the row's score by about the step scale. It is lower for
/// few rows, where a feature that is seen once still matters, and is at `least` that share of the
/// full one. Under a threshold it is always full, since noise would crowd the other weights out.
pub(crate) fn floor(setup: &Setup, least: f64) -> f64 {
    const ROWS_FOR_FULL_FLOOR: f64 = 500_000.0;
    let share = match setup.problem.penalty.sparsifies() {
        true => 1.0,
        false => (setup.profile.rows as f64 / ROWS_FOR_FULL_FLOOR).sqrt().clamp(least, 1.0),
    };
    share * setup.slope_size() * setup.scaled_length()
}

/// How many times too long a delay is for the accumulator to absorb, and at least 1.
pub(crate) fn excess_delay(setup: &Setup) -> f64 {
    const HARMLESS_DELAY: f64 = 16.0;
    (setup.delay / HARMLESS_DELAY).max(1.0)
}
