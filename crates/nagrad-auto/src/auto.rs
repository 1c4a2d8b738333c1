//! The method as its driver sees it: choose the penalty if asked to, then fit all the rows.

use nagrad_core::{Penalty, Problem, Profile, Result};
use serde::{Deserialize, Serialize};

use crate::fit::{Fit, Weights};
use crate::goal::{End, Goal};
use crate::oracle::Oracle;
use crate::search::Search;

/// Which number of the penalty is chosen on held-out rows. The others stay as given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Choose {
    Nothing,
    L1,
    L2,
    Radius,
    /// Either l1 or l2, whichever predicts better.
    Kind,
}

/// What to solve.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    pub problem: Problem,
    pub choose: Choose,
    /// The relative gap to prove.
    pub tol: Option<f64>,
    /// Choose by cross-validation with this many folds, not on one held-out fifth.
    pub folds: Option<u32>,
    pub seed: u64,
    /// That of all the workers' rows.
    pub profile: Profile,
    /// Where the fit starts. A search ignores it, since it may have seen the held-out rows.
    pub start: Weights,
}

/// Where a step left things.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Status {
    /// That of [`Auto::weights`]; while searching, that of the model being tried, on its own rows.
    pub objective: f64,
    /// The same without the penalty.
    pub loss: f64,
    /// A proven lower bound on the optimum.
    pub lower_bound: Option<f64>,
    /// The step's work, in passes over the data.
    pub passes: f64,
    pub searching: bool,
    pub end: Option<End>,
}

/// The method's whole state, and so its checkpoint. A step relies on nothing in the workers but
/// their [`Anchors`](crate::Anchors), so it can be repeated from a clone, and gives the same bits after a restart.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Auto {
    plan: Plan,
    stage: Stage,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Stage {
    BeforeSearch,
    Searching(Search),
    Fitting(Fit),
}

impl Status {
    /// A trial's bound and its end say nothing of the problem that will be chosen.
    fn of_a_trial(self) -> Self {
        Self { lower_bound: None, searching: true, end: None, ..self }
    }
}

impl Plan {
    /// The problem with the number to be chosen left out.
    pub(crate) fn problem_without_choice(&self) -> Problem {
        let given = self.problem.penalty;
        let penalty = match self.choose {
            Choose::Nothing => given,
            Choose::L1 => Penalty { l1: 0.0, ..given },
            Choose::L2 => Penalty { l2: 0.0, ..given },
            Choose::Radius => Penalty { radius: None, ..given },
            Choose::Kind => Penalty { l1: 0.0, l2: 0.0, ..given },
        };
        Problem { penalty, ..self.problem }
    }
}

impl Auto {
    pub fn new(mut plan: Plan) -> Self {
        let start = std::mem::take(&mut plan.start);
        let stage = match plan.choose {
            Choose::Nothing => Stage::Fitting(Fit::new(plan.problem, None, &start, &plan.profile)),
            _ => Stage::BeforeSearch,
        };
        Self { plan, stage }
    }

    /// One outer iteration. After an error the state is not to be used: go on from a clone.
    pub fn step(&mut self, oracle: &mut dyn Oracle) -> Result<Status> {
        let profile = &self.plan.profile;
        match &mut self.stage {
            Stage::BeforeSearch => {
                let (search, status) = Search::new(oracle, &self.plan)?;
                self.stage = Stage::Searching(search);
                Ok(status.of_a_trial())
            }
            Stage::Searching(search) => match search.next() {
                Some(path) => path.step(oracle, profile).map(Status::of_a_trial),
                None => {
                    let (problem, start) = search.leader().choice();
                    self.stage = Stage::Fitting(Fit::new(problem, None, &start, profile));
                    self.step(oracle)
                }
            },
            Stage::Fitting(fit) => {
                fit.step(oracle, profile, Goal::new(&fit.problem, profile, self.plan.tol))
            }
        }
    }

    pub fn tol(&self) -> Option<f64> {
        self.plan.tol
    }

    /// Aims at another accuracy from where the fit stands, even if it had ended.
    pub fn set_tol(&mut self, tol: Option<f64>) {
        self.plan.tol = tol;
        if let Stage::Fitting(fit) = &mut self.stage {
            fit.set_penalty(fit.problem.penalty);
        }
    }

    /// The model so far, which is always feasible for [`Auto::problem`].
    pub fn weights(&self) -> Weights {
        let (problem, start) = match &self.stage {
            Stage::Fitting(fit) => return fit.weights(),
            Stage::Searching(search) => search.leader().choice(),
            Stage::BeforeSearch => (self.problem(), Weights::default()),
        };
        Fit::new(problem, None, &start, &self.plan.profile).weights()
    }

    /// The problem, with the penalty chosen so far.
    pub fn problem(&self) -> Problem {
        match &self.stage {
            Stage::BeforeSearch => self.plan.problem_without_choice(),
            Stage::Searching(search) => search.leader().choice().0,
            Stage::Fitting(fit) => fit.problem,
        }
    }
}
