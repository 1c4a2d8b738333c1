//! One problem on one set of training rows.
//!
//! One-vs-rest outputs are independent unless a ball joins them. Each is then a part of its own,
//! with its own working set and step lengths, and stops as soon as it is done.

use std::sync::Mutex;

use nagrad_core::{Norms, Penalty, Problem, Profile, Result};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::auto::Status;
use crate::balance::is_softmax;
use crate::goal::{End, Goal};
use crate::oracle::{Focus, Fold, HeldOut, Oracle};
use crate::part::Part;
use crate::quadratic::pull_inside;

/// A sparse model.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Weights {
    pub keys: Vec<u32>,
    /// The outputs of each key.
    pub values: Vec<f64>,
    pub intercepts: Vec<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Fit {
    pub problem: Problem,
    parts: Vec<Part>,
}

impl Fit {
    pub(crate) fn new(
        problem: Problem,
        fold: Option<Fold>,
        start: &Weights,
        profile: &Profile,
    ) -> Self {
        let outputs = problem.outputs;
        let joined =
            outputs == 1 || is_softmax(problem.loss, outputs) || problem.penalty.radius.is_some();
        let width = if joined { outputs } else { 1 };
        let mut rows: Vec<(&u32, &[f64])> =
            start.keys.iter().zip(start.values.chunks_exact(outputs)).collect();
        rows.sort_by_key(|&(key, _)| key);
        let intercept =
            |output| start.intercepts.get(output).copied().filter(|_| problem.intercept);

        let part = |first: usize| {
            let (mut keys, mut point) = (Vec::new(), Vec::new());
            for &(&key, values) in &rows {
                let values = &values[first..first + width];
                if values.iter().any(|&value| value != 0.0) {
                    keys.push(key);
                    point.extend_from_slice(values);
                }
            }
            point.extend((first..first + width).map(|output| intercept(output).unwrap_or(0.0)));
            let focus =
                Focus { output: (!joined).then_some(first as u32), fold, ..Focus::default() };
            Part::new(Problem { outputs: width, ..problem }, focus, keys, point, profile)
        };
        Self { problem, parts: (0..outputs).step_by(width).map(part).collect() }
    }

    /// Starts on another penalty from the current point.
    pub(crate) fn set_penalty(&mut self, penalty: Penalty) {
        self.problem.penalty = penalty;
        self.parts.iter_mut().for_each(|part| part.set_penalty(penalty));
    }

    /// Takes a step in every unfinished part.
    pub(crate) fn step(
        &mut self,
        oracle: &mut dyn Oracle,
        profile: &Profile,
        goal: Goal,
    ) -> Result<Status> {
        let goal = goal.shared(self.parts.len());
        let open = self.parts.iter_mut().filter(|part| part.end.is_none()).collect();
        let work = add_up(open, oracle, |part, oracle| part.step(oracle, profile, goal))?;
        // A pass scores every row and adds up its gradient, so it reads each value twice.
        let values = (profile.nonzeros + 15 * profile.rows).max(1) as f64;
        let objective = self.objective();
        Ok(Status {
            objective,
            loss: self.parts.iter().map(|part| part.loss).sum(),
            lower_bound: self.lower_bound(),
            passes: work / (2.0 * values * self.problem.outputs as f64),
            searching: false,
            end: self.end(),
        })
    }

    pub(crate) fn end(&self) -> Option<End> {
        let worse =
            |all, part: &Part| part.end.map(|end| if end == End::Stalled { end } else { all });
        self.parts.iter().try_fold(End::Converged, worse)
    }

    pub(crate) fn objective(&self) -> f64 {
        self.parts.iter().map(|part| part.objective).sum()
    }

    fn lower_bound(&self) -> Option<f64> {
        self.problem
            .penalty
            .restrains()
            .then(|| self.parts.iter().map(|part| part.lower_bound).sum())
    }

    pub(crate) fn held_out(&self) -> HeldOut {
        self.parts.iter().map(|part| part.held_out).sum()
    }

    pub(crate) fn steepest(&self) -> f64 {
        self.parts.iter().map(|part| part.steepest).fold(0.0, f64::max)
    }

    pub(crate) fn norms(&self) -> Norms {
        self.parts.iter().map(|part| Norms::of(part.weights())).sum()
    }

    pub(crate) fn weights(&self) -> Weights {
        let outputs = self.problem.outputs;
        let width = outputs / self.parts.len();
        let mut keys: Vec<u32> = Vec::new();
        for part in &self.parts {
            keys.extend(part.support());
            keys.sort();
            keys.dedup();
        }
        let (mut values, mut intercepts) = (vec![0.0; keys.len() * outputs], Vec::new());
        for (index, part) in self.parts.iter().enumerate() {
            for (from, to) in crate::part::matches(&part.keys, &keys) {
                values[to * outputs + index * width..][..width]
                    .copy_from_slice(&part.point[from * width..][..width]);
            }
            intercepts.extend_from_slice(&part.point[part.weights().len()..]);
        }
        // The margin keeps the norm within the radius in whatever order it is added up.
        pull_inside(&mut values, self.problem.penalty.radius.map(|radius| radius * (1.0 - 1e-13)));
        Weights { keys, values, intercepts }
    }
}

/// Takes a `step` in each part, side by side where the oracle forks, and adds the results in order.
fn add_up(
    parts: Vec<&mut Part>,
    oracle: &mut dyn Oracle,
    step: impl Fn(&mut Part, &mut dyn Oracle) -> Result<f64> + Sync,
) -> Result<f64> {
    let forks = oracle.forks();
    // With few parts, threads would wait for the last; they had better share each part's rows.
    if forks.is_empty() || parts.len() < 2 * forks.len() {
        drop(forks);
        return parts.into_iter().map(|part| step(part, oracle)).sum();
    }
    let mut results = vec![Ok(0.0); parts.len()];
    let queue = Mutex::new(parts.into_iter().zip(&mut results));
    forks.into_par_iter().for_each(|mut fork| {
        for (part, result) in std::iter::from_fn(|| queue.lock().ok()?.next()) {
            *result = step(part, &mut *fork);
        }
    });
    drop(queue);
    results.into_iter().sum()
}
