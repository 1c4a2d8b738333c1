//! The search along a Newton direction. The workers keep each row's score and its change along the
//! line, so a trial reads no features.

use nagrad_core::{Norms, Problem, Result};
use nagrad_objective::{Losses, Oracle, Query};

const MOST_TRIALS: usize = 40;
/// A trial is close enough to the minimum once the slope has shrunk to this share.
const FLAT: f64 = 0.1;
/// Changes of the objective below this share of it are rounding.
const ROUNDING: f64 = 1e-13;

/// The convex function φ(t) = smoothed loss at t + linear·t + quadratic·t²/2, where the last two
/// terms bound the penalty's rise.
pub(crate) struct LineSearch {
    /// φ(0) and φ′(0).
    pub start: f64,
    pub slope: f64,
    pub linear: f64,
    pub quadratic: f64,
    /// Whether the line goes on past t = 1.
    pub endless: bool,
}

impl LineSearch {
    /// Returns a step that lowers φ, and leaves the workers there.
    pub(crate) fn search(&self, oracle: &mut dyn Oracle) -> Result<(f64, Losses)> {
        // Steps with their slopes, on either side of the minimum.
        let (mut low, mut high) = ((0.0, self.slope), None);
        let mut step = 1.0;
        for trial in 0..MOST_TRIALS {
            let losses = Query::StepAlong { step }.losses(oracle)?;
            let rise =
                losses.smoothed - self.start + step * (self.linear + step * self.quadratic / 2.0);
            let slope = losses.slope + self.linear + step * self.quadratic;
            let lowers = rise <= FLAT * step * self.slope.min(0.0) + ROUNDING * self.start.abs();
            // Only the whole step makes weights exactly zero, so it is taken whenever it will do.
            let whole = trial == 0 && !self.endless;
            let noise = -self.slope <= ROUNDING * self.start.abs();
            if lowers && (whole || noise || slope.abs() <= -FLAT * self.slope)
                || whole && slope <= 0.0
            {
                return Ok((step, losses));
            }
            if self.slope >= 0.0 {
                break;
            }
            if slope < 0.0 {
                low = (step, slope);
            } else {
                high = Some((step, slope));
            }
            step = match high {
                None => 2.0 * step,
                Some((far, far_slope)) => {
                    let secant = low.1 / (low.1 - far_slope);
                    low.0 + (far - low.0) * if secant > 0.1 { secant.min(0.9) } else { 0.1 }
                }
            };
        }
        Ok((low.0, Query::StepAlong { step: low.0 }.losses(oracle)?))
    }
}

/// Scales the whole model, if that gains a fair share of the last `decrease`; returns the gain.
///
/// The logistic loss flattens as the margins grow, so Newton steps fall short mostly in this one
/// direction. Scaling keeps the zeros, and reads no features.
pub(crate) fn rescale(
    oracle: &mut dyn Oracle,
    problem: &Problem,
    point: &mut [f64],
    losses: &mut Losses,
    decrease: f64,
) -> Result<f64> {
    let penalty = problem.penalty;
    if !problem.loss.properties().flattens || decrease <= 1e-4 * losses.smoothed.abs() {
        return Ok(0.0);
    }
    let norms = Norms::of(&point[..point.len() - problem.outputs]);
    let (linear, quadratic) =
        (penalty.l1 * norms.l1 + penalty.l2 * norms.squares, penalty.l2 * norms.squares);
    let derivatives = Query::SetRadialDirection.ask(oracle, 2)?;
    let (slope, curvature) = (derivatives[0] + linear, derivatives[1] + quadratic);
    let room = penalty.radius.map_or(1.0, |radius| (radius / norms.l1 - 1.0).min(1.0));
    let step = (-slope / curvature).min(room);
    if !(step > 0.0 && -slope * step > 0.01 * decrease) {
        return Ok(0.0);
    }
    let scaled = Query::StepAlong { step }.losses(oracle)?;
    let gain = losses.smoothed - scaled.smoothed - step * (linear + step * quadratic / 2.0);
    if gain > 0.0 {
        point.iter_mut().for_each(|weight| *weight *= 1.0 + step);
        *losses = scaled;
        return Ok(gain);
    }
    Query::StepAlong { step: 0.0 }.losses(oracle)?;
    Ok(0.0)
}
