//! A run in one process: one store and one learner, with no message between them.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::sync_channel;
use std::time::{Duration, Instant};

use nagrad_auto::{Oracle, Query, Screen, Screened, Sweep};
use nagrad_core::{Problem, Profile, Result};
use nagrad_optim::gradient::{Batch, BatchSize, Estimator};
use nagrad_optim::{Gradient, Projection};

use crate::{Engine, Examples, Learner, Memory, Order, Reply, Segment, Settings};
use crate::{Staleness, Store, Tally, Term};

/// A batch of this many non-zeros takes longer to draw than to hand to another thread.
const WORTH_A_THREAD: f64 = 4000.0;
const BATCHES_AHEAD: usize = 4;

pub(crate) struct Embedded<'a> {
    started: Instant,
    examples: &'a Examples,
    stop: &'a AtomicBool,
    learner: Learner,
    /// Kept for their memory.
    batches: Vec<Batch>,
    round: Round,
}

/// All that a round needs once its batch is drawn.
struct Round {
    store: Store,
    problem: Problem,
    delay: u64,
    buffers: Buffers,
}

#[derive(Default)]
struct Buffers {
    coordinates: Vec<u32>,
    point: Vec<f64>,
    snapshot: Vec<f64>,
    table_change: Vec<f64>,
}

impl Round {
    fn take(
        &mut self,
        segment: &Segment,
        batch: &Batch,
        term: &mut Term,
        projection: &mut Projection,
        tally: &mut Tally,
    ) -> Result<()> {
        let (store, intercept) = (&mut self.store, self.problem.intercept);
        let Buffers { coordinates, point, snapshot, table_change } = &mut self.buffers;
        store.coordinates(&batch.slots[..batch.slots.len() - usize::from(intercept)], coordinates);
        let wants_snapshot = segment.estimator == Estimator::Difference;
        store.query(coordinates, point, wants_snapshot.then_some(snapshot))?;
        if !term.compute(segment, batch, (point, snapshot))? {
            tally.diverged = true;
            return Ok(());
        }
        let estimate = &term.estimate;
        table_change.clear();
        if segment.estimator == Estimator::Table {
            table_change.extend(estimate.values.iter().map(|value| value * estimate.fraction));
        }
        let gradient =
            Gradient { coordinates, values: &estimate.values, table_change, loss: estimate.loss };
        if let Some(floor) = store.apply(gradient, segment.exact)? {
            let rule = store.rule()?;
            let Ok::<_, std::convert::Infallible>(threshold) =
                projection.threshold(floor, |at| Ok(rule.mass(at)));
            rule.settle(threshold);
        }
        tally.count_push(0, estimate.rows, if segment.exact { 0 } else { self.delay }, term.bias);
        tally.count_loss(estimate.loss, estimate.rows);
        Ok(())
    }
}

impl<'a> Embedded<'a> {
    pub(crate) fn new(
        examples: &'a Examples,
        settings: &Settings,
        stop: &'a AtomicBool,
    ) -> Result<Self> {
        let (job, Examples { rows, vocabulary, data, .. }) = (&settings.job, examples);
        if job.staleness != Staleness::NONE && job.samples_rows()? {
            tracing::warn!("--staleness has no effect without --workers; try --inject-delay");
        }
        let problem = job.problem(data.classes.names.len())?;
        let keys = (0..rows.features() as u32).collect();
        Ok(Self {
            started: Instant::now(),
            examples,
            stop,
            learner: Learner::new(rows.clone(), job, problem, data.profile.weight, 0, keys),
            batches: Vec::new(),
            round: Round {
                store: Store::new(vocabulary.clone(), 0, 1, &problem)?,
                problem,
                delay: job.inject_delay.into(),
                buffers: Buffers::default(),
            },
        })
    }

    fn draws_aside(&self, segment: &Segment) -> bool {
        let Profile { rows, nonzeros, .. } = self.examples.data.profile;
        let BatchSize::Rows(size) = segment.selection.size else { return false };
        let large = size as f64 * nonzeros as f64 >= WORTH_A_THREAD * rows as f64;
        large && size < rows && segment.rounds > 1 && rayon::current_num_threads() > 1
    }
}

impl Engine for Embedded<'_> {
    fn now(&self) -> Duration {
        self.examples.reading + self.started.elapsed()
    }

    fn interrupted(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    fn worker_rows(&self) -> Vec<u64> {
        vec![self.examples.data.profile.rows]
    }

    fn partition(&self) -> u64 {
        0
    }

    fn expected_delay(&self, _: Staleness) -> f64 {
        0.0
    }

    fn bytes_sent(&self) -> u64 {
        0
    }

    fn order(&mut self, orders: Vec<(usize, Order)>) -> Result<Vec<Reply>> {
        orders.into_iter().map(|(_, order)| self.round.store.obey(order)).collect()
    }

    fn run(
        &mut self,
        segment: &Segment,
        projection: &mut Projection,
        tally: &mut Tally,
    ) -> Result<()> {
        let aside = self.draws_aside(segment);
        let Self { learner: Learner { batcher, term, .. }, batches, round, .. } = self;
        let selections = (0..segment.rounds).map(|nth| segment.selection.after(nth));
        batches.resize_with(BATCHES_AHEAD, Batch::default);
        if !aside {
            for selection in selections {
                batcher.fill(&mut batches[0], &selection)?;
                round.take(segment, &batches[0], term, projection, tally)?;
                if tally.diverged {
                    break;
                }
            }
            return Ok(());
        }
        // Batches do not depend on the weights, so a second thread draws them ahead.
        std::thread::scope(|scope| {
            let ((fill, filled), (empty, emptied)) =
                (sync_channel(BATCHES_AHEAD), sync_channel(BATCHES_AHEAD));
            batches.iter_mut().for_each(|batch| drop(empty.send(batch)));
            scope.spawn(move || {
                for (selection, batch) in selections.zip(emptied) {
                    let _ = fill.send(batcher.fill(batch, &selection).map(|()| batch));
                }
            });
            for batch in filled {
                let batch = batch?;
                round.take(segment, batch, term, projection, tally)?;
                if tally.diverged {
                    break;
                }
                let _ = empty.send(batch);
            }
            Ok(())
        })
    }

    fn distribute(&mut self) -> Result<()> {
        let (Round { store, buffers, .. }, features) =
            (&mut self.round, self.examples.rows.features());
        store.coordinates(&Vec::from_iter(0..features as u32), &mut buffers.coordinates);
        self.learner.adopt(store.published(&buffers.coordinates))
    }

    fn memories(&mut self) -> Result<Vec<Memory>> {
        Ok(vec![self.learner.memory()])
    }

    fn restore(&mut self, memories: Vec<Memory>) -> Result<()> {
        memories.into_iter().try_for_each(|memory| self.learner.restore(memory))
    }
}

impl Oracle for Embedded<'_> {
    fn sum(&mut self, query: &Query) -> Result<Vec<f64>> {
        self.learner.evaluator.answer(query)
    }

    fn screen(&mut self, sweep: &Sweep, screen: &Screen) -> Result<Screened> {
        let (store, mut sums) = (&self.round.store, self.learner.evaluator.sweep(sweep)?);
        sums.resize(store.ids().len() * sweep.width(self.round.problem.outputs), 0.0);
        Ok(screen.merge(vec![store.screen(screen, &sums)]))
    }
}
