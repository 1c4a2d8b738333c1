//! A rule on the shards, fed with pushed gradients one segment at a time.

use nagrad_core::{Result, State, failed, invalid};
use nagrad_optim::gradient::{BatchSize, Draw, Estimator, Selection};
use nagrad_optim::{Archive, Projection, Setup};

use super::interface::{Optimizer, SLICE};
use crate::engine::ask;
use crate::shard::RuleStatus;
use crate::{Budget, DataInfo, Engine, Job, RunStats, Segment, ShardRequest, Staleness};

pub(super) struct RuleOptimizer {
    state: SavedState,
    staleness: Staleness,
    compresses: bool,
    /// Those whose status is asked for.
    shards: usize,
    bias: f64,
    /// The rounds that take about one slice of time. The result does not depend on it.
    pace: u64,
}

struct SavedState {
    batch: BatchSize,
    position: u64,
    subset: (u64, BatchSize),
    projection: Projection,
    fades: bool,
}

impl SavedState {
    fn persist(&mut self, archive: &mut Archive) {
        archive.version(1).batch("batch", &mut self.batch).value("position", &mut self.position);
        archive
            .value("subset_position", &mut self.subset.0)
            .batch("subset_size", &mut self.subset.1);
        archive.optional("fading_feedback", &mut self.fades, false, |_| true);
        self.projection.persist(archive);
    }
}

impl RuleOptimizer {
    pub(super) fn begin(
        engine: &mut dyn Engine,
        job: &Job,
        data: &DataInfo,
        setup: Setup,
    ) -> Result<Self> {
        let (method, batch) = (job.method, setup.batch);
        let projection = method.projection(setup.problem.penalty.radius, job.projection_tol);
        engine.request(data.for_all_shards(ShardRequest::Begin {
            method: method.name.into(),
            setup: Box::new(setup),
            bias: job.inject_bias,
            delay: job.inject_delay,
        }))?;
        Ok(Self {
            state: SavedState {
                batch,
                position: 0,
                subset: (0, BatchSize::Full),
                projection,
                fades: job.feedback_fades(),
            },
            staleness: job.staleness,
            compresses: job.compress.is_some(),
            shards: if job.inject_bias.is_some() { data.shards() } else { 1 },
            bias: 0.0,
            pace: 1,
        })
    }

    /// The first shard speaks for all, which saves a round trip, unless their biases must be added up.
    fn status(&mut self, engine: &mut dyn Engine) -> Result<RuleStatus> {
        let requests = (0..self.shards).map(|shard| (shard, ShardRequest::Status)).collect();
        let statuses = ask!(engine, requests, Status)?;
        self.bias = statuses.iter().map(|status| status.squared_bias).sum::<f64>().sqrt();
        statuses.first().copied().ok_or_else(|| failed!("there is no shard"))
    }
}

impl Optimizer for RuleOptimizer {
    fn advance(
        &mut self,
        engine: &mut dyn Engine,
        limit: &Budget,
        stats: &mut RunStats,
    ) -> Result<()> {
        let phase = self.status(engine)?.phase;
        if self.compresses && phase.estimator == Estimator::Table {
            return Err(invalid!(
                "--compress would corrupt this method's table of gradients; try svrg"
            ));
        }
        let size = phase.batch.unwrap_or(self.state.batch);
        let staleness = if phase.synchronous { Staleness::NONE } else { self.staleness };
        let held = engine.worker_rows();
        // The rounds in which every worker pushes once, and the passes that they make.
        let lap = if staleness == Staleness::NONE { 1 } else { held.len().max(1) as u64 };
        let lap_rows: u64 = held.iter().map(|&rows| size.of(rows)).sum();
        let lap_epochs = lap_rows as f64 / held.iter().sum::<u64>() as f64;
        let limits = [
            Some(phase.rounds),
            Some(self.pace.saturating_mul(lap)),
            limit.steps.map(|steps| steps.saturating_sub(stats.steps)),
            // Rounded down, so that rounding cannot overshoot: the last round comes singly.
            limit.epochs.map(|epochs| {
                (((epochs - stats.epochs()) / lap_epochs) as u64).max(1).saturating_mul(lap)
            }),
        ];
        let rounds = limits.into_iter().flatten().min().unwrap_or(1).max(1);

        let SavedState { position, subset, projection, fades, .. } = &mut self.state;
        let selection = Selection { size, draw: phase.draw, position: *position, subset: *subset };
        let laps = rounds.div_ceil(lap);
        *position = selection.after(laps).position;
        if phase.draw == Draw::Subset {
            *subset = (selection.after(laps - 1).position, size);
        }
        let segment = Segment {
            rounds,
            phase_rounds: phase.rounds,
            selection,
            estimator: phase.estimator,
            staleness,
            exact: phase.synchronous && phase.batch.is_some(),
            fades: *fades,
        };
        stats.note_partition(engine.partition());
        let (started, steps) = (engine.now(), stats.steps);
        let outcome = engine.run(&segment, projection, stats);
        let seconds = (engine.now() - started).as_secs_f64();
        let fitting = (laps as f64 * SLICE / seconds).min(8.0 * self.pace as f64);
        if laps == self.pace || seconds > SLICE {
            self.pace = (fitting as u64).max(1);
        }
        stats.steps = self.status(engine)?.steps;
        if staleness != Staleness::NONE {
            // A straggler may have cut the segment short.
            let laps = (stats.steps / lap).saturating_sub(steps / lap);
            self.state.position = selection.after(laps).position;
        }
        outcome
    }

    fn publish(&self) -> ShardRequest {
        ShardRequest::Publish
    }

    fn save(&mut self) -> State {
        Archive::save(|archive| self.state.persist(archive))
    }

    fn load(&mut self, state: State) -> Result<()> {
        Archive::load(state, |archive| self.state.persist(archive))
    }

    fn projection_rounds(&self) -> u64 {
        self.state.projection.rounds()
    }

    fn bias(&self) -> f64 {
        self.bias
    }
}
