//! The method as its driver sees it: choose the penalty if asked to, then fit all the rows.

use nagrad_core::{Penalty, Problem, Result, State};
use nagrad_objective::{Oracle, Weights};

use crate::fit::{AutoStatus, Fit};
use crate::plan::{AutoPlan, Choose};
use crate::search::PenaltySearch;
use crate::stopping::{Criterion, Termination};
use crate::validation::Validation;

/// The method's whole state. A step relies on nothing in the workers but what
/// [`Evaluator::save`](nagrad_objective::Evaluator::save) holds, so it can be repeated from a
/// clone, and gives the same bits after a restart.
#[derive(Clone, Debug)]
pub struct Auto {
    plan: AutoPlan,
    stage: AutoStage,
    status: Option<AutoStatus>,
    validation: Option<Validation>,
}

#[derive(Clone, Debug)]
enum AutoStage {
    BeforeSearch,
    Searching(PenaltySearch),
    Fitting(Fit),
}

impl AutoStatus {
    /// Drops the bound and the end of a trial fit, which say nothing of the problem to be chosen.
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
        Self { plan, stage, status: None, validation: None }
    }

    /// One outer iteration. After an error the state is not to be used: go on from a clone.
    pub fn step(&mut self, oracle: &mut dyn Oracle) -> Result<AutoStatus> {
        let status = self.advance(oracle)?;
        Ok(*self.status.insert(status))
    }

    /// What the last step returned.
    pub fn status(&self) -> Option<&AutoStatus> {
        self.status.as_ref()
    }

    /// What the search found, once it has ended.
    pub fn validation(&self) -> Option<&Validation> {
        self.validation.as_ref()
    }

    fn advance(&mut self, oracle: &mut dyn Oracle) -> Result<AutoStatus> {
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
                    self.validation = Some(search.validation());
                    self.stage = AutoStage::Fitting(Fit::new(problem, None, &start, profile));
                    self.advance(oracle)
                }
            },
            AutoStage::Fitting(fit) => {
                fit.step(oracle, profile, Criterion::new(&fit.problem, profile, self.plan.tol))
            }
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

    /// Everything that does not follow from the plan.
    pub fn save(&self) -> State {
        let status = self.status.map(|it| {
            State::default()
                .with("objective", it.objective)
                .with("loss", it.loss)
                .with("lower_bound", it.lower_bound)
                .with("passes", it.passes)
                .with("searching", it.searching)
                .with("end", it.end.map(Termination::name))
        });
        let state = State::new(1).with("tol", self.plan.tol).with("status", status);
        let state = state.with("validation", self.validation.as_ref().map(Validation::save));
        match &self.stage {
            AutoStage::BeforeSearch => state,
            AutoStage::Searching(search) => state.with("search", search.save()),
            AutoStage::Fitting(fit) => {
                let Penalty { l1, l2, radius } = fit.problem.penalty;
                state.with("fit", fit.save().with("l1", l1).with("l2", l2).with("radius", radius))
            }
        }
    }

    /// Goes on from a state that was saved under the same plan. Only `tol` may differ: the fit then
    /// aims at the new accuracy from where it stands, even if it had ended.
    pub fn load(&mut self, mut state: State) -> Result<()> {
        state.expect_version(1)?;
        let same_tol = state.take::<Option<f64>>("tol")? == self.plan.tol;
        let status = match state.take::<Option<State>>("status")? {
            Some(mut it) => Some(AutoStatus {
                objective: it.take_unbounded("objective")?,
                loss: it.take_unbounded("loss")?,
                lower_bound: it.take("lower_bound")?,
                passes: it.take("passes")?,
                searching: it.take("searching")?,
                end: Termination::load(&mut it)?.filter(|_| same_tol),
            }),
            None => None,
        };
        let load =
            |mut it| Validation::load(&mut it, self.plan.all_folds(0), self.plan.problem.outputs);
        self.validation = state.take::<Option<State>>("validation")?.map(load).transpose()?;
        let chooses = self.plan.choose != Choose::Nothing;
        self.stage =
            match (state.take::<Option<State>>("search")?, state.take::<Option<State>>("fit")?) {
                (None, None) if chooses => AutoStage::BeforeSearch,
                (Some(mut search), None) if chooses => {
                    AutoStage::Searching(PenaltySearch::load(&mut search, &self.plan)?)
                }
                (None, Some(mut saved)) => {
                    let mut amount = |name| saved.take_if(name, |&amount: &f64| amount >= 0.0);
                    let penalty = Penalty {
                        l1: amount("l1")?,
                        l2: amount("l2")?,
                        radius: saved.take("radius")?,
                    };
                    State::require(
                        chooses || penalty == self.plan.problem.penalty,
                        "fit",
                        "has another penalty",
                    )?;
                    let problem = Problem { penalty, ..self.plan.problem };
                    let mut fit = Fit::new(problem, None, &Weights::default(), &self.plan.profile);
                    fit.load(&mut saved)?;
                    if !same_tol {
                        fit.set_penalty(penalty);
                    }
                    AutoStage::Fitting(fit)
                }
                _ => return State::require(false, "fit", "is missing, or comes with a search"),
            };
        self.status = status;
        Ok(())
    }
}
