//! AdaNAG (Long, Tao, Zhang and Tao, 2022), with θ = 2/(t+1).
//!
//! ```text
//! g taken at (1−θ)w + θz
//! v += g² + δ where g ≠ 0;   V = √v
//! z = P_V(z − (η/2)·g/V)
//! w = (1−θ)w + θz                      output: the last w
//! ```
//!
//! The paper adds δ everywhere at every step; adding it only where g ≠ 0 is what lets a step skip
//! the other coordinates. An inexact P_V is still a weighted soft threshold, but one that may be a
//! little too small: it leaves ‖z‖₁ at most the tolerance above the radius.
//!
//! v starts at the [`Metric`]'s floor, which is 0 in the paper.

mod lazy;
mod queue;
mod swept;

use nagrad_core::Result;

use crate::metric::Metric;
use crate::warm_up::{WarmUp, lengthening};
use crate::{Rule, Setup, adaptive};

pub(crate) fn build(setup: &Setup, start: &[f64]) -> Result<Box<dyn Rule>> {
    let (half_step, metric) =
        (step(setup).halved(), Metric::with_floor(setup, adaptive::floor(setup, 0.0))?);
    // An L2 term moves every coordinate at its own rate, which leaves nothing to skip.
    Ok(if setup.problem.penalty.l2 > 0.0 {
        Box::new(swept::SweptAdanag::new(setup, half_step, metric, start))
    } else {
        Box::new(lazy::LazyAdanag::new(setup, half_step, metric, start))
    })
}

/// η is a distance in weights. The first step moves all of a row's weights at once, so the warm-up
/// is as long as it takes to keep the change in that row's score below its own size.
fn step(setup: &Setup) -> WarmUp {
    let step_scale = adaptive::step_scale(setup);
    let warm_up = 0.75 * (step_scale * setup.scaled_length() + setup.delay.powf(1.5));
    let shortening = if setup.look_ahead { 1.0 } else { adaptive::excess_delay(setup) };
    let for_delay = lengthening(setup.delay + setup.feedback_delay) / shortening;
    WarmUp::or_given(setup, for_delay * step_scale * setup.scaled_distance(), warm_up)
}
