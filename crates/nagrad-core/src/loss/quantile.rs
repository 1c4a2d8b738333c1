//! The pinball loss: q·(y − s) below the target, and (1 − q)·(s − y) above it.

use super::absolute::Absolute;
use super::definition::{Definition, Derivatives, LossProperties, Smoothing};
use super::piecewise;

#[derive(Clone, Copy)]
pub(super) struct Quantile {
    pub level: f64,
}

impl Definition for Quantile {
    const PROPERTIES: LossProperties = LossProperties { name: "quantile", ..Absolute::PROPERTIES };

    #[inline]
    fn scalar(self, score: f64, y: f64) -> (f64, f64) {
        let slope = if score == y { 0.0 } else { f64::from(score > y) - self.level };
        (slope * (score - y), slope)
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
        (-self.level, 1.0 - self.level)
    }

    #[inline]
    fn least(self, _: f64) -> f64 {
        0.0
    }

    fn smoothness(self, _: usize) -> Option<f64> {
        None
    }

    fn kink_width(self, target_size: f64) -> f64 {
        Absolute.kink_width(target_size) / self.level.max(1.0 - self.level)
    }

    fn parameter(self) -> Option<(&'static str, f64)> {
        Some(("quantile", self.level))
    }
}
