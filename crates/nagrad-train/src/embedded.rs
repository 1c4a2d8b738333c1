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

/// Batches pass between threads in bundles of about this many values, which take much longer to
/// draw than to hand over.
const BUNDLE_VALUES: u64 = 16_000;
const BUNDLES_AHEAD: usize = 4;
/// Each fork may copy the rows. More values than this in all would cost more memory than they save time.
const MOST_FORKED: u64 = 1 << 25;

pub(crate) struct Embedded<'a> {
    started: Instant,
    examples: &'a Examples,
    stop: &'a AtomicBool,
    learner: Learner,
    /// Kept for their memory.
    bundles: [Vec<Batch>; BUNDLES_AHEAD],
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
            bundles: Default::default(),
            round: Round {
                store: Store::new(vocabulary.clone(), 0, 1, &problem)?,
                problem,
                delay: job.inject_delay.into(),
                buffers: Buffers::default(),
            },
        })
    }

    /// The batches in a bundle, if a second thread is to draw them.
    fn bundle_size(&self, segment: &Segment) -> Option<u64> {
        let Profile { rows, nonzeros, .. } = self.examples.data.profile;
        let BatchSize::Rows(size) = segment.selection.size else { return None };
        let batches = BUNDLE_VALUES.div_ceil(size.saturating_mul(nonzeros / rows + 10));
        let idle = rayon::current_num_threads() > 1;
        (idle && size < rows && segment.rounds >= 2 * batches).then_some(batches)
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
        let bundle_size = self.bundle_size(segment);
        let Self { learner: Learner { batcher, term, .. }, bundles, round, .. } = self;
        let mut draw = |first: u64, count: u64, bundle: &mut Vec<Batch>| {
            bundle.resize_with(count.min(segment.rounds - first) as usize, Batch::default);
            let mut batches = bundle.iter_mut().zip(first..);
            batches.try_for_each(|(batch, nth)| batcher.fill(batch, &segment.selection.after(nth)))
        };
        // Says whether to go on.
        let mut take = |bundle: &[Batch]| -> Result<bool> {
            for batch in bundle {
                round.take(segment, batch, term, projection, tally)?;
                if tally.diverged {
                    return Ok(false);
                }
            }
            Ok(true)
        };
        let Some(size) = bundle_size else {
            for nth in 0..segment.rounds {
                draw(nth, 1, &mut bundles[0])?;
                if !take(&bundles[0])? {
                    break;
                }
            }
            return Ok(());
        };
        // Batches do not depend on the weights, so a second thread draws them ahead.
        std::thread::scope(|scope| {
            let ((fill, filled), (empty, emptied)) =
                (sync_channel(BUNDLES_AHEAD), sync_channel(BUNDLES_AHEAD));
            bundles.iter_mut().for_each(|bundle| drop(empty.send(bundle)));
            scope.spawn(move || {
                for (first, bundle) in (0..segment.rounds).step_by(size as usize).zip(emptied) {
                    let _ = fill.send(draw(first, size, bundle).map(|()| bundle));
                }
            });
            for bundle in filled {
                let bundle = bundle?;
                if !take(bundle)? {
                    break;
                }
                let _ = empty.send(bundle);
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
        self.learner.evaluator.sum(query)
    }

    fn screen(&mut self, sweep: &Sweep, screen: &Screen) -> Result<Screened> {
        self.learner.evaluator.screen(sweep, screen)
    }

    fn forks(&self) -> Vec<Box<dyn Oracle + Send + '_>> {
        let (threads, Examples { rows, data, .. }) = (rayon::current_num_threads(), self.examples);
        let values = (data.profile.nonzeros + 10 * data.profile.rows) * threads as u64;
        let affordable = threads > 1 && values <= MOST_FORKED && rows.allowance().is_none();
        let fork = |_| Box::new(self.learner.evaluator.fork()) as _;
        (0..if affordable { threads } else { 0 }).map(fork).collect()
    }
}
