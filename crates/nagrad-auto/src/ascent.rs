//! When to use dual coordinate ascent, and for how long at a time.
//!
//! On wide data it needs a small share of the passes that Newton's method does, above all at a
//! kink. But ill-scaled columns can stop it, so it goes on only while it keeps halving the gap.

use nagrad_core::{DataStats, Loss, Norms, Penalty, Problem, Result, State};
use nagrad_objective::{Ascent, Focus, Fold, Oracle, Query};

use crate::newton::Subproblem;
use crate::saved::take_size;

const FIRST_PASSES: f64 = 2.0;
/// The passes within which it must halve the gap. Newton's method is far slower at a kink.
const PATIENCE: f64 = 15.0;
const PATIENCE_AT_A_KINK: f64 = 500.0;
/// A step reads at most about this many values, so that signals and checkpoints get their turn.
const MOST_VALUES: f64 = 2e8;
/// Under a pull, a step ends at the mean of this many passes.
const AVERAGED_PASSES: f64 = 40.0;
/// The intercept's feature is this share of a row's squared length. A larger one would slow the
/// rows' steps, and a smaller one the intercept.
const INTERCEPT_SHARE: f64 = 0.1;
/// Where rows depend on each other, its passes grow with ‖x‖²/(l2·rows). Beyond this, they are more
/// than those of Newton's method.
const STIFFEST: f64 = 10.0;
/// Rows that have under this share of the keys, and are fewer than those, are nearly independent.
const SPARSE: f64 = 0.1;

#[derive(Clone, Debug)]
pub(crate) struct DualAscent {
    /// The factor by which the workers' multipliers suit the present penalty.
    scale: f64,
    /// The passes of the next step; zero until the objective and the working set are known.
    passes: f64,
    /// The passes under this penalty, and those since the gap fell to half of `mark`.
    spent: f64,
    idle: f64,
    mark: f64,
    /// The most numbers that the worker holds for each row.
    numbers: f64,
}

impl DualAscent {
    /// None if the problem has no dual that a single row can improve, or Newton's method is better.
    /// `problem` is the whole one, with all its outputs.
    pub(crate) fn new(problem: &Problem, fold: Option<Fold>) -> Option<Self> {
        let Penalty { l1, l2, radius } = problem.penalty;
        let has_dual = if l1 > 0.0 { problem.loss.has_kink() } else { l2.is_normal() };
        // Each fit keeps two rounds of slopes and frequencies, and a step copies them three times.
        let sets = 2.0 * fold.map_or(1.0, |fold| fold.count.into()) + 3.0;
        let outputs = problem.outputs as f64;
        let frequencies = if problem.loss.is_softmax(problem.outputs) { 1.0 } else { outputs };
        let numbers = sets * (outputs + frequencies);
        let start =
            Self { scale: 1.0, passes: 0.0, spent: 0.0, idle: 0.0, mark: f64::INFINITY, numbers };
        (has_dual && radius.is_none()).then_some(start)
    }

    pub(crate) fn set_penalty(&mut self, before: Penalty, now: Penalty) {
        let ratio = if before.l1 == now.l1 { now.l2 / before.l2 } else { now.l1 / before.l1 };
        // At the full ratio the weights would stay as they are, and with none the slopes would.
        self.scale *= ratio.min(1.0).sqrt();
        self.passes = FIRST_PASSES;
        (self.spent, self.idle, self.mark) = (0.0, 0.0, f64::INFINITY);
    }

    pub(crate) fn is_ready(&self) -> bool {
        self.passes > 0.0
    }

    /// Whether it is the method for this working set.
    pub(crate) fn suits(&self, on: &Subproblem) -> bool {
        let (Penalty { l1, l2, .. }, keys) = (on.problem.penalty, on.keys() as f64);
        let independent =
            on.rows <= keys && on.size.pairs < on.rows * (SPARSE * keys).powi(2) / 2.0;
        let converges = l1 > 0.0 || independent || on.squared_length <= STIFFEST * l2 * on.rows;
        converges && !on.is_narrow() && on.size.workers == 1.0 && self.numbers <= on.size.room
    }

    /// Whether it has taken more passes to halve the gap than Newton's method should.
    pub(crate) fn is_stuck(&self, loss: Loss) -> bool {
        self.idle > if loss.has_kink() { PATIENCE_AT_A_KINK } else { PATIENCE }
    }

    /// Notes a step that the solver took without it.
    pub(crate) fn stand_by(&mut self) {
        (self.scale, self.passes) = (1.0, FIRST_PASSES);
    }

    /// Sets the multipliers of the round after `focus`, from those of that round. Returns the point
    /// to which they lead, and the passes taken.
    pub(crate) fn step(
        &mut self,
        oracle: &mut dyn Oracle,
        on: &Subproblem,
        (focus, centre): (Focus, &[f64]),
        profile: &DataStats,
    ) -> Result<(Vec<f64>, f64)> {
        let Problem { penalty, intercept, outputs, .. } = on.problem;
        let pull = pull(&on.problem, Norms::of(&centre[..centre.len() - outputs]), profile);
        // Vector instructions take about eight outputs at once.
        let most = MOST_VALUES / (on.size.values + on.rows) / outputs.div_ceil(8) as f64;
        let ascent = Ascent {
            focus,
            penalty,
            centre: centre.to_vec(),
            pull,
            intercept: if intercept { INTERCEPT_SHARE * on.squared_length } else { 0.0 },
            scale: std::mem::replace(&mut self.scale, 1.0),
            passes: self.passes.min(if pull > 0.0 { AVERAGED_PASSES } else { most }).min(most),
        };
        let mut point = Query::Ascend(ascent).ask(oracle, centre.len() + 1)?;
        let passes = point.pop().unwrap_or_default();
        Ok((point, passes))
    }

    /// Plans the next step, after `passes` took the gap from `before` to `gap`.
    pub(crate) fn plan(&mut self, passes: f64, (before, gap): (f64, f64), goal: f64) {
        (self.spent, self.idle) = (self.spent + passes, self.idle + passes);
        if gap <= self.mark / 2.0 {
            (self.mark, self.idle) = (gap, 0.0);
        }
        // Measuring costs over a pass, so it is better to overshoot a little.
        let needed = passes * (gap / goal).ln() / (before / gap).ln();
        let (least, most) = (self.spent / 8.0, 2.0 * FIRST_PASSES + self.spent);
        self.passes = match needed > 0.0 && needed.is_finite() {
            true => (1.15 * needed + 0.5).clamp(least, most),
            false => FIRST_PASSES + self.spent / 3.0,
        };
    }

    pub(crate) fn save(&self) -> State {
        State::default()
            .with("scale", self.scale)
            .with("passes", self.passes)
            .with("spent", self.spent)
            .with("idle", self.idle)
            .with("mark", self.mark)
    }

    /// Restores a saved one into a new one that was made with the same arguments.
    pub(crate) fn load(self, mut state: State) -> Result<Self> {
        let scale = state.take_if("scale", |scale: &f64| (0.0..=1.0).contains(scale))?;
        let mut take = |name| take_size(&mut state, name);
        let (passes, spent) = (take("passes")?, take("spent")?);
        Ok(Self { scale, passes, spent, idle: take("idle")?, mark: take("mark")?, ..self })
    }
}

/// The pull at which moving a weight by the usual size costs a good part of that size's L1 penalty.
fn pull(problem: &Problem, norms: Norms, profile: &DataStats) -> f64 {
    let usual_weight = match norms.nonzeros {
        // A few features together should be able to carry a score across the kink.
        0 => {
            let width = problem.loss.kink_width((profile.target_squares / profile.weight).sqrt());
            width / 8.0 / profile.value_size()
        }
        count => norms.l1 / count as f64,
    };
    // Without an L1 penalty this may be 0/0, which `max` also turns into zero.
    (0.5 * problem.penalty.l1 / usual_weight - problem.penalty.l2).max(0.0)
}
