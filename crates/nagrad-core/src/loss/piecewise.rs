//! The derivatives of losses that are made of straight and quadratic pieces.
//!
//! Each is ℓ(s) = max of u·(s − y) − μ·u²/2 over its range of slopes u, and has a kink if μ = 0.
//! Subtracting width·(u − multiplier)²/2 smooths the kink. The smoothed loss's slopes stay in the
//! range, so they still give a bound on the exact problem.

use super::definition::{Definition, Derivatives, Smoothing};

#[inline(always)]
pub(super) fn derivatives(
    loss: impl Definition,
    exact_mu: f64,
    score: f64,
    y: f64,
    smoothing: Smoothing,
) -> Derivatives {
    let Smoothing { width, multiplier, extra_curvature } = smoothing;
    let ((exact, exact_slope), (low, high)) = (loss.scalar(score, y), loss.slope_range(y));
    let mu = exact_mu + width;
    // In this order, a row on the kink keeps its multiplier to the bit.
    let unclamped = multiplier * (width / mu) + (score - y) / mu;
    let slope = if mu > 0.0 { unclamped.max(low).min(high) } else { exact_slope };
    let curvature = match low < unclamped && unclamped < high {
        true => 1.0 / mu,
        false if extra_curvature > 0.0 => {
            1.0 / (mu + (mu * (unclamped - slope)).powi(2) / extra_curvature)
        }
        false => 0.0,
    };
    let cost = exact_mu * slope * slope + width * (slope - multiplier).powi(2);
    let smoothed = slope * (score - y) - cost / 2.0;
    let smoothing_gap = if exact_mu > 0.0 { 0.0 } else { exact - slope * (score - y) };
    Derivatives { exact, smoothed, smoothing_gap, slope, curvature }
}
