//! The squared hinge loss, max(0, 1 − y·s)².

use super::definition::{Definition, Derivatives, LossProperties, Smoothing};
use super::link::Link;
use super::piecewise;

#[derive(Clone, Copy)]
pub(super) struct SquaredHinge;

impl Definition for SquaredHinge {
    const PROPERTIES: LossProperties = LossProperties {
        name: "squared-hinge",
        classifies: true,
        link: Link::Identity,
        piecewise: true,
        flattens: false,
        liblinear_solver: "L2R_L2LOSS_SVC",
        vectorised: None,
    };

    #[inline]
    fn scalar(self, score: f64, y: f64) -> (f64, f64) {
        let margin = y * score;
        if margin >= 1.0 { (0.0, 0.0) } else { ((1.0 - margin).powi(2), -2.0 * y * (1.0 - margin)) }
    }

    #[inline]
    fn derivatives(self, score: f64, y: f64, smoothing: Smoothing) -> Derivatives {
        piecewise::derivatives(self, 0.5, score, y, smoothing)
    }

    #[inline]
    fn conjugate(self, slope: f64, y: f64) -> f64 {
        slope * (y + slope / 4.0)
    }

    #[inline]
    fn slope_range(self, y: f64) -> (f64, f64) {
        if y > 0.0 { (f64::NEG_INFINITY, 0.0) } else { (0.0, f64::INFINITY) }
    }

    #[inline]
    fn least(self, _: f64) -> f64 {
        0.0
    }

    fn smoothness(self, _: usize) -> Option<f64> {
        Some(2.0)
    }
}
