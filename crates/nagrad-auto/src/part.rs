//! The working-set method, on outputs that must be solved together.
//!
//! Each step takes Newton steps on a few keys, and then one pass over all the features. That pass
//! gives both the duality bound and the keys that violate optimality, which join the non-zero ones
//! as the next working set. A kink in the loss is rounded off, less and less as the steps go on.

use nagrad_core::{Loss, Norms, Penalty, Problem, Profile, Result, invalid};
use serde::{Deserialize, Serialize};

use crate::bound::Dual;
use crate::goal::{End, Goal, Watch};
use crate::newton::{Newton, Subproblem};
use crate::oracle::{Ask, Focus, Oracle, restrict};
use crate::quadratic::pull_inside;

const MOST_NEWTON_STEPS: usize = 8;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Part {
    /// Its outputs are those in focus.
    problem: Problem,
    focus: Focus,
    /// The working set, in order.
    pub keys: Vec<u32>,
    /// The outputs of each key, then the intercepts.
    pub point: Vec<f64>,
    /// Whether the working set holds every key.
    complete: bool,
    newton: Newton,
    watch: Watch,
    pub objective: f64,
    pub lower_bound: f64,
    pub held_out: f64,
    /// The largest gradient of any weight.
    pub steepest: f64,
    pub end: Option<End>,
}

impl Part {
    pub(crate) fn new(
        problem: Problem,
        focus: Focus,
        keys: Vec<u32>,
        point: Vec<f64>,
        profile: &Profile,
    ) -> Self {
        // At first the rounded part of the loss reaches past the zero model's scores.
        let smoothing = match problem.loss {
            Loss::Hinge => 2.0,
            Loss::Absolute => (profile.target_squares / profile.weight).sqrt().max(1e-100),
            _ => 0.0,
        };
        let mut part = Self {
            problem,
            focus: Focus { smoothing, ..focus },
            keys,
            point,
            complete: false,
            newton: Newton::default(),
            watch: Watch::default(),
            objective: 0.0,
            lower_bound: 0.0,
            held_out: 0.0,
            steepest: 0.0,
            end: None,
        };
        part.set_penalty(problem.penalty);
        part
    }

    /// Starts on another penalty from the current point.
    pub(crate) fn set_penalty(&mut self, penalty: Penalty) {
        self.problem.penalty = penalty;
        let weights = self.keys.len() * self.problem.outputs;
        pull_inside(&mut self.point[..weights], penalty.radius);
        (self.watch, self.lower_bound, self.end) = (Watch::default(), 0.0, None);
    }

    pub(crate) fn weights(&self) -> &[f64] {
        &self.point[..self.keys.len() * self.problem.outputs]
    }

    /// Returns the values read.
    pub(crate) fn step(
        &mut self,
        oracle: &mut dyn Oracle,
        profile: &Profile,
        goal: Goal,
    ) -> Result<f64> {
        let (squares, size) = restrict(oracle, self.keys.clone())?;
        let on = Subproblem { problem: self.problem, squares, size, rows: profile.rows as f64 };
        let mut losses =
            Ask::Move { focus: self.focus, point: self.point.clone() }.losses(oracle)?;
        if !losses.exact.is_finite() {
            return Err(invalid!(
                "the loss overflows: scale down the targets or the initial weights"
            ));
        }

        // Newton steps go on until they have cost as much as the passes around them.
        let width = self.problem.outputs as f64;
        let overhead =
            profile.nonzeros as f64 * (1.0 + width) + (size.values + 60.0 * on.rows) * width;
        let (mut work, mut decrease, mut last) = (0.0, 0.0, 0.0);
        for _ in 0..MOST_NEWTON_STEPS {
            let progress = self.newton.step(oracle, &on, &mut self.point, &mut losses)?;
            (work, decrease, last) =
                (work + progress.work, decrease + progress.decrease, progress.decrease);
            if work >= 2.0 * overhead
                || last <= 1e-3 * decrease
                || self.keys.is_empty() && !self.problem.intercept
            {
                break;
            }
        }
        let norms = Norms::of(self.weights());
        self.objective = losses.exact + self.problem.penalty.value(norms);
        self.held_out = losses.held_out;

        let dual = Dual::find(oracle, &self.problem, self.newton.multiplier, self.intake(profile))?;
        self.steepest = dual.screened.largest;
        let informed = self.complete || self.watch.has_begun();
        if self.problem.penalty.restrains() {
            self.lower_bound =
                dual.bound(oracle, &self.problem.penalty, &[1.0])?.max(self.lower_bound);
        } else if self.complete {
            // No bound exists. In its place: could any model of twice the norm do better?
            let ball = Penalty { radius: Some(2.0 * norms.l1), ..Penalty::default() };
            self.lower_bound = dual.bound(oracle, &ball, &[1.0])?;
        }
        self.lower_bound = self.lower_bound.min(self.objective);

        let remaining = if informed { decrease + losses.slack } else { f64::INFINITY };
        self.end = self.watch.judge(goal, self.objective, self.lower_bound, remaining);
        if informed && last <= 0.1 * losses.slack && losses.slack > goal.gap * self.objective / 2.0
        {
            self.focus.smoothing *= 0.3;
        }
        self.admit(dual.screened.top.iter().map(|&(key, _)| key).collect());
        Ok(work + overhead)
    }

    /// Whether the optimum has exact zeros.
    fn is_sparse(&self) -> bool {
        self.problem.penalty.l1 > 0.0 || self.problem.penalty.radius.is_some()
    }

    /// The keys with a non-zero weight.
    pub(crate) fn support(&self) -> impl Iterator<Item = u32> {
        let keys = self.keys.iter().zip(self.point.chunks_exact(self.problem.outputs));
        keys.filter(|(_, weights)| weights.iter().any(|&weight| weight != 0.0)).map(|(&key, _)| key)
    }

    /// How many violators to ask for. Non-zero keys may be among them.
    fn intake(&self, profile: &Profile) -> usize {
        match self.is_sparse() {
            true => {
                let first = if self.problem.penalty.radius.is_some() {
                    0.0
                } else {
                    (profile.nonzeros as f64).sqrt() * 0.5
                };
                ((1.5 * self.support().count() as f64) as usize).max(first as usize).max(100)
            }
            false if self.complete => 0,
            false => usize::MAX,
        }
    }

    /// Makes the violators and the non-zero keys the working set, unless it has them all and is
    /// not much larger.
    fn admit(&mut self, mut keys: Vec<u32>) {
        if self.complete && !self.is_sparse() {
            return;
        }
        self.complete = !self.is_sparse();
        keys.extend(self.support());
        keys.sort();
        keys.dedup();
        if 2 * keys.len() >= self.keys.len() && matches(&keys, &self.keys).count() == keys.len() {
            return;
        }
        let width = self.problem.outputs;
        let mut point = vec![0.0; keys.len() * width];
        for (from, to) in matches(&self.keys, &keys) {
            point[to * width..][..width].copy_from_slice(&self.point[from * width..][..width]);
        }
        point.extend_from_slice(&self.point[self.keys.len() * width..]);
        (self.keys, self.point) = (keys, point);
    }
}

/// The positions of each key that two ordered lists share.
pub(crate) fn matches(left: &[u32], right: &[u32]) -> impl Iterator<Item = (usize, usize)> {
    let mut next = 0;
    left.iter().enumerate().filter_map(move |(position, key)| {
        next += right[next..].iter().take_while(|&other| other < key).count();
        (right.get(next) == Some(key)).then_some((position, next))
    })
}
