//! A run in one process: one shard and one worker, with function calls between them.

mod training_set;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::sync_channel;
use std::time::{Duration, Instant};

use nagrad_core::{DataStats, Problem, Result};
use nagrad_objective::{Oracle, Query, Screen, Screened, Sweep};
use nagrad_optim::gradient::{BatchSize, Estimator, MiniBatch};
use nagrad_optim::{Gradient, Projection};

pub use self::training_set::TrainingSet;
use crate::{Account, LocalGradient, ParameterShard, RunStats};
use crate::{
    Engine, Hooks, Outcome, Segment, ShardReply, ShardRequest, TrainConfig, WorkerCheckpoint,
    WorkerState, drive,
};

/// Batches pass between threads in bundles of about this many values, which take much longer to
/// draw than to hand over.
const BUNDLE_VALUES: u64 = 16_000;
const BUNDLES_AHEAD: usize = 4;
/// Each fork may copy the rows. More values than this in all would cost more memory than they save time.
const MOST_FORKED: u64 = 1 << 25;

impl TrainingSet {
    /// `config` must read and label rows as the one did with which they were read.
    pub fn train(
        &self,
        config: &TrainConfig,
        stop: &AtomicBool,
        hooks: &mut Hooks,
    ) -> Result<Outcome> {
        let config = &config.lock_checkpoints()?;
        drive(&mut Embedded::new(self, config, stop)?, config, &self.data, hooks)
    }
}

struct Embedded<'a> {
    started: Instant,
    set: &'a TrainingSet,
    stop: &'a AtomicBool,
    worker: WorkerState,
    /// Kept for their memory.
    bundles: [Vec<MiniBatch>; BUNDLES_AHEAD],
    round: Stepper,
}

/// All that a round needs once its batch is drawn.
struct Stepper {
    shard: ParameterShard,
    problem: Problem,
    rows: u64,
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

impl Stepper {
    fn take(
        &mut self,
        segment: &Segment,
        batch: &MiniBatch,
        local: &mut LocalGradient,
        projection: &mut Projection,
        stats: &mut RunStats,
    ) -> Result<()> {
        let (shard, intercept) = (&mut self.shard, self.problem.intercept);
        let Buffers { coordinates, point, snapshot, table_change } = &mut self.buffers;
        shard.coordinates(&batch.slots[..batch.slots.len() - usize::from(intercept)], coordinates);
        let wants_snapshot = segment.estimator == Estimator::Difference;
        shard.query(coordinates, 0.0, point, wants_snapshot.then_some(snapshot))?;
        if !local.compute(segment, batch, (point, snapshot))? {
            stats.diverged = true;
            return Ok(());
        }
        let estimate = &local.estimate;
        table_change.clear();
        if segment.estimator == Estimator::Table {
            table_change.extend(estimate.values.iter().map(|value| value * estimate.fraction));
        }
        let gradient =
            Gradient { coordinates, values: &estimate.values, table_change, loss: estimate.loss };
        shard.step(gradient, segment.exact, projection)?;
        stats.count_unseen(segment, 0, self.rows, estimate.loss);
        stats.count_push(0, estimate.rows, if segment.exact { 0 } else { self.delay }, local.bias);
        stats.count_loss(estimate.loss, estimate.rows);
        Ok(())
    }
}

impl<'a> Embedded<'a> {
    fn new(set: &'a TrainingSet, config: &TrainConfig, stop: &'a AtomicBool) -> Result<Self> {
        let (job, TrainingSet { rows, vocabulary, data, .. }) = (&config.job, set);

        let problem = job.problem(data.classes.names.len());
        let keys = (0..rows.features() as u32).collect();
        Ok(Self {
            started: Instant::now(),
            set,
            stop,
            worker: WorkerState::new(rows.clone(), job, problem, data.profile.weight, 0, keys),
            bundles: Default::default(),
            round: Stepper {
                shard: ParameterShard::new(vocabulary.clone(), 0, 1, &problem)?,
                problem,
                rows: data.profile.rows,
                delay: job.inject_delay.into(),
                buffers: Buffers::default(),
            },
        })
    }

    /// The batches in a bundle, if a second thread is to draw them.
    fn bundle_size(&self, segment: &Segment) -> Option<u64> {
        let DataStats { rows, nonzeros, .. } = self.set.data.profile;
        let BatchSize::Rows(size) = segment.selection.size else { return None };
        let batches = BUNDLE_VALUES.div_ceil(size.saturating_mul(nonzeros / rows + 10));
        let idle = rayon::current_num_threads() > 1;
        (idle && size < rows && segment.rounds >= 2 * batches).then_some(batches)
    }
}

impl Engine for Embedded<'_> {
    fn now(&self) -> Duration {
        self.set.reading + self.started.elapsed()
    }

    fn interrupted(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    fn worker_rows(&self) -> Vec<u64> {
        vec![self.set.data.profile.rows]
    }

    fn account(&self) -> Account {
        Account { files: self.set.files.clone(), ..Account::default() }
    }

    fn partition(&self) -> u64 {
        0
    }

    fn bytes_sent(&self) -> u64 {
        0
    }

    fn request(&mut self, requests: Vec<(usize, ShardRequest)>) -> Result<Vec<ShardReply>> {
        requests.into_iter().map(|(_, request)| self.round.shard.handle(request)).collect()
    }

    fn run(
        &mut self,
        segment: &Segment,
        projection: &mut Projection,
        stats: &mut RunStats,
    ) -> Result<()> {
        let bundle_size = self.bundle_size(segment);
        let Self { worker: WorkerState { batcher, gradient, .. }, bundles, round, .. } = self;
        let mut draw = |first: u64, count: u64, bundle: &mut Vec<MiniBatch>| {
            bundle.resize_with(count.min(segment.rounds - first) as usize, MiniBatch::default);
            let mut batches = bundle.iter_mut().zip(first..);
            batches.try_for_each(|(batch, nth)| batcher.fill(batch, &segment.selection.after(nth)))
        };
        // Says whether to go on.
        let mut take = |bundle: &[MiniBatch]| -> Result<bool> {
            for batch in bundle {
                round.take(segment, batch, gradient, projection, stats)?;
                if stats.diverged {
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

    fn broadcast_model(&mut self) -> Result<()> {
        let (Stepper { shard, buffers, .. }, features) =
            (&mut self.round, self.set.rows.features());
        shard.coordinates(&Vec::from_iter(0..features as u32), &mut buffers.coordinates);
        self.worker.load_model(shard.model(&buffers.coordinates))
    }

    fn join(&mut self, query: &Query) -> Result<Vec<f64>> {
        self.worker.evaluator.answer(query)
    }

    fn worker_checkpoints(&mut self) -> Result<Vec<WorkerCheckpoint>> {
        Ok(vec![self.worker.checkpoint()])
    }

    fn restore(&mut self, worker_checkpoints: Vec<WorkerCheckpoint>) -> Result<()> {
        worker_checkpoints.into_iter().try_for_each(|memory| self.worker.restore(memory))
    }
}

impl Oracle for Embedded<'_> {
    fn sum(&mut self, query: &Query, length: usize) -> Result<Vec<f64>> {
        self.worker.evaluator.sum(query, length)
    }

    fn screen(&mut self, sweep: &Sweep, screen: &Screen) -> Result<Screened> {
        let sums = self.worker.evaluator.sweep(sweep)?;
        Ok(screen.merge(vec![self.round.shard.screen(sweep, screen, &sums)]))
    }

    fn forks(&self) -> Vec<Box<dyn Oracle + Send + '_>> {
        let (threads, TrainingSet { rows, data, .. }) = (rayon::current_num_threads(), self.set);
        let values = (data.profile.nonzeros + 10 * data.profile.rows) * threads as u64;
        let affordable = threads > 1 && values <= MOST_FORKED && rows.allowance().is_none();
        let fork = |_| Box::new(self.worker.evaluator.fork()) as _;
        (0..if affordable { threads } else { 0 }).map(fork).collect()
    }
}
