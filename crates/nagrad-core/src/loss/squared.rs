//! The squared loss, (s − y)²/2.

use super::definition::{Definition, Derivatives, LossProperties, Smoothing};
use super::link::Link;
use super::piecewise;

#[derive(Clone, Copy)]
pub(super) struct Squared;

impl Definition for Squared {
    const PROPERTIES: LossProperties = LossProperties {
        name: "squared",
        classifies: false,
        link: Link::Identity,
        piecewise: true,
        flattens: false,
        liblinear_solver: "L2R_L2LOSS_SVR",
        vectorised: None,
    };

    #[inline]
    fn scalar(self, score: f64, y: f64) -> (f64, f64) {
        ((score - y) * (score - y) / 2.0, score - y)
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
        (f64::NEG_INFINITY, f64::INFINITY)
    }

    #[inline]
    fn least(self, _: f64) -> f64 {
        0.0
    }

    fn smoothness(self, _: usize) -> Option<f64> {
        Some(1.0)
    }
}
