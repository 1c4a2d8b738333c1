//! The worker's side: answers the coordinator's queries about the rows that it holds.
//!
//! The rows are cut into one partition for each thread. The partitions' sums are added in order, so
//! the same thread count gives the same bits.
//!
//! A feature has three indices here. Its key is the same on all workers, its slot is its column in
//! this worker's rows, and its position is its place in the working set.

mod ascent;
mod copy;
mod dual_step;
mod folds;
mod frequencies;
mod multipliers;
mod partition;
mod positions;
mod row_loss;
mod row_range;
mod sparse;
mod working_set;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use nagrad_core::{Problem, Result, Rows, State, failed, invalid};
use rayon::prelude::*;

use self::ascent::Sweeper;
use self::multipliers::{DualState, Multipliers};
use self::partition::Partition;
use self::row_loss::RowLoss;
use self::row_range::{ReadFrom, RowRange};
use self::working_set::WorkingSet;
use crate::balance::Balance;
use crate::oracle::{Ascent, Focus, Fold, LARGEST_HESSIAN, Oracle, Query, Sweep, check_length};
use crate::screen::{Screen, Screened};
use crate::vector::add_scaled;

/// Fewer rows than this are not worth a thread.
const PARTITION_ROWS: usize = 256;

/// One worker's rows, with their scores at the current point.
pub struct Evaluator {
    rows: Arc<dyn Rows>,
    problem: Problem,
    total_weight: f64,
    keys: Arc<[u32]>,
    most_partitions: usize,
    partitions: Vec<Partition>,
    set: Option<WorkingSet>,
    /// Shared with its forks.
    multipliers: Arc<Mutex<Multipliers>>,
    fold: Option<Fold>,
    /// Set once the rows have scores.
    focus: Option<Focus>,
}

impl Evaluator {
    /// `total_weight` is that of all workers' rows, and `keys` holds each slot's global key. The
    /// problem's penalty plays no part here.
    pub fn new(rows: Arc<dyn Rows>, problem: Problem, total_weight: f64, keys: Vec<u32>) -> Self {
        let (partitions, multipliers) = Default::default();
        Self {
            rows,
            problem,
            total_weight,
            keys: keys.into(),
            most_partitions: usize::MAX,
            partitions,
            set: None,
            multipliers,
            fold: None,
            focus: None,
        }
    }

    /// One more evaluator of the same rows, on a single thread and with scores of its own.
    pub fn fork(&self) -> Self {
        let (keys, multipliers) = (Arc::clone(&self.keys), Arc::clone(&self.multipliers));
        let fresh = Self::new(Arc::clone(&self.rows), self.problem, self.total_weight, Vec::new());
        Self { keys, multipliers, most_partitions: 1, ..fresh }
    }

    /// The multipliers: all that a resumed run needs of this worker to repeat an unbroken one.
    pub fn save(&self) -> State {
        lock(&self.multipliers).save()
    }

    /// Takes what [`save`](Self::save) gave. An empty state stands for multipliers of zero.
    pub fn load(&mut self, state: State) -> Result<()> {
        *lock(&self.multipliers) = match state.is_empty() {
            true => Multipliers::default(),
            false => Multipliers::load(state, self.problem.loss)?,
        };
        Ok(())
    }

    /// Scores the rows at a model: the outputs of each slot, then the intercepts.
    pub fn set_point(&mut self, local_weights: Vec<f64>) -> Result<()> {
        self.prepare()?;
        let row_loss = self.refocus(Focus::default())?;
        check_length(&local_weights, (self.keys.len() + 1) * row_loss.width)?;
        add_up(&mut self.partitions, |partition| {
            partition.move_to(row_loss, ReadFrom::Rows, &local_weights)
        })?;
        self.focus = Some(Focus::default());
        Ok(())
    }

    /// This worker's term of [`Oracle::sum`](crate::Oracle::sum).
    pub fn answer(&mut self, query: &Query) -> Result<Vec<f64>> {
        self.prepare()?;
        match query {
            Query::Restrict { keys } => self.restrict(keys),
            Query::Move { focus, point } => {
                let row_loss = self.refocus(*focus)?;
                let (set, partitions) = self.working_set()?;
                let point = set.spread(point, row_loss.width)?;
                let losses = add_up(partitions, |partition| {
                    partition.move_to(row_loss, set.source, &point)
                })?;
                self.focus = Some(*focus);
                Ok(losses)
            }
            Query::Smooth { width } => {
                self.focus.iter_mut().for_each(|focus| focus.smoothing = *width);
                let row_loss = self.row_loss()?;
                add_up(&mut self.partitions, |partition| Ok(partition.evaluate(row_loss)))
            }
            Query::AddCurvature { strength } => {
                let mut row_loss = self.row_loss()?;
                row_loss.extra_curvature = *strength;
                add_up(&mut self.partitions, |partition| Ok(partition.evaluate(row_loss)))
            }
            Query::UpdateMultipliers => {
                let state = DualState { slopes: self.slopes(), frequencies: Vec::new() };
                lock(&self.multipliers).set_next(self.focus()?, state);
                Ok(Vec::new())
            }
            Query::Ascend(ascent) => self.ascend(ascent),
            Query::RecallMultipliers => {
                let row_loss = self.row_loss()?;
                add_up(&mut self.partitions, |partition| {
                    partition.recall_multipliers(row_loss, 1.0);
                    Ok(Vec::new())
                })
            }
            Query::SetDirection { direction } => {
                let (row_loss, (set, partitions)) = (self.row_loss()?, self.working_set()?);
                let direction = set.spread(direction, row_loss.width)?;
                add_up(partitions, |partition| {
                    partition.set_direction(row_loss, set.source, &direction).map(|()| Vec::new())
                })
            }
            Query::SetRadialDirection => {
                let row_loss = self.row_loss()?;
                add_up(&mut self.partitions, |partition| {
                    Ok(partition.set_radial_direction(row_loss))
                })
            }
            Query::StepAlong { step } => {
                let row_loss = self.row_loss()?;
                add_up(&mut self.partitions, |partition| Ok(partition.step_along(row_loss, *step)))
            }
            Query::Gradient { diagonal } => {
                let (row_loss, (set, partitions)) = (self.row_loss()?, self.working_set()?);
                let length = set.table_length(row_loss.width);
                let table = add_up(partitions, |partition| match diagonal {
                    true => partition.gradient_and_diagonal(row_loss, set.source, length),
                    false => partition.gradient(row_loss, set.source, &Balance::Free, length),
                })?;
                self.collect(table, row_loss.width * (1 + usize::from(*diagonal)))
            }
            Query::HessianProduct { vector } => {
                let (row_loss, (set, partitions)) = (self.row_loss()?, self.working_set()?);
                let vector = set.spread(vector, row_loss.width)?;
                let table =
                    add_up(partitions, |partition| partition.times(row_loss, set.source, &vector))?;
                self.collect(table, row_loss.width)
            }
            Query::MomentProduct { vector } => {
                let (set, partitions) = self.working_set()?;
                let vector = set.spread(vector, 1)?;
                let table = add_up(partitions, |partition| partition.moment(set.source, &vector))?;
                self.collect(table, 1)
            }
            Query::LeastLoss => {
                let row_loss = self.row_loss()?;
                add_up(&mut self.partitions, |partition| Ok(vec![partition.least_loss(row_loss)]))
            }
            Query::Copies => Ok(self.copies()),
            Query::HeldOut => {
                let row_loss = self.row_loss()?;
                add_up(&mut self.partitions, |partition| Ok(partition.held_out(row_loss)))
            }
            Query::HeldOutRows { stride } => {
                let (width, total) = (self.row_loss()?.width, self.total_weight);
                Ok(self
                    .partitions
                    .iter()
                    .flat_map(|it| it.held_rows(width, *stride, total))
                    .collect())
            }
            Query::Hessian => self.hessian(),
            Query::Flows => {
                let row_loss = self.row_loss()?;
                add_up(&mut self.partitions, |partition| Ok(partition.flows(row_loss)))
            }
            Query::Conjugate { balance, scales } => {
                let row_loss = self.row_loss_for(balance)?;
                add_up(&mut self.partitions, |partition| {
                    Ok(partition.conjugates(row_loss, balance, scales))
                })
            }
        }
    }

    /// This worker's term of [`Oracle::screen`](crate::Oracle::screen), slot by slot.
    pub fn sweep(&mut self, sweep: &Sweep) -> Result<Vec<f64>> {
        self.prepare()?;
        let slots = self.keys.len();
        let (width, balance) = match sweep {
            Sweep::Gradient { width, balance } => (width, balance),
            Sweep::Squares => return add_up(&mut self.partitions, |it| it.squares(slots)),
            Sweep::Moments => return add_up(&mut self.partitions, |it| it.moments(slots)),
            Sweep::Derivatives => {
                let row_loss = self.row_loss()?;
                let length = (slots + 1) * row_loss.width;
                let mut table = add_up(&mut self.partitions, |partition| {
                    partition.gradient_and_diagonal(row_loss, ReadFrom::Rows, length)
                })?;
                table.truncate(2 * slots * row_loss.width);
                return Ok(table);
            }
        };
        let row_loss = self.row_loss_for(balance)?;
        if *width != row_loss.width {
            return Err(failed!(
                "a sweep of {width} outputs came with {} in focus",
                row_loss.width
            ));
        }
        let length = (slots + 1) * width;
        let mut table = add_up(&mut self.partitions, |partition| {
            partition.gradient(row_loss, ReadFrom::Rows, balance, length)
        })?;
        table.truncate(slots * width);
        Ok(table)
    }

    /// Cuts the rows into partitions, at the first query.
    fn prepare(&mut self) -> Result<()> {
        if !self.partitions.is_empty() {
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
        // Each partition holds one block at a time.
        let blocks = self.rows.allowance().map_or(usize::MAX, |_| self.rows.window() / 2);
        let threads = rayon::current_num_threads().min(self.most_partitions);
        let count = threads.min(rows / PARTITION_ROWS).min(blocks).max(1);
        let partition = |index: usize| {
            let span = rows * index / count..rows * (index + 1) / count;
            Partition::new(RowRange::new(Arc::clone(&self.rows), span), self.total_weight)
        };
        let partitions = (0..count).into_par_iter().map(partition).collect::<Result<Vec<_>>>()?;
        let classes = self.problem.outputs.max(2);
        let mut targets = partitions.iter().flat_map(|partition| &partition.targets);
        if self.problem.loss.classifies() && targets.any(|&target| target as usize >= classes) {
            return Err(invalid!("a row's class is not among the problem's {classes}"));
        }
        self.partitions = partitions;
        Ok(())
    }

    fn slopes(&self) -> Vec<f64> {
        self.partitions.iter().map(|partition| &partition.slopes[..]).collect::<Vec<_>>().concat()
    }

    fn ascend(&mut self, ascent: &Ascent) -> Result<Vec<f64>> {
        let row_loss = self.refocus(ascent.focus)?;
        let (width, window) = (row_loss.width, self.rows.allowance().map(|_| self.rows.window()));
        if width > 1 && (!row_loss.is_softmax() || ascent.penalty.l1 > 0.0) {
            return Err(failed!("dual ascent cannot solve these {width} outputs together"));
        }
        let (set, partitions) = self.working_set()?;
        let (centre, source) = (set.spread(&ascent.centre, width)?.into_owned(), set.source);
        let sums = add_up(partitions, |partition| {
            partition.recall_multipliers(row_loss, ascent.scale);
            partition.gradient(row_loss, source, &Balance::Free, centre.len())
        })?;
        let saved = lock(&self.multipliers).of(&ascent.focus).map(|it| it.frequencies.clone());
        let mut state = DualState { slopes: self.slopes(), frequencies: saved.unwrap_or_default() };
        let window = window.map_or(usize::MAX, |blocks| (blocks / 2).max(1));
        let sweeper = Sweeper { partitions: &self.partitions, source, window, row_loss };
        let (table, passes) = sweeper.run(ascent, &mut state, centre, sums)?;
        // Values that overflow lead nowhere, and a checkpoint could not hold them.
        if !state.slopes.iter().all(|slope| slope.is_finite()) {
            state = DualState::default();
        }
        lock(&self.multipliers).set_next(ascent.focus, state);
        let mut answer = self.collect(table, width)?;
        answer.push(passes);
        Ok(answer)
    }

    fn copies(&self) -> Vec<f64> {
        let classifies = self.problem.loss.classifies();
        let mut copies = vec![0.0; if classifies { self.problem.outputs.max(2) } else { 1 }];
        for partition in &self.partitions {
            for (&target, share) in partition.targets.iter().zip(&partition.weights) {
                let weight = share * self.total_weight / self.rows.class_weight(target);
                copies[if classifies { target as usize } else { 0 }] += folds::copies(weight);
            }
        }
        copies
    }

    fn restrict(&mut self, keys: &[u32]) -> Result<Vec<f64>> {
        let set = match self.set.take() {
            Some(set) if set.keys == keys => set,
            _ => WorkingSet::new(keys, &self.keys, &*self.rows, &mut self.partitions)?,
        };
        Ok(self.set.insert(set).sums.clone())
    }

    /// Forgets the scores, and gets ready for those of another focus.
    fn refocus(&mut self, focus: Focus) -> Result<RowLoss> {
        let Problem { loss, outputs, .. } = self.problem;
        self.focus = None;
        if focus.output.is_some_and(|output| output as usize >= outputs || loss.is_softmax(outputs))
            || focus.fold.is_some_and(|fold| fold.count < 2)
        {
            return Err(failed!("the problem has no part {focus:?}"));
        }
        if self.fold != focus.fold {
            folds::hold_out(&mut self.partitions, focus.fold, &*self.rows, self.total_weight);
            self.fold = focus.fold;
        }
        let row_loss = RowLoss::new(loss, outputs, focus);
        let all = lock(&self.multipliers);
        let mut multipliers = all.of(&focus).map_or(&[][..], |it| &it.slopes);
        for partition in &mut self.partitions {
            let own;
            (own, multipliers) = multipliers
                .split_at(multipliers.len().min(partition.targets.len() * row_loss.width));
            own.clone_into(&mut partition.multipliers);
        }
        Ok(row_loss)
    }

    fn focus(&self) -> Result<Focus> {
        self.focus.ok_or_else(|| failed!("a query came before any point"))
    }

    fn row_loss(&self) -> Result<RowLoss> {
        Ok(RowLoss::new(self.problem.loss, self.problem.outputs, self.focus()?))
    }

    fn row_loss_for(&self, balance: &Balance) -> Result<RowLoss> {
        let row_loss = self.row_loss()?;
        balance
            .fits(row_loss.width)
            .then_some(row_loss)
            .ok_or_else(|| failed!("a balance does not fit the outputs"))
    }

    fn working_set(&mut self) -> Result<(&WorkingSet, &mut [Partition])> {
        let set =
            self.set.as_ref().ok_or_else(|| failed!("a query came before any working set"))?;
        Ok((set, &mut self.partitions))
    }

    /// Turns sums by column into sums by position. An intercept that the problem lacks gets zeros.
    fn collect(&mut self, table: Vec<f64>, width: usize) -> Result<Vec<f64>> {
        let mut vector = self.working_set()?.0.collect(table, width);
        if !self.problem.intercept {
            vector.iter_mut().rev().take(width).for_each(|sum| *sum = 0.0);
        }
        Ok(vector)
    }

    fn hessian(&mut self) -> Result<Vec<f64>> {
        let intercept = self.problem.intercept;
        let (row_loss, (set, partitions)) = (self.row_loss()?, self.working_set()?);
        let (side, width) = (set.keys.len() + 1, row_loss.width);
        if side * width > LARGEST_HESSIAN {
            return Err(failed!("a Hessian of order {} is too large to form", side * width));
        }
        let blocks = add_up(partitions, |partition| {
            partition.hessian(row_loss, set.source, &set.positions, side)
        })?;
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

/// An evaluator that holds all the rows is an oracle by itself.
impl Oracle for Evaluator {
    fn sum(&mut self, query: &Query, _: usize) -> Result<Vec<f64>> {
        self.answer(query)
    }

    fn screen(&mut self, sweep: &Sweep, screen: &Screen) -> Result<Screened> {
        let sums = self.sweep(sweep)?;
        Ok(screen.merge(vec![screen.apply(&sums, |slot| self.keys[slot])]))
    }
}

/// Runs `work` on every partition, and adds the results in order.
fn add_up(
    partitions: &mut [Partition],
    work: impl Fn(&mut Partition) -> Result<Vec<f64>> + Sync + Send,
) -> Result<Vec<f64>> {
    if let [partition] = partitions {
        return work(partition);
    }
    let parts = partitions.par_iter_mut().map(work).collect::<Result<Vec<_>>>()?;
    let add = |mut total: Vec<f64>, part: Vec<f64>| {
        add_scaled(&mut total, 1.0, &part);
        total
    };
    Ok(parts.into_iter().reduce(add).unwrap_or_default())
}

/// A panic reaches the caller through the thread pool, so poison adds nothing.
fn lock(multipliers: &Mutex<Multipliers>) -> MutexGuard<'_, Multipliers> {
    multipliers.lock().unwrap_or_else(PoisonError::into_inner)
}
