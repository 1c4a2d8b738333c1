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

mod lazy;
mod queue;
mod swept;

use nagrad_core::Result;

use crate::{Rule, Setup};

pub(crate) fn build(setup: &Setup, start: &[f64]) -> Result<Box<dyn Rule>> {
    // η is a distance in weights. Large batches take few steps, and can afford long ones.
    let step_scale = ((setup.rows_per_gradient() as f64).sqrt() / 5.0).clamp(4.0, 12.0);
    let half_step = setup.adaptive_step_or(step_scale * setup.distance()) / 2.0;
    // A weight that does not start at zero gets the v of one typical gradient, since with v = 0
    // the first threshold would wipe it out.
    let v = setup.entry_size().powi(2) + swept::DELTA;
    // An L2 term moves every coordinate at its own rate, which leaves nothing to skip.
    Ok(if setup.problem.penalty.l2 > 0.0 {
        Box::new(swept::SweptAdanag::new(setup, half_step, start, v))
    } else {
        Box::new(lazy::LazyAdanag::new(setup, half_step, start, v))
    })
}
