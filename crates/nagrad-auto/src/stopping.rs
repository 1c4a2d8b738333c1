//! When to stop.
//!
//! Objectives and bounds here are measured from the least loss, so that they are never negative.

use nagrad_core::{DataStats, Penalty, Problem, Result, State};

/// Steps without progress before a solve gives up, and the most steps in all.
const PATIENCE: u32 = 150;
const MOST_STEPS: u32 = 5000;
/// With fewer non-zero feature values than this, a tight proof is cheap and always made.
const SMALL: u64 = 100_000;

/// A smaller objective counts as this one, so that a relative gap can be met near zero. Where the
/// least loss is large, as with large counts, its rounding sets the limit.
pub fn least_objective(least_loss: f64) -> f64 {
    f64::max(1e-9, 1e-7 * least_loss.abs())
}

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Termination {
    /// It reached the accuracy asked of it.
    Converged,
    /// It stopped getting closer.
    Stalled,
}

impl Termination {
    pub(crate) fn name(self) -> String {
        String::from(if self == Self::Converged { "converged" } else { "stalled" })
    }

    pub(crate) fn load(state: &mut State) -> Result<Option<Self>> {
        let name: Option<String> = state.take("end")?;
        let end = [Self::Converged, Self::Stalled].into_iter().find(|end| Some(end.name()) == name);
        State::require(end.is_some() == name.is_some(), "end", "is unknown").map(|()| end)
    }
}

/// A stopping criterion, in shares of the objective.
///
/// The gap overstates the true error: where the optimum is sparse it is about the error's square
/// root. So when no proof is asked for, a looser gap will do once the steps have stopped gaining.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Criterion {
    /// A gap that is enough by itself.
    pub gap: f64,
    /// A gap that is enough after a step that gained at most `gain`.
    loose_gap: f64,
    gain: f64,
    /// The share of [`least_objective`] that falls to this problem.
    share: f64,
}

impl Criterion {
    /// Enough to tell which of two penalties predicts better.
    pub(crate) const ROUGH: Self = Self::of(3e-2, 0.7, 2e-2);

    const fn of(gap: f64, loose_gap: f64, gain: f64) -> Self {
        Self { gap, loose_gap, gain, share: 1.0 }
    }

    pub(crate) fn new(problem: &Problem, profile: &DataStats, tol: Option<f64>) -> Self {
        match tol {
            Some(tol) => Self::of(tol, 0.0, 0.0),
            None if problem.loss.has_kink() => Self::of(1e-3, 0.0, 0.0),
            None if profile.nonzeros < SMALL => Self::of(3e-5, 0.0, 0.0),
            None if problem.penalty.sparsifies() => Self::of(3e-5, 0.1, 1e-3),
            None => Self::of(3e-5, 1e-2, 1e-4),
        }
    }

    /// The criterion of each of `parts` problems whose objectives add up.
    pub(crate) fn shared(self, parts: usize) -> Self {
        Self { share: self.share / parts as f64, ..self }
    }

    /// The widest gap that can be enough.
    pub(crate) fn widest_gap(&self) -> f64 {
        self.gap.max(self.loose_gap)
    }

    /// A Newton step that gains less than this share has probably met the criterion.
    pub(crate) fn last_gain(&self, penalty: &Penalty) -> f64 {
        if penalty.sparsifies() {
            (self.gap * self.gap).max(self.gain / 100.0)
        } else {
            10.0 * self.gap
        }
    }

    fn is_met(&self, objective: f64, lower_bound: f64, gain: f64, least_loss: f64) -> bool {
        let unit = objective.max(self.share * least_objective(least_loss));
        let (gap, gain) = ((objective - lower_bound) / unit, gain / unit);
        // Next to no gain beside a wide gap means that the steps are stuck, not that they are done.
        gap <= self.gap || gap <= self.loose_gap && (1e-6 * gap * gap..=self.gain).contains(&gain)
    }
}

/// Ends a solve that has met its criterion, or that has stopped making progress.
#[derive(Clone, Debug, Default)]
pub(crate) struct StallDetector {
    steps: u32,
    idle: u32,
    /// The objective and the gap at the last step that made progress.
    marks: Option<(f64, f64)>,
}

impl StallDetector {
    pub(crate) fn has_begun(&self) -> bool {
        self.steps > 0
    }

    pub(crate) fn judge(
        &mut self,
        criterion: Criterion,
        objective: f64,
        lower_bound: f64,
        gain: f64,
        least_loss: f64,
    ) -> Option<Termination> {
        if criterion.is_met(objective, lower_bound, gain, least_loss) {
            return Some(Termination::Converged);
        }
        let gap = objective - lower_bound;
        self.steps += 1;
        self.idle += 1;
        if self.marks.is_none_or(|marks| objective < marks.0 * (1.0 - 1e-6) || gap < 0.9 * marks.1)
        {
            let (best, least) = self.marks.unwrap_or((objective, gap));
            (self.marks, self.idle) = (Some((objective.min(best), gap.min(least))), 0);
        }
        (self.idle >= PATIENCE || self.steps >= MOST_STEPS).then_some(Termination::Stalled)
    }

    pub(crate) fn save(&self) -> State {
        let (objective, gap) = self.marks.unzip();
        State::default()
            .with("steps", u64::from(self.steps))
            .with("idle", u64::from(self.idle))
            .with("objective", objective)
            .with("gap", gap)
    }

    pub(crate) fn load(state: &mut State) -> Result<Self> {
        let steps = state.take_if("steps", |&steps: &u64| steps <= MOST_STEPS.into())?;
        let idle = state.take_if("idle", |&idle: &u64| idle <= steps.min(PATIENCE.into()))?;
        let marks = match steps {
            0 => None,
            _ => Some((state.take_unbounded("objective")?, state.take_unbounded("gap")?)),
        };
        Ok(Self { steps: steps as u32, idle: idle as u32, marks })
    }
}
