//! The steps of a segment. Above staleness 0 it stays open from one call of the driver to the next,
//! so that no barrier holds a worker back.

use std::time::Duration;

use nagrad_core::{Error, Result, failed};
use nagrad_optim::gradient::{BatchSize, Estimator};
use nagrad_optim::{Mass, Projection, SplitBall};
use nagrad_train::{Engine, RunStats, Segment, ShardReply, ShardRequest, Staleness};

use super::sequencer::Sequencer;
use super::state::{Coordinator, OpenSegment, Patience};
use super::window::window;
use crate::protocol::{Part, Schedule, ServerReply, ServerRequest, WorkerRequest, payload};

/// How long an asynchronous segment waits for pushes before it lets the driver have its turn.
const LONGEST_TURN: Duration = Duration::from_millis(250);

impl Coordinator<'_> {
    pub(super) fn run_segment(
        &mut self,
        segment: &Segment,
        projection: &mut Projection,
        stats: &mut RunStats,
    ) -> Result<()> {
        let mut open = match self.active.open.take() {
            Some(open) => open,
            None => self.open_segment(segment, projection)?,
        };
        let (started, slowest) = (self.net.now(), open.sequencer.slowest());
        let patience = match open.schedule.is_synchronous() {
            true => Patience::Full,
            false => Patience::Until(started + LONGEST_TURN),
        };
        for _ in 0..segment.rounds {
            match self.step(&mut open, patience, projection, stats) {
                Err(Error::Late) => break,
                outcome => outcome?,
            }
            if stats.diverged {
                return Ok(());
            }
        }
        let stuck = open.sequencer.slowest() == slowest;
        open.stuck_for =
            if stuck { open.stuck_for + (self.net.now() - started) } else { Duration::ZERO };
        if open.stuck_for > self.request_timeout() {
            self.cut_off_stuck(open.sequencer.laggards());
        }
        self.active.open = Some(open).filter(|open| open.steps < open.schedule.segment.rounds);
        Ok(())
    }

    /// Each worker's part in a segment of such batches.
    pub(super) fn parts(&self, size: BatchSize, staleness: Staleness) -> Vec<Part> {
        let (workers, shards) = (self.active.links.len(), self.shards());
        let part = |(rank, &rows): (usize, &u64)| {
            let round_trip = self.active.round_trips.get(rank).copied().unwrap_or_default();
            let values = size.of(rows) as f64 * self.active.row_values;
            let fraction = size.of(rows) as f64 / rows.max(1) as f64;
            Part { window: window(round_trip, values, workers, shards, staleness), fraction }
        };
        self.active.rows.iter().enumerate().map(part).collect()
    }

    fn open_segment(&mut self, segment: &Segment, projection: &Projection) -> Result<OpenSegment> {
        let (synchronous, shards) = (segment.staleness == Staleness::NONE, self.shards());
        let in_step = synchronous || shards == 1 || self.config.job.projection_tol == Some(0.0);
        let common_ball = in_step && projection.radius().is_some();
        let split = projection.radius().filter(|_| !in_step);
        if let (Some(radius), None) = (split, &self.active.ball) {
            self.active.ball = Some(self.split_ball(radius, projection.tolerance())?);
        }
        self.active.ball.iter_mut().for_each(SplitBall::forget_reports);
        // A snapshot or a table of gradients is only right if all shards have had the same pushes.
        let plain = segment.estimator == Estimator::Plain && segment.phase_rounds == u64::MAX;
        let rounds = if synchronous { segment.rounds } else { segment.phase_rounds };
        self.active.segments += u64::from(!synchronous);
        let schedule = Schedule {
            id: if synchronous { 0 } else { self.active.segments },
            segment: Segment { rounds, ..*segment },
            parts: self.parts(segment.selection.size, segment.staleness),
            ordered: synchronous || common_ball || !plain,
            common_ball,
        };
        let run = |shard: usize| {
            let ball = self.active.ball.as_ref().filter(|_| !in_step);
            (shard, ServerRequest::Run(schedule.clone(), ball.map(|ball| ball.shares()[shard])))
        };
        let requests = (0..shards).map(run).collect();
        self.command(requests, Some)?;
        // A shard's news of the last segment comes before its reply.
        (self.active.arrivals, self.active.pressures) = Default::default();
        self.assign(|_| WorkerRequest::Run(schedule.clone()))?;
        let sequencer = Sequencer::new(&schedule, shards);
        Ok(OpenSegment { schedule, sequencer, steps: 0, stuck_for: Duration::ZERO })
    }

    /// Shares the radius out by the norms of the model so far.
    fn split_ball(&mut self, radius: f64, tolerance: f64) -> Result<SplitBall> {
        let mut ask_all = |request: ShardRequest| {
            let requests = std::iter::repeat_n(request, self.shards()).enumerate().collect();
            self.request(requests)
        };
        ask_all(ShardRequest::Publish)?;
        let masses = ask_all(ShardRequest::Mass(0.0))?.into_iter().map(payload!(ShardReply::Mass));
        let norms: Vec<_> = masses.map(|mass| mass.unwrap_or_default().norm).collect();
        Ok(SplitBall::new(radius, tolerance, &norms))
    }

    /// Waits for the next gradient, and has it applied.
    fn step(
        &mut self,
        open: &mut OpenSegment,
        patience: Patience,
        projection: &mut Projection,
        stats: &mut RunStats,
    ) -> Result<()> {
        let OpenSegment { schedule, sequencer, steps, .. } = open;
        self.await_workers(patience, |coordinator| {
            for (shard, rank, arrival) in coordinator.active.arrivals.drain(..) {
                stats.bytes_pushed = stats.bytes_pushed.saturating_add(arrival.bytes);
                sequencer.arrive(shard, rank, arrival);
            }
            if coordinator.active.diverged { Vec::new() } else { sequencer.awaited() }
        })?;
        if self.active.diverged {
            stats.diverged = true;
            return Ok(());
        }
        let pushes = sequencer.next();
        let single = pushes.first().filter(|_| !schedule.is_synchronous());
        let apply = ServerRequest::Apply(single.map(|&(rank, _)| rank as u32));
        let apply = std::iter::repeat_n(apply, sequencer.shards).enumerate().collect();
        let applied = match schedule.common_ball {
            true => self.apply_and_project(apply, projection),
            false => self.tell(apply).and_then(|()| self.move_radius(projection)),
        };
        // Some shards may have taken the step, and others not.
        applied.map_err(|fault| failed!("{}", self.shard_loss.get_or_insert(fault.to_string())))?;

        let Segment { selection, exact, .. } = schedule.segment;
        let delay = if exact { 0 } else { self.config.job.inject_delay.into() };
        let (mut loss, mut all_rows) = (0.0, 0);
        for &(rank, push) in &pushes {
            let rows = selection.size.of(self.active.rows[rank]);
            stats.count_unseen(&schedule.segment, rank, self.active.rows[rank], push.loss);
            stats.count_push(rank, rows, steps.saturating_sub(push.version) + delay, push.bias);
            (loss, all_rows) = (loss + push.loss, all_rows + rows);
        }
        stats.count_loss(loss * self.active.links.len() as f64 / pushes.len() as f64, all_rows);
        *steps += 1;
        Ok(())
    }

    /// The update on all shards, and the search for one threshold over all of them.
    fn apply_and_project(
        &mut self,
        apply: Vec<(usize, ServerRequest)>,
        projection: &mut Projection,
    ) -> Result<()> {
        let parts: Vec<_> =
            self.command(apply, payload!(ServerReply::Applied))?.into_iter().flatten().collect();
        let Some(&(floor, _)) = parts.first() else { return Ok(()) };
        let mut first = Some(parts.into_iter().map(|(_, mass)| mass).sum::<Mass>());
        let threshold = projection.threshold(floor, |threshold| match first.take() {
            Some(mass) => Ok::<_, Error>(mass),
            None => {
                let probe = self.for_all_shards(ServerRequest::Probe(threshold));
                Ok(self.command(probe, payload!(ServerReply::Mass))?.into_iter().sum())
            }
        })?;
        self.tell(self.for_all_shards(ServerRequest::Settle(threshold)))
    }

    /// Gives the shards of a split ball new shares, if all have reported on their last ones.
    fn move_radius(&mut self, projection: &mut Projection) -> Result<()> {
        while let Some((shard, pressure)) = self.active.pressures.pop() {
            projection.count_rounds(if shard == 0 { pressure.rounds } else { 0 });
            if let Some(ball) = &mut self.active.ball
                && ball.hear(shard, pressure)
            {
                let shares = ball.shares().iter().map(|&share| ServerRequest::Share(share));
                let shares = shares.enumerate().collect();
                self.tell(shares)?;
            }
        }
        Ok(())
    }
}
