//! The worker's side: answers the coordinator's questions about the rows that it holds.
//!
//! The rows are cut into one lane for each thread, and the lanes' sums are added in order, so the
//! same thread count gives the same bits.

mod anchors;
mod copy;
mod curve;
mod folds;
mod lane;
mod logistic;
mod positions;
mod sparse;
mod stretch;
mod view;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use nagrad_core::{Problem, Result, Rows, failed, invalid};
use rayon::prelude::*;

pub use self::anchors::Anchors;
use self::curve::Curve;
use self::lane::Lane;
use self::stretch::{Source, Stretch};
use self::view::View;
use crate::balance::{Balance, is_softmax};
use crate::oracle::{Ask, Focus, Fold, Oracle, Quantity, Query, Sweep};
use crate::quadratic::LARGEST_HESSIAN;
use crate::screen::{Screen, Screened};
use crate::vector::add_scaled;

/// Fewer rows than this are not worth a thread.
const LANE_ROWS: usize = 256;

/// One worker's rows, with their scores at the current point.
pub struct Evaluator {
    rows: Arc<dyn Rows>,
    problem: Problem,
    total_weight: f64,
    keys: Arc<[u32]>,
    most_lanes: usize,
    lanes: Vec<Lane>,
    view: Option<View>,
    /// Shared with its forks.
    anchors: Arc<Mutex<Anchors>>,
    fold: Option<Fold>,
    /// Set once the rows have scores.
    focus: Option<Focus>,
}

impl Evaluator {
    /// `total_weight` is that of all workers' rows, and `keys` holds each slot's global key. The
    /// problem's penalty plays no part here.
    pub fn new(rows: Arc<dyn Rows>, problem: Problem, total_weight: f64, keys: Vec<u32>) -> Self {
        let (lanes, anchors) = Default::default();
        Self {
            rows,
            problem,
            total_weight,
            keys: keys.into(),
            most_lanes: usize::MAX,
            lanes,
            view: None,
            anchors,
            fold: None,
            focus: None,
        }
    }

    /// One more evaluator of the same rows, on a single thread and with scores of its own.
    pub fn fork(&self) -> Self {
        let (keys, anchors) = (Arc::clone(&self.keys), Arc::clone(&self.anchors));
        let fresh = Self::new(Arc::clone(&self.rows), self.problem, self.total_weight, Vec::new());
        Self { keys, anchors, most_lanes: 1, ..fresh }
    }

    /// What a checkpoint must carry for a resumed run to repeat an unbroken one.
    pub fn memory(&self) -> Anchors {
        lock(&self.anchors).clone()
    }

    pub fn restore(&mut self, anchors: Anchors) {
        *lock(&self.anchors) = anchors;
    }

    /// Scores the rows at a model: the outputs of each slot, then the intercepts.
    pub fn set_point(&mut self, local_weights: Vec<f64>) -> Result<()> {
        self.prepare()?;
        let curve = self.refocus(Focus::default())?;
        check_length(&local_weights, (self.keys.len() + 1) * curve.width)?;
        add_up(&mut self.lanes, |lane| lane.move_to(curve, Source::Rows, &local_weights))?;
        self.focus = Some(Focus::default());
        Ok(())
    }

    /// This worker's term of [`Oracle::sum`](crate::Oracle::sum).
    pub fn answer(&mut self, query: &Query) -> Result<Vec<f64>> {
        self.prepare()?;
        match &query.0 {
            Ask::Restrict { keys } => self.restrict(keys),
            Ask::Move { focus, point } => {
                let curve = self.refocus(*focus)?;
                let (view, lanes) = self.working_set()?;
                let point = view.spread(point, curve.width)?;
                let losses = add_up(lanes, |lane| lane.move_to(curve, view.source, &point))?;
                self.focus = Some(*focus);
                Ok(losses)
            }
            Ask::Smooth { width } => {
                self.focus.iter_mut().for_each(|focus| focus.smoothing = *width);
                let curve = self.curve()?;
                add_up(&mut self.lanes, |lane| Ok(lane.evaluate(curve)))
            }
            Ask::Cushion { strength } => {
                let mut curve = self.curve()?;
                curve.cushion = *strength;
                add_up(&mut self.lanes, |lane| Ok(lane.evaluate(curve)))
            }
            Ask::Anchor => {
                let slopes = self.lanes.iter().flat_map(|lane| &lane.slopes).copied().collect();
                lock(&self.anchors).set_next(self.focus()?, slopes);
                Ok(Vec::new())
            }
            Ask::Aim { direction } => {
                let (curve, (view, lanes)) = (self.curve()?, self.working_set()?);
                let direction = view.spread(direction, curve.width)?;
                add_up(lanes, |lane| lane.aim(curve, view.source, &direction).map(|()| Vec::new()))
            }
            Ask::AimOutward => {
                let curve = self.curve()?;
                add_up(&mut self.lanes, |lane| Ok(lane.aim_outward(curve)))
            }
            Ask::Slide { step } => {
                let curve = self.curve()?;
                add_up(&mut self.lanes, |lane| Ok(lane.slide(curve, *step)))
            }
            Ask::Gradient { diagonal } => {
                let (curve, (view, lanes)) = (self.curve()?, self.working_set()?);
                let length = view.table_length(curve.width);
                let table = add_up(lanes, |lane| match diagonal {
                    true => lane.gradient_and_diagonal(curve, view.source, length),
                    false => lane.gradient(curve, view.source, &Balance::Free, length),
                })?;
                self.collect(table, curve.width * (1 + usize::from(*diagonal)))
            }
            Ask::Times { vector } => {
                let (curve, (view, lanes)) = (self.curve()?, self.working_set()?);
                let vector = view.spread(vector, curve.width)?;
                let table = add_up(lanes, |lane| lane.times(curve, view.source, &vector))?;
                self.collect(table, curve.width)
            }
            Ask::Moment { vector } => {
                let (view, lanes) = self.working_set()?;
                let vector = view.spread(vector, 1)?;
                let table = add_up(lanes, |lane| lane.moment(view.source, &vector))?;
                self.collect(table, 1)
            }
            Ask::Hessian => self.hessian(),
            Ask::Flows => {
                let curve = self.curve()?;
                add_up(&mut self.lanes, |lane| Ok(lane.flows(curve)))
            }
            Ask::Conjugate { balance, scales } => {
                let curve = self.curve_for(balance)?;
                add_up(&mut self.lanes, |lane| Ok(lane.conjugates(curve, balance, scales)))
            }
        }
    }

    /// This worker's term of [`Oracle::screen`](crate::Oracle::screen), slot by slot.
    pub fn sweep(&mut self, sweep: &Sweep) -> Result<Vec<f64>> {
        self.prepare()?;
        let slots = self.keys.len();
        let Quantity::Gradient { width, balance } = &sweep.0 else {
            return add_up(&mut self.lanes, |lane| lane.squares(slots));
        };
        let curve = self.curve_for(balance)?;
        if *width != curve.width {
            return Err(failed!("a sweep of {width} outputs came with {} in focus", curve.width));
        }
        let length = (slots + 1) * width;
        let mut table =
            add_up(&mut self.lanes, |lane| lane.gradient(curve, Source::Rows, balance, length))?;
        table.truncate(slots * width);
        Ok(table)
    }

    /// Cuts the lanes, at the first question.
    fn prepare(&mut self) -> Result<()> {
        if !self.lanes.is_empty() {
            return Ok(());
        }
        if self.keys.len() != self.rows.features() {
            return Err(failed!(
                "{} keys came for {} slots",
                self.keys.len(),
                self.rows.features()
            ));
        }
        let rows = self.rows.count();
        // Each lane holds one block at a time.
        let blocks = self.rows.allowance().map_or(usize::MAX, |_| self.rows.window() / 2);
        let threads = rayon::current_num_threads().min(self.most_lanes);
        let count = threads.min(rows / LANE_ROWS).min(blocks).max(1);
        let lane = |index: usize| {
            let span = rows * index / count..rows * (index + 1) / count;
            Lane::new(Stretch::new(Arc::clone(&self.rows), span), self.total_weight)
        };
        let lanes = (0..count).into_par_iter().map(lane).collect::<Result<Vec<_>>>()?;
        let classes = self.problem.outputs.max(2);
        let mut targets = lanes.iter().flat_map(|lane| &lane.targets);
        if self.problem.loss.classifies() && targets.any(|&target| target as usize >= classes) {
            return Err(invalid!("a row's class is not among the problem's {classes}"));
        }
        self.lanes = lanes;
        Ok(())
    }

    fn restrict(&mut self, keys: &[u32]) -> Result<Vec<f64>> {
        let view = match self.view.take() {
            Some(view) if view.keys == keys => view,
            _ => View::new(keys, &self.keys, &*self.rows, &mut self.lanes, self.total_weight)?,
        };
        Ok(self.view.insert(view).survey.clone())
    }

    /// Forgets the scores, and gets ready for those of another focus.
    fn refocus(&mut self, focus: Focus) -> Result<Curve> {
        let Problem { loss, outputs, .. } = self.problem;
        self.focus = None;
        if focus
            .output
            .is_some_and(|output| output as usize >= outputs || is_softmax(loss, outputs))
            || focus.fold.is_some_and(|fold| fold.count < 2)
        {
            return Err(failed!("the problem has no part {focus:?}"));
        }
        if self.fold != focus.fold {
            folds::hold_out(&mut self.lanes, focus.fold, loss.classifies());
            self.fold = focus.fold;
        }
        let curve = Curve::new(loss, outputs, focus);
        let all = lock(&self.anchors);
        let mut anchors = all.of(&focus).iter().copied();
        for lane in &mut self.lanes {
            lane.anchors = anchors.by_ref().take(lane.targets.len() * curve.width).collect();
        }
        Ok(curve)
    }

    fn focus(&self) -> Result<Focus> {
        self.focus.ok_or_else(|| failed!("a question came before any point"))
    }

    fn curve(&self) -> Result<Curve> {
        Ok(Curve::new(self.problem.loss, self.problem.outputs, self.focus()?))
    }

    fn curve_for(&self, balance: &Balance) -> Result<Curve> {
        let curve = self.curve()?;
        balance
            .fits(curve.width)
            .then_some(curve)
            .ok_or_else(|| failed!("a balance does not fit the outputs"))
    }

    fn working_set(&mut self) -> Result<(&View, &mut [Lane])> {
        let view =
            self.view.as_ref().ok_or_else(|| failed!("a question came before any working set"))?;
        Ok((view, &mut self.lanes))
    }

    /// Turns a table into an answer. An intercept that the problem lacks gets no derivatives.
    fn collect(&mut self, table: Vec<f64>, width: usize) -> Result<Vec<f64>> {
        let mut vector = self.working_set()?.0.collect(table, width);
        if !self.problem.intercept {
            vector.iter_mut().rev().take(width).for_each(|sum| *sum = 0.0);
        }
        Ok(vector)
    }

    fn hessian(&mut self) -> Result<Vec<f64>> {
        let intercept = self.problem.intercept;
        let (curve, (view, lanes)) = (self.curve()?, self.working_set()?);
        let (side, width) = (view.keys.len() + 1, curve.width);
        if side * width > LARGEST_HESSIAN {
            return Err(failed!("a Hessian of order {} is too large to form", side * width));
        }
        let blocks = add_up(lanes, |lane| lane.hessian(curve, view.source, &view.positions, side))?;
        let places =
            || (0..side).flat_map(|position| (0..width).map(move |output| (position, output)));
        let mut triangle = Vec::with_capacity(side * width * (side * width + 1) / 2);
        for (row, (a, k)) in places().enumerate() {
            let entry =
                |a: usize, b: usize, l: usize| blocks[((a * side + b) * width + k) * width + l];
            triangle.extend(places().take(row + 1).map(|(b, l)| {
                match a == side - 1 && !intercept {
                    true => 0.0,
                    false => entry(a, b, l) + entry(b, a, l),
                }
            }));
        }
        Ok(triangle)
    }
}

/// An evaluator that holds all the rows needs nobody else.
impl Oracle for Evaluator {
    fn sum(&mut self, query: &Query) -> Result<Vec<f64>> {
        self.answer(query)
    }

    fn screen(&mut self, sweep: &Sweep, screen: &Screen) -> Result<Screened> {
        let sums = self.sweep(sweep)?;
        Ok(screen.merge(vec![screen.apply(&sums, |slot| self.keys[slot])]))
    }
}

/// Runs `work` on every lane, and adds the results in order.
fn add_up(
    lanes: &mut [Lane],
    work: impl Fn(&mut Lane) -> Result<Vec<f64>> + Sync + Send,
) -> Result<Vec<f64>> {
    if let [lane] = lanes {
        return work(lane);
    }
    let parts = lanes.par_iter_mut().map(work).collect::<Result<Vec<_>>>()?;
    let add = |mut total: Vec<f64>, part: Vec<f64>| {
        add_scaled(&mut total, 1.0, &part);
        total
    };
    Ok(parts.into_iter().reduce(add).unwrap_or_default())
}

/// A panic reaches the caller through the thread pool, so poison adds nothing.
fn lock(anchors: &Mutex<Anchors>) -> MutexGuard<'_, Anchors> {
    anchors.lock().unwrap_or_else(PoisonError::into_inner)
}

fn check_length(vector: &[f64], length: usize) -> Result<()> {
    if vector.len() != length {
        return Err(failed!("a vector of {} numbers came where {length} were due", vector.len()));
    }
    Ok(())
}
