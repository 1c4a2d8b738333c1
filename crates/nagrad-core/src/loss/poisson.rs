//! The Poisson loss, eˢ − y·s, for a target y from 0 up whose mean is eˢ.

use super::definition::{Definition, Derivatives, LossProperties, Smoothing};
use super::link::Link;

#[derive(Clone, Copy)]
pub(super) struct Poisson;

impl Definition for Poisson {
    const PROPERTIES: LossProperties = LossProperties {
        name: "poisson",
        classifies: false,
        link: Link::Log,
        piecewise: false,
        flattens: false,
        liblinear_solver: "L2R_L2LOSS_SVR",
        vectorised: None,
    };

    #[inline]
    fn scalar(self, score: f64, y: f64) -> (f64, f64) {
        let mean = score.exp();
        (mean - y * score, mean - y)
    }

    #[inline]
    fn derivatives(self, score: f64, y: f64, _: Smoothing) -> Derivatives {
        let mean = score.exp();
        let exact = mean - y * score;
        Derivatives { exact, smoothed: exact, smoothing_gap: 0.0, slope: mean - y, curvature: mean }
    }

    #[inline]
    fn conjugate(self, slope: f64, y: f64) -> f64 {
        let mean = slope + y;
        if mean > 0.0 { mean * (mean.ln() - 1.0) } else { 0.0 }
    }

    #[inline]
    fn slope_range(self, y: f64) -> (f64, f64) {
        (-y, f64::INFINITY)
    }

    #[inline]
    fn least(self, y: f64) -> f64 {
        -self.conjugate(0.0, y)
    }

    fn smoothness(self, _: usize) -> Option<f64> {
        None
    }
}
