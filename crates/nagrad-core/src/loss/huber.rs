//! Huber's loss: squared within `delta` of the target, and linear beyond.

use super::definition::{Definition, Derivatives, LossProperties, Smoothing};
use super::link::Link;
use super::piecewise;

#[derive(Clone, Copy)]
pub(super) struct Huber {
    pub delta: f64,
}

impl Definition for Huber {
    const PROPERTIES: LossProperties = LossProperties {
        name: "huber",
        classifies: false,
        link: Link::Identity,
        piecewise: true,
        flattens: false,
        liblinear_solver: "L2R_L2LOSS_SVR",
        vectorised: None,
    };

    #[inline]
    fn scalar(self, score: f64, y: f64) -> (f64, f64) {
        let slope = (score - y).clamp(-self.delta, self.delta);
        (slope * (score - y - slope / 2.0), slope)
    }

    #[inline]
    fn derivatives(self, score: f64, y: f64, smoothing: Smoothing) -> Derivatives {
        piecewise::derivatives(self, 1.0, score, y, smoothing)
    }

    #[inline]
    fn conjugate(self, slope: f64, y: f64) -> f64 {
        slope * (y + slope / 2.0)
    }

    #[inline]
    fn slope_range(self, _: f64) -> (f64, f64) {
        (-self.delta, self.delta)
    }

    #[inline]
    fn least(self, _: f64) -> f64 {
        0.0
    }

    fn smoothness(self, _: usize) -> Option<f64> {
        Some(1.0)
    }

    fn parameter(self) -> Option<(&'static str, f64)> {
        Some(("huber_delta", self.delta))
    }
}
