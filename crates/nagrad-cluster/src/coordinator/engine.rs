//! The coordinator as the driver's engine.

use std::time::Duration;

use nagrad_core::{Error, Result, failed};
use nagrad_objective::{Oracle, Query, Screen, Screened, Sweep};

use nagrad_optim::{Mass, Projection};
use nagrad_train::{
    Engine, RunStats, Segment, ShardReply, ShardRequest, Staleness, WorkerCheckpoint,
};

use super::sequencer::Sequencer;
use super::state::Coordinator;
use crate::protocol::{
    Schedule, ServerReply, ServerRequest, WorkerReply, WorkerRequest, lead, payload,
};

impl Coordinator<'_> {
    /// Does something with the workers. If they change before it or during it, begins the next
    /// generation and returns [`Error::Rebalanced`].
    fn with_workers<T>(&mut self, operation: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let newcomers = self.membership.len() > self.active.links.len()
            && self.net.now() >= self.active.closed_until;
        let intact = self.broken.is_none() && (!newcomers || self.interrupted());
        match if intact { operation(self) } else { Err(Error::Rebalanced) } {
            Err(Error::Rebalanced) => self.rebalance().and(Err(Error::Rebalanced)),
            outcome => outcome.inspect(|_| self.failures = 0),
        }
    }

    fn schedule(&self, segment: &Segment, has_ball: bool, steps: u64) -> Schedule {
        let workers = self.active.links.len() as u64;
        // Those who get the rounds left over take turns, so that no rows count for more.
        let shift = workers - steps % workers;
        let part = |(rank, &rows): (u64, &u64)| {
            let extra = u64::from((rank + shift) % workers < segment.rounds % workers);
            let rounds = if segment.staleness == Staleness::NONE {
                segment.rounds
            } else {
                segment.rounds / workers + extra
            };
            (rounds, segment.selection.size.of(rows) as f64 / rows.max(1) as f64)
        };
        Schedule {
            segment: *segment,
            parts: (0..).zip(&self.active.rows).map(part).collect(),
            has_ball,
        }
    }

    fn run_rounds(
        &mut self,
        segment: &Segment,
        projection: &mut Projection,
        stats: &mut RunStats,
    ) -> Result<()> {
        let schedule = self.schedule(segment, projection.has_ball(), stats.steps);
        let mut sequencer = Sequencer::new(&schedule, self.shards());
        let delay = if segment.exact { 0 } else { self.config.job.inject_delay.into() };
        self.command(self.for_all_shards(ServerRequest::Run(schedule.clone())), Some)?;
        self.assign(|_| WorkerRequest::Run(schedule.clone()));
        for version in 0..segment.rounds {
            self.await_workers(|coordinator| {
                coordinator
                    .arrivals
                    .drain(..)
                    .for_each(|(shard, rank, arrival)| sequencer.arrive(shard, rank, arrival));
                if coordinator.worker_replies.iter().any(Option::is_some) {
                    Vec::new()
                } else {
                    sequencer.awaited()
                }
            })?;
            if let Some(rank) = self.worker_replies.iter().position(Option::is_some) {
                let fault = match self.worker_replies[rank].take() {
                    Some(Ok(WorkerReply::Diverged)) => {
                        stats.diverged = true;
                        return Ok(());
                    }
                    Some(Err(fault)) => failed!("{fault}"),
                    _ => crate::protocol::out_of_turn(),
                };
                self.dismiss(self.active.links[rank], fault);
                return Err(Error::Rebalanced);
            }
            let pushes = sequencer.next();
            let single = pushes.first().filter(|_| !schedule.is_synchronous());
            if let Err(fault) = self.apply(single.map(|&(rank, _)| rank as u32), projection) {
                // Some shards may have taken the step, and others not.
                return Err(failed!("{}", self.shard_loss.get_or_insert(fault.to_string())));
            }
            let (mut loss, mut all_rows) = (0.0, 0);
            for &(rank, push) in &pushes {
                let rows = segment.selection.size.of(self.active.rows[rank]);
                stats.count_push(
                    rank,
                    rows,
                    version.saturating_sub(push.version) + delay,
                    push.bias,
                );
                stats.bytes_pushed = stats.bytes_pushed.saturating_add(push.bytes);
                (loss, all_rows) = (loss + push.loss, all_rows + rows);
            }
            stats.count_loss(loss * self.active.links.len() as f64 / pushes.len() as f64, all_rows);
        }
        Ok(())
    }

    /// One round on all shards: the update, and the search for one threshold over all of them.
    fn apply(&mut self, rank: Option<u32>, projection: &mut Projection) -> Result<()> {
        let apply = self.for_all_shards(ServerRequest::Apply(rank));
        if !projection.has_ball() {
            return self.tell(apply);
        }
        let parts: Vec<_> =
            self.command(apply, payload!(ServerReply::Applied))?.into_iter().flatten().collect();
        let Some(&(floor, _)) = parts.first() else { return Ok(()) };
        let mut first = Some(parts.into_iter().map(|(_, mass)| mass).sum::<Mass>());
        let threshold = projection.threshold(floor, |threshold| match first.take() {
            Some(mass) => Ok::<_, Error>(mass),
            None => Ok(self
                .command(
                    self.for_all_shards(ServerRequest::Probe(threshold)),
                    payload!(ServerReply::Mass),
                )?
                .into_iter()
                .sum()),
        })?;
        self.tell(self.for_all_shards(ServerRequest::Settle(threshold)))
    }
}

impl Engine for Coordinator<'_> {
    fn now(&self) -> Duration {
        self.net.now() - self.started
    }

    fn interrupted(&self) -> bool {
        self.context.stopping() || self.remotes.iter().any(|remote| remote.leaving)
    }

    fn worker_rows(&self) -> Vec<u64> {
        self.active.rows.clone()
    }

    fn partition(&self) -> u64 {
        self.active.partition
    }

    fn expected_delay(&self, staleness: Staleness) -> f64 {
        let workers = self.active.links.len();
        let in_flight = workers as f64 * (1.0 + lead(staleness, workers) as f64);
        if staleness == Staleness::NONE { 0.0 } else { in_flight - 1.0 }
    }

    fn bytes_sent(&self) -> u64 {
        self.bytes
    }

    fn request(&mut self, orders: Vec<(usize, ShardRequest)>) -> Result<Vec<ShardReply>> {
        let commands =
            orders.into_iter().map(|(shard, order)| (shard, ServerRequest::ShardRequest(order)));
        self.command(commands.collect(), payload!(ServerReply::ShardReply))
    }

    fn run(
        &mut self,
        segment: &Segment,
        projection: &mut Projection,
        stats: &mut RunStats,
    ) -> Result<()> {
        self.with_workers(|coordinator| coordinator.run_rounds(segment, projection, stats))
    }

    fn broadcast_model(&mut self) -> Result<()> {
        self.with_workers(|coordinator| {
            coordinator.ask(|_| WorkerRequest::LoadModel, Some).map(drop)
        })
    }

    fn worker_checkpoints(&mut self) -> Result<Vec<WorkerCheckpoint>> {
        self.with_workers(|coordinator| {
            coordinator.ask(|_| WorkerRequest::SaveState, payload!(WorkerReply::WorkerCheckpoint))
        })
    }

    fn restore(&mut self, mut worker_checkpoints: Vec<WorkerCheckpoint>) -> Result<()> {
        let restore = |rank| {
            WorkerRequest::Restore(
                worker_checkpoints.get_mut(rank).map(std::mem::take).unwrap_or_default(),
            )
        };
        self.with_workers(|coordinator| coordinator.ask(restore, Some).map(drop))
    }
}

impl Oracle for Coordinator<'_> {
    fn sum(&mut self, query: &Query) -> Result<Vec<f64>> {
        self.with_workers(|coordinator| {
            let terms = coordinator
                .ask(|_| WorkerRequest::Sum(query.clone()), payload!(WorkerReply::Sums))?;
            let agreeing =
                |length: &usize| terms.iter().filter(|gradient| gradient.len() == *length).count();
            let length = terms.iter().map(Vec::len).rev().max_by_key(agreeing).unwrap_or(0);
            if let Some(rank) = terms.iter().position(|gradient| gradient.len() != length) {
                coordinator.dismiss(
                    coordinator.active.links[rank],
                    failed!("it sent the wrong number of sums"),
                );
                return Err(Error::Rebalanced);
            }
            let add = |mut total: Vec<f64>, gradient: Vec<f64>| {
                total.iter_mut().zip(gradient).for_each(|(total, gradient)| *total += gradient);
                total
            };
            Ok(terms.into_iter().reduce(add).unwrap_or_default())
        })
    }

    fn screen(&mut self, sweep: &Sweep, screen: &Screen) -> Result<Screened> {
        self.with_workers(|coordinator| {
            coordinator.assign(|_| WorkerRequest::Sweep(sweep.clone()));
            coordinator.await_uploads()?;
            let parts = coordinator.command(
                coordinator.for_all_shards(ServerRequest::Screen(sweep.clone(), screen.clone())),
                payload!(ServerReply::Screened),
            )?;
            coordinator.collect(Some)?;
            Ok(screen.merge(parts))
        })
    }
}
