//! Chooses the penalty on held-out rows: along one path, or by a race between L1 and L2.

use nagrad_core::{Penalty, Problem, Result, State};
use nagrad_objective::{Fold, Oracle, Screen, Sweep, Weights};

use crate::fit::{AutoStatus, Fit};
use crate::path::{PenaltyKind, PenaltyPath};
use crate::plan::{AutoPlan, Choose};
use crate::saved::load_each;
use crate::stopping::Criterion;

/// Without cross-validation, one of this many folds is held out.
const DEFAULT_FOLDS: u32 = 5;
/// One fold of fewer rows than this would choose by chance, so each is held out in turn.
const FEW_ROWS: u64 = 1000;

#[derive(Clone, Debug)]
pub(crate) struct PenaltySearch {
    paths: Vec<PenaltyPath>,
}

impl PenaltySearch {
    /// Finds where each path starts and ends, from the features' scales and the empty model's
    /// gradient. Also returns that model's status.
    pub(crate) fn new(oracle: &mut dyn Oracle, plan: &AutoPlan) -> Result<(Self, AutoStatus)> {
        let AutoPlan { problem, profile, .. } = plan;
        let penalty = Penalty { l1: f64::MAX, ..Penalty::default() };
        let mut empty =
            Fit::new(Problem { penalty, ..*problem }, None, &Weights::default(), profile);
        let status = empty.step(oracle, profile, Criterion::ROUGH)?;
        let squares =
            oracle.screen(&Sweep::Squares, &Screen { width: 1, threshold: 0.0, limit: 0 })?;
        let (least, largest) = squares.least.map_or((1.0, 1.0), |least| (least, squares.largest));

        // A loss with bounded slopes has less curvature, the wider its residuals are spread.
        let curvature = if problem.loss.classifies() || problem.loss.has_unbounded_slope() {
            1.0
        } else {
            1.0 / (1.0 + empty.excess())
        };
        let largest_gradient =
            if empty.largest_gradient() > 0.0 { empty.largest_gradient() } else { 1.0 };
        let rows = profile.rows.max(1) as f64;
        // Multiples of the values at which a penalty starts to matter, for the feature of the
        // largest scale and for that of the least.
        let range = |kind| match kind {
            PenaltyKind::L2 => (
                10.0 / problem.outputs as f64
                    * curvature
                    * (profile.squares / profile.weight).max(largest)
                    / rows,
                curvature * least,
            ),
            _ => (0.1 * largest_gradient, 0.1 * largest_gradient * (least / largest / rows).sqrt()),
        };
        Ok((Self::over(plan, range), AutoStatus { passes: status.passes + 0.5, ..status }))
    }

    /// Lays out the plan's paths and folds. `range` gives a path's first value and its floor.
    fn over(plan: &AutoPlan, range: impl Fn(PenaltyKind) -> (f64, f64)) -> Self {
        let count = plan.folds.unwrap_or(DEFAULT_FOLDS).max(2);
        let used = if plan.folds.is_some() || plan.profile.rows < FEW_ROWS { count } else { 1 };
        let path = |kind| {
            let fold = |index| Fold { index, count, seed: plan.seed, path: kind as u8 };
            let (folds, (first, floor)) = ((0..used).map(fold).collect::<Vec<_>>(), range(kind));
            PenaltyPath::new(
                kind,
                plan.problem_without_choice(),
                &folds,
                first,
                floor,
                &plan.profile,
            )
        };
        let paths = match plan.choose {
            Choose::L1 => vec![path(PenaltyKind::L1)],
            Choose::L2 => vec![path(PenaltyKind::L2)],
            Choose::Radius => vec![path(PenaltyKind::Radius)],
            Choose::Kind | Choose::Nothing => vec![path(PenaltyKind::L2), path(PenaltyKind::L1)],
        };
        Self { paths }
    }

    pub(crate) fn save(&self) -> State {
        State::default().with("paths", self.paths.iter().map(PenaltyPath::save).collect::<Vec<_>>())
    }

    pub(crate) fn load(state: &mut State, plan: &AutoPlan) -> Result<Self> {
        let mut search = Self::over(plan, |_| (1.0, 0.0));
        load_each(state, "paths", &mut search.paths, PenaltyPath::load).map(|()| search)
    }

    /// The path to advance: the one that has had the least work, of those still in the race. A path
    /// that trails a finished one drops out once it has had as much.
    pub(crate) fn next(&mut self) -> Option<&mut PenaltyPath> {
        let leader = self.leader();
        let allowed = if leader.done { leader.passes } else { f64::INFINITY };
        let running = self.paths.iter_mut().filter(|path| !path.done && path.passes < allowed);
        running.min_by(|a, b| a.passes.total_cmp(&b.passes))
    }

    pub(crate) fn leader(&self) -> &PenaltyPath {
        let better = |a, b| if PenaltyPath::beats(b, a) { b } else { a };
        self.paths.iter().fold(&self.paths[0], better)
    }
}
