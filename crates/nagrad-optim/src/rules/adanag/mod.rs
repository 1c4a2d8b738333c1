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
//! Unless the user gives η, [`Tuning`] adds a floor for v, a scale for each feature, a warm-up and a lead.
//! With no ball, an L2 penalty is then a proximal step: see [`ridge`].

mod cell;
mod deferred;
mod lazy;
mod queue;
mod ridge;
mod swept;
mod tuning;
mod with_l2;

use nagrad_core::Result;

use self::tuning::Tuning;
use crate::{Rule, Setup};

pub(crate) fn build(setup: &Setup, start: &[f64]) -> Result<Box<dyn Rule>> {
    let tuning = Tuning::new(setup)?;
    Ok(if setup.problem.penalty.l2 == 0.0 {
        Box::new(lazy::LazyAdanag::new(setup, tuning, start))
    } else {
        with_l2::build(setup, tuning, start)
    })
}
