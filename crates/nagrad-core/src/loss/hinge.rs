//! The hinge loss, max(0, 1 − y·s).

use super::definition::{Definition, Derivatives, LossProperties, Smoothing};
use super::link::Link;
use super::piecewise;

#[derive(Clone, Copy)]
pub(super) struct Hinge;

impl Definition for Hinge {
    const PROPERTIES: LossProperties = LossProperties {
        name: "hinge",
        classifies: true,
        link: Link::Identity,
        piecewise: true,
        flattens: false,
        liblinear_solver: "L2R_L1LOSS_SVC_DUAL",
        vectorised: None,
    };

    #[inline]
    fn scalar(self, score: f64, y: f64) -> (f64, f64) {
        if y * score >= 1.0 { (0.0, 0.0) } else { (1.0 - y * score, -y) }
    }

    #[inline]
    fn derivatives(self, score: f64, y: f64, smoothing: Smoothing) -> Derivatives {
        piecewise::derivatives(self, 0.0, score, y, smoothing)
    }

    #[inline]
    fn conjugate(self, slope: f64, y: f64) -> f64 {
        slope * y
    }

    #[inline]
    fn slope_range(self, y: f64) -> (f64, f64) {
        if y > 0.0 { (-1.0, 0.0) } else { (0.0, 1.0) }
    }

    #[inline]
    fn least(self, _: f64) -> f64 {
        0.0
    }

    fn smoothness(self, _: usize) -> Option<f64> {
        None
    }

    fn kink_width(self, _: f64) -> f64 {
        2.0
    }
}
