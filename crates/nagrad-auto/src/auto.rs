//! The method as its driver sees it: choose the penalty if asked to, then fit all the rows.

use nagrad_core::{Problem, Result};
use nagrad_objective::{Oracle, Weights};
use serde::{Deserialize, Serialize};

use crate::fit::{AutoStatus, Fit};
use crate::plan::{AutoPlan, Choose};
use crate::search::PenaltySearch;
use crate::stopping::Criterion;

/// The method's whole state, and so its checkpoint. A step relies on nothing in the workers but
/// their [`Multipliers`](nagrad_objective::Multipliers), so it can be repeated from a clone, and gives the same bits after a restart.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Auto {
    plan: AutoPlan,
    stage: AutoStage,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum AutoStage {
    BeforeSearch,
    Searching(PenaltySearch),
    Fitting(Fit),
}

impl AutoStatus {
    /// A trial's bound and its end say nothing of the problem that will be chosen.
    fn of_a_trial(self) -> Self {
        Self { lower_bound: None, searching: true, end: None, ..self }
    }
}

impl Auto {
    pub fn new(mut plan: AutoPlan) -> Self {
        let start = std::mem::take(&mut plan.start);
        let stage = match plan.choose {
            Choose::Nothing => {
                AutoStage::Fitting(Fit::new(plan.problem, None, &start, &plan.profile))
            }
            _ => AutoStage::BeforeSearch,
        };
        Self { plan, stage }
    }

    /// One outer iteration. After an error the state is not to be used: go on from a clone.
    pub fn step(&mut self, oracle: &mut dyn Oracle) -> Result<AutoStatus> {
        let profile = &self.plan.profile;
        match &mut self.stage {
            AutoStage::BeforeSearch => {
                let (search, status) = PenaltySearch::new(oracle, &self.plan)?;
                self.stage = AutoStage::Searching(search);
                Ok(status.of_a_trial())
            }
            AutoStage::Searching(search) => match search.next() {
                Some(path) => path.step(oracle, profile).map(AutoStatus::of_a_trial),
                None => {
                    let (problem, start) = search.leader().choice();
                    self.stage = AutoStage::Fitting(Fit::new(problem, None, &start, profile));
                    self.step(oracle)
                }
            },
            AutoStage::Fitting(fit) => {
                fit.step(oracle, profile, Criterion::new(&fit.problem, profile, self.plan.tol))
            }
        }
    }

    pub fn tol(&self) -> Option<f64> {
        self.plan.tol
    }

    /// Aims at another accuracy from where the fit stands, even if it had ended.
    pub fn set_tol(&mut self, tol: Option<f64>) {
        self.plan.tol = tol;
        if let AutoStage::Fitting(fit) = &mut self.stage {
            fit.set_penalty(fit.problem.penalty);
        }
    }

    /// The model so far, which is always feasible for [`Auto::problem`].
    pub fn weights(&self) -> Weights {
        let (problem, start) = match &self.stage {
            AutoStage::Fitting(fit) => return fit.weights(),
            AutoStage::Searching(search) => search.leader().choice(),
            AutoStage::BeforeSearch => (self.problem(), Weights::default()),
        };
        Fit::new(problem, None, &start, &self.plan.profile).weights()
    }

    /// The problem, with the penalty chosen so far.
    pub fn problem(&self) -> Problem {
        match &self.stage {
            AutoStage::BeforeSearch => self.plan.problem_without_choice(),
            AutoStage::Searching(search) => search.leader().choice().0,
            AutoStage::Fitting(fit) => fit.problem,
        }
    }
}
