//! The working-set method, on outputs that must be solved together.
//!
//! Each step improves a few keys, by Newton steps or by dual ascent, and then takes one pass over all
//! the features. That pass gives both the duality bound and the keys that violate optimality, which
//! join the non-zero ones as the next working set.

use nagrad_core::{DataStats, Norms, Penalty, Problem, Result, State, invalid};
use nagrad_objective::vector::l1_norm;
use nagrad_objective::{DualPoint, Focus, HeldOut, Oracle, Query, Weights, least_loss, restrict};

use crate::ascent::DualAscent;
use crate::descent::Descent;
use crate::newton::{ProximalNewton, Subproblem};
use crate::quadratic::pull_inside;
use crate::saved::take_size;
use crate::smoothing::SmoothingSchedule;
use crate::stopping::{Criterion, StallDetector, Termination};

const LEAST_VIOLATORS: usize = 100;

#[derive(Clone, Debug)]
pub(crate) struct WorkingSetSolver {
    /// The problem, with only the outputs that this solver has.
    problem: Problem,
    focus: Focus,
    smoothing: SmoothingSchedule,
    /// The working set, in order.
    pub keys: Vec<u32>,
    /// The outputs of each key, then the intercepts.
    pub point: Vec<f64>,
    /// Whether the working set holds every key.
    complete: bool,
    /// Until it proves unsuitable, and Newton's method takes over.
    ascent: Option<DualAscent>,
    newton: ProximalNewton,
    stall: StallDetector,

    pub objective: f64,
    pub lower_bound: f64,
    pub least_loss: f64,
    /// Known once a solve has ended.
    pub held_out: HeldOut,
    /// The largest gradient of any weight. It is read only straight after a step, and so not saved.
    pub largest_gradient: f64,
    pub end: Option<Termination>,
}

impl WorkingSetSolver {
    /// For the outputs of the `whole` problem that are in `focus`.
    pub(crate) fn new(
        whole: Problem,
        focus: Focus,
        keys: Vec<u32>,
        point: Vec<f64>,
        profile: &DataStats,
    ) -> Self {
        let problem = Problem { outputs: focus.output.map_or(whole.outputs, |_| 1), ..whole };
        let mut part = Self {
            problem,
            focus,
            smoothing: SmoothingSchedule::new(problem.loss, profile),
            keys,
            point,
            complete: false,
            ascent: DualAscent::new(&whole, focus.fold),
            newton: ProximalNewton::default(),
            stall: StallDetector::default(),
            objective: 0.0,
            lower_bound: f64::NEG_INFINITY,
            least_loss: 0.0,
            held_out: HeldOut::default(),
            largest_gradient: 0.0,
            end: None,
        };
        part.set_penalty(problem.penalty);
        part
    }

    /// Starts on another penalty from the current point.
    pub(crate) fn set_penalty(&mut self, penalty: Penalty) {
        if let Some(ascent) = self.ascent.as_mut().filter(|ascent| ascent.is_ready()) {
            ascent.set_penalty(self.problem.penalty, penalty);
            self.objective = self.loss() + penalty.value(Norms::of(self.weights()));
        }
        self.problem.penalty = penalty;
        let weights = self.keys.len() * self.problem.outputs;
        pull_inside(&mut self.point[..weights], penalty.radius);
        (self.stall, self.lower_bound, self.end) =
            (StallDetector::default(), f64::NEG_INFINITY, None);
    }

    /// The objective without the penalty.
    pub(crate) fn loss(&self) -> f64 {
        self.objective - self.problem.penalty.value(Norms::of(self.weights()))
    }

    pub(crate) fn weights(&self) -> &[f64] {
        &self.point[..self.keys.len() * self.problem.outputs]
    }

    /// Takes one step, and returns its work as a count of the feature values read.
    pub(crate) fn step(
        &mut self,
        oracle: &mut dyn Oracle,
        profile: &DataStats,
        criterion: Criterion,
    ) -> Result<f64> {
        let (squares, size) = restrict(oracle, self.keys.clone())?;
        let on = Subproblem::new(self.problem, squares, size, profile.rows as f64);
        let width = self.problem.outputs as f64;
        let overhead =
            profile.nonzeros as f64 * (1.0 + width) + (size.values + 60.0 * on.rows) * width;
        self.ascent.take_if(|ascent| ascent.is_stuck(self.problem.loss));
        let work = match self.ascent.take_if(|it| it.is_ready() && it.suits(&on)) {
            Some(ascent) => self.ascent_step(oracle, &on, ascent, profile, criterion)?,
            None => self.newton_step(oracle, &on, overhead, profile, criterion)?,
        };
        Ok(work + overhead)
    }

    fn focus(&self) -> Focus {
        Focus { smoothing: self.smoothing.width, round: self.smoothing.round, ..self.focus }
    }

    fn newton_step(
        &mut self,
        oracle: &mut dyn Oracle,
        on: &Subproblem,
        overhead: f64,
        profile: &DataStats,
        criterion: Criterion,
    ) -> Result<f64> {
        let mut losses =
            Query::Move { focus: self.focus(), point: self.point.clone() }.losses(oracle)?;
        if !losses.exact.is_finite() {
            return Err(invalid!(
                "the loss overflows: scale down the targets or the initial weights"
            ));
        }
        let is_first = !self.stall.has_begun();
        if is_first {
            self.least_loss = least_loss(oracle)?;
        }
        // Before dual ascent, a given start is only measured.
        let idle = if self.keys.is_empty() {
            !self.problem.intercept
        } else {
            self.ascent.as_ref().is_some_and(|ascent| ascent.suits(on))
        };
        let (total, last_gain) = match idle {
            true => Default::default(),
            false => {
                let Self { complete, least_loss, .. } = *self;
                let is_smoothed = self.smoothing.width > 0.0;
                let descent =
                    Descent { on, criterion, least_loss, overhead, complete, is_smoothed };
                descent.run(oracle, &mut self.newton, &mut self.point, &mut losses)?
            }
        };
        self.objective = losses.exact + self.problem.penalty.value(Norms::of(self.weights()));
        // A small gain means little until the working set has been chosen for this very problem.
        let gain = match self.complete {
            true => last_gain,
            false if is_first => f64::INFINITY,
            false => total.gain,
        };
        self.conclude(oracle, profile, criterion, gain + losses.smoothing_gap)?;
        let gap = self.objective - self.lower_bound;
        self.ascent.iter_mut().for_each(DualAscent::stand_by);
        if gain.is_finite()
            && self.smoothing.advance(gap, losses.smoothing_gap, last_gain, !total.was_cut)
        {
            Query::UpdateMultipliers.ask(oracle, 0)?;
        }
        self.measure_held_out(oracle).map(|()| total.work)
    }

    fn ascent_step(
        &mut self,
        oracle: &mut dyn Oracle,
        on: &Subproblem,
        mut ascent: DualAscent,
        profile: &DataStats,
        criterion: Criterion,
    ) -> Result<f64> {
        let before = self.objective - self.lower_bound.max(self.least_loss);
        let (point, passes) = ascent.step(oracle, on, (self.focus(), &self.point), profile)?;
        self.smoothing.round += 1;
        let penalty = self.problem.penalty.value(Norms::of(&point[..self.weights().len()]));
        let there = Query::Move { focus: self.focus(), point };
        let objective = there.losses(oracle)?.exact + penalty;
        // The dual rises steadily, but the objective at its point need not fall.
        if let (Query::Move { point, .. }, true) = (there, objective < self.objective) {
            (self.point, self.objective) = (point, objective);
        } else {
            Query::Move { focus: self.focus(), point: self.point.clone() }.losses(oracle)?;
        }
        Query::RecallMultipliers.ask(oracle, 0)?;
        self.conclude(oracle, profile, criterion, f64::INFINITY)?;
        let goal = criterion.gap * (self.objective - self.least_loss);
        ascent.plan(passes, (before, self.objective - self.lower_bound), goal);
        self.ascent = Some(ascent);
        self.measure_held_out(oracle)?;
        Ok(2.0 * (passes + 0.5) * (on.size.values + 15.0 * on.rows) * self.problem.outputs as f64)
    }

    /// Takes the bound from the workers' slopes, judges the step, and chooses the next working set.
    fn conclude(
        &mut self,
        oracle: &mut dyn Oracle,
        profile: &DataStats,
        criterion: Criterion,
        gain: f64,
    ) -> Result<()> {
        let (multiplier, limit) = (self.newton.multiplier, self.violator_limit(profile));
        let dual = DualPoint::find(oracle, &self.problem, multiplier, limit)?;
        self.largest_gradient = dual.screened.largest;
        self.lower_bound = self.bound(oracle, &dual)?.max(self.least_loss).min(self.objective);
        let (excess, bound) =
            (self.objective - self.least_loss, self.lower_bound - self.least_loss);
        self.end = self.stall.judge(criterion, excess, bound, gain, self.least_loss);
        self.admit(&dual.screened.top, self.problem.penalty.l1 + multiplier);
        Ok(())
    }

    fn measure_held_out(&mut self, oracle: &mut dyn Oracle) -> Result<()> {
        if self.end.is_some() && self.focus.fold.is_some() {
            self.held_out = HeldOut::measure(oracle, self.problem.loss)?;
        }
        Ok(())
    }

    /// The best bound so far. Without a penalty there is none, and a bound on the models of up to
    /// twice the current norm stands in for it.
    fn bound(&self, oracle: &mut dyn Oracle, dual: &DualPoint) -> Result<f64> {
        if self.problem.penalty.restrains() {
            return Ok(dual.bound(oracle, &self.problem.penalty, &[1.0])?.max(self.lower_bound));
        }
        let ball = Penalty { radius: Some(2.0 * l1_norm(self.weights())), ..Penalty::default() };
        if self.complete { dual.bound(oracle, &ball, &[1.0]) } else { Ok(self.least_loss) }
    }

    /// The keys with a non-zero weight.
    pub(crate) fn support(&self) -> impl Iterator<Item = u32> {
        let keys = self.keys.iter().zip(self.point.chunks_exact(self.problem.outputs));
        keys.filter(|(_, weights)| weights.iter().any(|&weight| weight != 0.0)).map(|(&key, _)| key)
    }

    /// How many of the keys that violate optimality to ask for. Non-zero keys may be among them.
    fn violator_limit(&self, profile: &DataStats) -> usize {
        match self.problem.penalty.sparsifies() {
            true => {
                // A Newton step on √values keys costs about a pass. Under a ball the threshold is
                // not known at first, so every key would pass for a violator.
                let affordable =
                    self.problem.penalty.radius.map_or(profile.nonzeros.isqrt() / 2, |_| 0);
                (self.support().count() * 3 / 2).max(affordable as usize).max(LEAST_VIOLATORS)
            }
            false if self.complete => 0,
            false => usize::MAX,
        }
    }

    /// Makes the `named` and the non-zero keys the working set. The present set stays if it has all
    /// that reach the `threshold` and is not much larger, which saves the workers a copy.
    fn admit(&mut self, named: &[(u32, f64)], threshold: f64) {
        if self.complete && !self.problem.penalty.sparsifies() {
            return;
        }
        self.complete = !self.problem.penalty.sparsifies();
        let mut keys: Vec<u32> = named.iter().map(|&(key, _)| key).chain(self.support()).collect();
        keys.sort();
        keys.dedup();
        let mut violators = named.iter().filter(|&&(_, size)| size >= threshold);
        if 2 * keys.len() >= self.keys.len()
            && violators.all(|(key, _)| self.keys.binary_search(key).is_ok())
        {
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

    pub(crate) fn save(&self) -> State {
        let (values, intercepts) = self.point.split_at(self.weights().len());
        let model = Weights {
            keys: self.keys.clone(),
            values: values.into(),
            intercepts: intercepts.into(),
        };
        model
            .save()
            .with("complete", self.complete)
            .with("smoothing", self.smoothing.save())
            .with("ascent", self.ascent.as_ref().map(DualAscent::save))
            .with("newton", self.newton.save())
            .with("stall", self.stall.save())
            .with("objective", self.objective)
            .with("lower_bound", self.lower_bound)
            .with("least_loss", self.least_loss)
            .with("held_out_loss", self.held_out.loss)
            .with("held_out_mistakes", self.held_out.mistakes)
            .with("end", self.end.map(Termination::name))
    }

    /// Restores a saved solver into a new one that was made with the same arguments.
    pub(crate) fn load(&mut self, state: &mut State) -> Result<()> {
        let Weights { keys, values, intercepts } = Weights::load(state, self.problem.outputs)?;
        let inside = self
            .problem
            .penalty
            .radius
            .is_none_or(|radius| l1_norm(&values) <= radius * (1.0 + 1e-6));
        State::require(inside, "values", "is outside the ball")?;
        State::require(
            self.problem.intercept || l1_norm(&intercepts) == 0.0,
            "intercepts",
            "is not zero",
        )?;
        (self.keys, self.point) = (keys, [values, intercepts].concat());
        self.complete = state.take("complete")?;
        self.smoothing.load(&mut state.take("smoothing")?)?;
        let ascent = self.ascent.take().zip(state.take::<Option<State>>("ascent")?);
        self.ascent = ascent.map(|(ascent, state)| ascent.load(state)).transpose()?;
        self.newton = ProximalNewton::load(&mut state.take("newton")?)?;
        self.stall = StallDetector::load(&mut state.take("stall")?)?;
        self.least_loss = state.take("least_loss")?;
        self.objective = state.take_unbounded("objective")?;
        self.lower_bound = state.take_unbounded("lower_bound")?;
        State::require(
            self.lower_bound <= self.objective,
            "lower_bound",
            "is above the objective",
        )?;
        self.held_out = HeldOut {
            loss: state.take_unbounded("held_out_loss")?,
            mistakes: take_size(state, "held_out_mistakes")?,
        };
        self.end = Termination::load(state)?;
        Ok(())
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
