//! Chooses the penalty on held-out rows: along one path, or by a race between L1 and L2.

use nagrad_core::{Link, Penalty, Problem, Result, State};
use nagrad_objective::{Oracle, Query, Screen, Sweep, Weights};

use crate::fit::{AutoStatus, Fit};
use crate::path::{PenaltyKind, PenaltyPath, Range};
use crate::plan::{AutoPlan, Choose};
use crate::saved::load_each;
use crate::stopping::Criterion;
use crate::validation::Validation;

/// One fold would choose by chance with fewer rows than this, or with fewer outside the largest
/// class. Each is then held out in turn.
const FEW_ROWS: u64 = 1000;
const FEW_EVENTS: f64 = 250.0;
/// Data is narrow if it has at most one weight for every five rows, within these limits.
const NARROW: (f64, f64) = (200.0, 2000.0);

#[derive(Clone, Debug)]
pub(crate) struct PenaltySearch {
    paths: Vec<PenaltyPath>,
    /// Whether every fold is held out in turn, and not only the first.
    crossed: bool,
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
        let classes = if problem.loss.classifies() { problem.outputs.max(2) } else { 1 };
        let copies = Query::Copies.ask(oracle, classes)?;
        let rows = copies.iter().sum::<f64>().max(1.0);
        let events = rows - copies.iter().copied().fold(0.0, f64::max);
        let crossed =
            plan.folds.is_some() || profile.rows < FEW_ROWS || classes > 1 && events < FEW_EVENTS;

        let limit = (rows / 5.0).clamp(NARROW.0, NARROW.1) as usize / problem.outputs;
        let screen = Screen::new(1, f64::MIN_POSITIVE, limit + 1);
        let squares = oracle.screen(&Sweep::Squares, &screen)?;
        let narrow = squares.top.len() <= limit;
        let (least, largest) = squares.least.map_or((1.0, 1.0), |least| (least, squares.largest));

        // A loss with bounded slopes has less curvature, the wider its residuals are spread.
        let curvature = if problem.loss.properties().link == Link::Log {
            (profile.target_squares / profile.weight).sqrt().max(f64::EPSILON)
        } else if problem.loss.classifies() || problem.loss.has_unbounded_slope() {
            1.0
        } else {
            1.0 / (1.0 + empty.excess())
        };
        let largest_gradient =
            if empty.largest_gradient() > 0.0 { empty.largest_gradient() } else { 1.0 };

        // Multiples of the values at which a penalty starts to matter, for the feature of the
        // largest scale and for that of the least.
        let ends = |kind| match kind {
            PenaltyKind::L2 => (
                10.0 / problem.outputs as f64
                    * curvature
                    * (profile.squares / profile.weight).max(largest)
                    / rows,
                // Correlated columns differ by far less than their own size.
                curvature * least.min(1e-4 * largest),
            ),
            _ => (0.1 * largest_gradient, 0.1 * largest_gradient * (least / largest / rows).sqrt()),
        };
        let range = |kind| {
            let (first, floor) = ends(kind);
            Range { first, floor, narrow }
        };
        Ok((Self::over(plan, crossed, range), AutoStatus { passes: status.passes + 0.5, ..status }))
    }

    /// Lays out the plan's paths and folds.
    fn over(plan: &AutoPlan, crossed: bool, range: impl Fn(PenaltyKind) -> Range) -> Self {
        let path = |kind| {
            let folds = plan.all_folds(kind as u8);
            let folds = if crossed { &folds } else { &folds[..1] };
            PenaltyPath::new(kind, plan.problem_without_choice(), folds, range(kind), &plan.profile)
        };
        let paths = match plan.choose {
            Choose::L1 => vec![path(PenaltyKind::L1)],
            Choose::L2 => vec![path(PenaltyKind::L2)],
            Choose::Radius => vec![path(PenaltyKind::Radius)],
            Choose::Kind | Choose::Nothing => vec![path(PenaltyKind::L2), path(PenaltyKind::L1)],
        };
        Self { paths, crossed }
    }

    pub(crate) fn save(&self) -> State {
        State::default()
            .with("paths", self.paths.iter().map(PenaltyPath::save).collect::<Vec<_>>())
            .with("crossed", self.crossed)
    }

    pub(crate) fn load(state: &mut State, plan: &AutoPlan) -> Result<Self> {
        let mut search = Self::over(plan, state.take("crossed")?, |_| Range {
            first: 1.0,
            floor: 0.0,
            narrow: false,
        });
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

    pub(crate) fn validation(&self) -> Validation {
        let (folds, models) = self.leader().best_models();
        let curve = self.paths.iter().flat_map(PenaltyPath::curve).collect();
        Validation { folds: folds[..models.len()].into(), models, curve }
    }

    pub(crate) fn leader(&self) -> &PenaltyPath {
        let better = |a, b| if PenaltyPath::beats(b, a) { b } else { a };
        self.paths.iter().fold(&self.paths[0], better)
    }
}
