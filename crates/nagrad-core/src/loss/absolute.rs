//! The absolute loss, |s − y|.

use super::definition::{Definition, Derivatives, LossProperties, Smoothing};
use super::link::Link;
use super::piecewise;

#[derive(Clone, Copy)]
pub(super) struct Absolute;

impl Definition for Absolute {
    const PROPERTIES: LossProperties = LossProperties {
        name: "absolute",
        classifies: false,
        link: Link::Identity,
        piecewise: true,
        flattens: false,
        liblinear_solver: "L2R_L1LOSS_SVR_DUAL",
        vectorised: None,
    };

    #[inline]
    fn scalar(self, score: f64, y: f64) -> (f64, f64) {
        let residual = score - y;
        if residual == 0.0 { (0.0, 0.0) } else { (residual.abs(), residual.signum()) }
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
    fn slope_range(self, _: f64) -> (f64, f64) {
        (-1.0, 1.0)
    }

    #[inline]
    fn least(self, _: f64) -> f64 {
        0.0
    }

    fn smoothness(self, _: usize) -> Option<f64> {
        None
    }

    fn kink_width(self, target_size: f64) -> f64 {
        target_size.max(1e-100)
    }
}
