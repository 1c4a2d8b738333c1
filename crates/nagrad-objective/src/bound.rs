//! A lower bound on the optimum, from weak duality.
//!
//! Take any feasible slopes u, one for each row and output, that add up to zero for each intercept.
//! With v = mean of x·u over the rows, and P the penalty with its ball,
//!
//! ```text
//! F* ≥ −mean ℓ*(u) − P*(v),    P*(v) = min over ν ≥ 0 of ν·radius + Σ (|vⱼ| − l1 − ν)₊² / (2·l2).
//! ```
//!
//! The loss's slopes at the current point serve as u, once balanced and scaled by some θ ≤ 1.

use nagrad_core::{Penalty, Problem, Result};

use crate::balance::{Balance, flow_count};
use crate::oracle::{Oracle, Query, Sweep};
use crate::restricted::{least_loss, mean_loss};
use crate::screen::{Screen, Screened};
use crate::vector::threshold_for_ball;

/// The allowance for rounding, relative to the size of the terms that were added up.
const ROUNDING: f64 = 1024.0 * f64::EPSILON;

/// A key whose gradient reaches this share of the threshold may well violate optimality later.
const NEARLY: f64 = 0.7;

/// The dual point that the workers' current slopes give.
pub struct DualPoint {
    balance: Balance,
    /// The ball's multiplier ν. Any value gives a true bound, and the optimal one a tight bound.
    multiplier: f64,
    /// What is known of v, with l1 + ν as the threshold.
    pub screened: Screened,
}

impl DualPoint {
    /// Takes one pass over the rows, and names up to `limit` keys that violate optimality the most, or nearly do.
    /// The problem's outputs are those in focus.
    pub fn find(
        oracle: &mut dyn Oracle,
        problem: &Problem,
        multiplier: f64,
        limit: usize,
    ) -> Result<Self> {
        let width = problem.outputs;
        let balance = match problem.intercept {
            true => {
                Balance::of(problem, Query::Flows.ask(oracle, flow_count(problem.loss, width))?)
            }
            false => Balance::Free,
        };
        let sweep = Sweep::Gradient { width, balance: balance.clone() };
        let threshold = problem.penalty.l1 + multiplier;
        let screen = Screen { width, threshold, limit, named_from: NEARLY * threshold };
        Ok(Self { balance, multiplier, screened: oracle.screen(&sweep, &screen)? })
    }

    /// The best bound among the given scales θ and the one that brings v within its threshold.
    /// It can be below [`least_loss`], which is the bound at θ = 0, and even −∞.
    pub fn bound(&self, oracle: &mut dyn Oracle, penalty: &Penalty, scales: &[f64]) -> Result<f64> {
        let threshold = penalty.l1 + self.multiplier;
        let within = threshold / self.screened.largest * (1.0 - 2.0 * f64::EPSILON);
        let mut scales = scales.to_vec();
        scales.push(within);
        scales.retain(|&scale| {
            scale > 0.0 && scale <= 1.0 && self.penalty_conjugate(penalty, scale).is_finite()
        });
        if scales.is_empty() || !self.screened.excess.is_finite() {
            return Ok(f64::NEG_INFINITY);
        }
        let ask = Query::Conjugate { balance: self.balance.clone(), scales: scales.clone() };
        let conjugates = ask.ask(oracle, scales.len() + 1)?;
        let magnitude = conjugates[scales.len()];
        let bounds = scales.iter().zip(conjugates).map(|(&scale, conjugate)| {
            let penalty_conjugate = self.penalty_conjugate(penalty, scale);
            -conjugate
                - penalty_conjugate
                - ROUNDING * (magnitude + conjugate.abs() + penalty_conjugate)
        });
        Ok(bounds.fold(f64::NEG_INFINITY, f64::max))
    }

    /// An upper bound on P*(θ·v).
    fn penalty_conjugate(&self, penalty: &Penalty, scale: f64) -> f64 {
        let over = scale * self.screened.largest - penalty.l1;
        if over <= 0.0 {
            return 0.0;
        }
        let by_ball = penalty.radius.map_or(f64::INFINITY, |radius| radius * over);
        if penalty.l2 == 0.0 {
            return by_ball;
        }
        let ball = self.multiplier * penalty.radius.unwrap_or(0.0);
        by_ball.min(ball + scale * scale * self.screened.excess / (2.0 * penalty.l2))
    }
}

/// A lower bound on the optimum, from the point that every worker was given with
/// [`Evaluator::set_point`](crate::Evaluator::set_point). `None` without a penalty or a ball.
pub fn lower_bound(oracle: &mut dyn Oracle, problem: &Problem) -> Result<Option<f64>> {
    /// Far from the optimum, a dual point does better when shrunk.
    const SCALES: [f64; 5] = [1.0, 0.95, 0.8, 0.5, 0.15];
    /// Near a kink the subgradient is arbitrary, and a smoothed loss has better slopes. These
    /// widths are relative to the mean loss above its least value.
    const SMOOTHINGS: [f64; 3] = [1.0, 0.1, 0.01];
    /// The most keys from which the ball's multiplier is estimated.
    const SAMPLE: usize = 1 << 16;

    let penalty = &problem.penalty;
    if !penalty.restrains() {
        return Ok(None);
    }
    let bound_here = |oracle: &mut dyn Oracle| {
        let ball = penalty.radius.filter(|_| penalty.l2 > 0.0);
        let mut dual = DualPoint::find(oracle, problem, 0.0, ball.map_or(0, |_| SAMPLE))?;
        if let Some(radius) = ball {
            let sizes = dual.screened.top.iter().map(|&(_, size)| (size - penalty.l1, 1.0));
            let multiplier = threshold_for_ball(sizes.collect(), radius * penalty.l2);
            if multiplier > 0.0 {
                dual = DualPoint::find(oracle, problem, multiplier, 0)?;
            }
        }
        dual.bound(oracle, penalty, &SCALES)
    };
    let least = least_loss(oracle)?;
    if !problem.loss.has_kink() {
        return Ok(Some(bound_here(oracle)?.max(least)));
    }
    let loss = (mean_loss(oracle)? - least) / problem.outputs as f64;
    let mut best = least;
    for smoothing in SMOOTHINGS {
        Query::Smooth { width: smoothing * loss }.losses(oracle)?;
        best = best.max(bound_here(oracle)?);
    }
    Ok(Some(best))
}
