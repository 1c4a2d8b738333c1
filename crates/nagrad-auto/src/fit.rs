//! One problem on one set of training rows.
//!
//! One-vs-rest outputs are independent unless a ball joins them. Each then has a solver of its own,
//! with its own working set and step lengths, which stops as soon as it is done.

use std::sync::Mutex;

use nagrad_core::{DataStats, Norms, Penalty, Problem, Result, State};
use nagrad_objective::{Focus, Fold, HeldOut, Oracle, Weights};
use rayon::prelude::*;

use crate::quadratic::pull_inside;
use crate::saved::load_each;
use crate::solver::WorkingSetSolver;
use crate::stopping::{Criterion, Termination};

/// The state of the fit after a step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct AutoStatus {
    /// The objective of [`Auto::weights`](crate::Auto::weights). While searching, it is that of the
    /// model being tried, on its training rows.
    pub objective: f64,
    /// The same without the penalty.
    pub loss: f64,
    /// A proven lower bound on the optimum.
    pub lower_bound: Option<f64>,
    /// The step's work, in passes over the data.
    pub passes: f64,
    pub searching: bool,
    pub end: Option<Termination>,
}

#[derive(Clone, Debug)]
pub(crate) struct Fit {
    pub problem: Problem,
    solvers: Vec<WorkingSetSolver>,
}

impl Fit {
    pub(crate) fn new(
        problem: Problem,
        fold: Option<Fold>,
        start: &Weights,
        profile: &DataStats,
    ) -> Self {
        let outputs = problem.outputs;
        let joined =
            outputs == 1 || problem.loss.is_softmax(outputs) || problem.penalty.radius.is_some();
        let width = if joined { outputs } else { 1 };
        let mut rows: Vec<(&u32, &[f64])> =
            start.keys.iter().zip(start.values.chunks_exact(outputs)).collect();
        rows.sort_by_key(|&(key, _)| key);
        let intercept =
            |output| start.intercepts.get(output).copied().filter(|_| problem.intercept);

        let solver = |first: usize| {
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
            WorkingSetSolver::new(problem, focus, keys, point, profile)
        };
        Self { problem, solvers: (0..outputs).step_by(width).map(solver).collect() }
    }

    /// Starts on another penalty from the current point.
    pub(crate) fn set_penalty(&mut self, penalty: Penalty) {
        self.problem.penalty = penalty;
        self.solvers.iter_mut().for_each(|solver| solver.set_penalty(penalty));
    }

    /// Takes a step in every unfinished solver.
    pub(crate) fn step(
        &mut self,
        oracle: &mut dyn Oracle,
        profile: &DataStats,
        criterion: Criterion,
    ) -> Result<AutoStatus> {
        let criterion = criterion.shared(self.solvers.len());
        let open = self.solvers.iter_mut().filter(|solver| solver.end.is_none()).collect();
        let work = add_up(open, oracle, |solver, oracle| solver.step(oracle, profile, criterion))?;
        // A pass scores every row and adds up its gradient, so it reads each value twice.
        let values = (profile.nonzeros + 15 * profile.rows).max(1) as f64;
        Ok(AutoStatus {
            objective: self.solvers.iter().map(|solver| solver.objective).sum(),
            loss: self.solvers.iter().map(WorkingSetSolver::loss).sum(),
            lower_bound: self.lower_bound(),
            passes: work / (2.0 * values * self.problem.outputs as f64),
            searching: false,
            end: self.end(),
        })
    }

    pub(crate) fn end(&self) -> Option<Termination> {
        let worse = |all, solver: &WorkingSetSolver| {
            solver.end.map(|end| if end == Termination::Stalled { end } else { all })
        };
        self.solvers.iter().try_fold(Termination::Converged, worse)
    }

    /// How far the objective is above the least loss.
    pub(crate) fn excess(&self) -> f64 {
        self.solvers.iter().map(|solver| solver.objective - solver.least_loss).sum()
    }

    fn lower_bound(&self) -> Option<f64> {
        self.problem
            .penalty
            .restrains()
            .then(|| self.solvers.iter().map(|solver| solver.lower_bound).sum())
    }

    pub(crate) fn held_out(&self) -> HeldOut {
        self.solvers.iter().map(|solver| solver.held_out).sum()
    }

    pub(crate) fn largest_gradient(&self) -> f64 {
        self.solvers.iter().map(|solver| solver.largest_gradient).fold(0.0, f64::max)
    }

    pub(crate) fn norms(&self) -> Norms {
        self.solvers.iter().map(|solver| Norms::of(solver.weights())).sum()
    }

    pub(crate) fn weights(&self) -> Weights {
        let outputs = self.problem.outputs;
        let width = outputs / self.solvers.len();
        let mut keys: Vec<u32> = Vec::new();
        for solver in &self.solvers {
            keys.extend(solver.support());
            keys.sort();
            keys.dedup();
        }
        let (mut values, mut intercepts) = (vec![0.0; keys.len() * outputs], Vec::new());
        for (index, solver) in self.solvers.iter().enumerate() {
            for (from, to) in crate::solver::matches(&solver.keys, &keys) {
                values[to * outputs + index * width..][..width]
                    .copy_from_slice(&solver.point[from * width..][..width]);
            }
            intercepts.extend_from_slice(&solver.point[solver.weights().len()..]);
        }
        // The margin keeps the norm within the radius in whatever order it is added up.
        pull_inside(&mut values, self.problem.penalty.radius.map(|radius| radius * (1.0 - 1e-13)));
        Weights { keys, values, intercepts }
    }

    pub(crate) fn save(&self) -> State {
        State::default()
            .with("solvers", self.solvers.iter().map(WorkingSetSolver::save).collect::<Vec<_>>())
    }

    /// Restores a saved fit into a new one that was made with the same arguments.
    pub(crate) fn load(&mut self, state: &mut State) -> Result<()> {
        load_each(state, "solvers", &mut self.solvers, WorkingSetSolver::load)
    }
}

/// Takes a `step` in each solver, in parallel if the oracle forks, and adds the results in order.
fn add_up(
    solvers: Vec<&mut WorkingSetSolver>,
    oracle: &mut dyn Oracle,
    step: impl Fn(&mut WorkingSetSolver, &mut dyn Oracle) -> Result<f64> + Sync,
) -> Result<f64> {
    let forks = oracle.forks();
    // With few solvers most threads would wait for the slowest, so they share its rows instead.
    if forks.is_empty() || solvers.len() < 2 * forks.len() {
        drop(forks);
        return solvers.into_iter().map(|solver| step(solver, oracle)).sum();
    }
    let mut results = vec![Ok(0.0); solvers.len()];
    let queue = Mutex::new(solvers.into_iter().zip(&mut results));
    forks.into_par_iter().for_each(|mut fork| {
        for (solver, result) in std::iter::from_fn(|| queue.lock().ok()?.next()) {
            *result = step(solver, &mut *fork);
        }
    });
    drop(queue);
    results.into_iter().sum()
}
