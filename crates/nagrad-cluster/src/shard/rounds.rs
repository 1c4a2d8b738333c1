//! A shard's side of one segment. A pull is answered once the staleness bound allows it, and a push
//! is applied at most once. Each worker's rounds are handled in order.

use std::collections::VecDeque;

use nagrad_core::{Result, failed};
use nagrad_net::proto::{Pull, Push, Values};
use nagrad_optim::BallShare;
use nagrad_optim::gradient::Estimator;
use nagrad_train::ParameterShard;

use super::gradient_sum::{GradientSum, Round};
use super::pace::Pace;
use crate::protocol::{Arrival, Part, Schedule, ServerReply, out_of_turn};
use crate::push;

#[derive(Default)]
pub(super) struct Rounds {
    schedule: Option<Schedule>,
    /// By rank.
    workers: Vec<WorkerRounds>,
    /// The gradients applied in this segment.
    version: u64,
    /// Between an update and its projection, there is no point to pull.
    projecting: bool,
    /// This shard's part of a split ball.
    pub(super) share: Option<BallShare>,
    sum: GradientSum,
}

/// One worker's rounds: `applied` ≤ `pushed` ≤ `answered` ≤ those pulled.
struct WorkerRounds {
    applied: u64,
    pushed: u64,
    answered: u64,
    /// From the first that is not applied.
    open: VecDeque<Round>,
    pace: Pace,
}

impl Rounds {
    pub(super) fn begin(&mut self, schedule: Schedule, share: Option<f64>) {
        let in_flight: u64 = schedule.parts.iter().map(|part| part.window).sum();
        let delay = if schedule.is_synchronous() { 0.0 } else { in_flight as f64 - 1.0 };
        let worker = |part: &Part| WorkerRounds {
            applied: 0,
            pushed: 0,
            answered: 0,
            open: VecDeque::new(),
            pace: Pace::new(schedule.parts.len(), part.window, delay),
        };
        self.workers = schedule.parts.iter().map(worker).collect();
        (self.schedule, self.version, self.share) = (Some(schedule), 0, share.map(BallShare::new));
    }

    /// Whether a message belongs to a segment that has ended.
    pub(super) fn is_past(&self, segment: u64) -> bool {
        self.schedule.as_ref().is_some_and(|schedule| segment != schedule.id && segment != 0)
    }

    /// Whether all others are waiting for a round that this worker has begun.
    pub(super) fn holds_up(&self, rank: usize) -> bool {
        self.schedule.as_ref().is_some_and(Schedule::is_synchronous)
            && self.workers.get(rank).is_some_and(|worker| !worker.open.is_empty())
    }

    /// The worker whose rows have had the least of their due weight, and that part. Only a segment
    /// in which every worker could have pushed many times says anything.
    pub(super) fn most_neglected(&self) -> Option<(usize, f64)> {
        let stale = self.schedule.as_ref().is_some_and(|schedule| !schedule.is_synchronous());
        let parts = self.workers.iter().map(|worker| worker.pace.spent / self.version as f64);
        let least = parts.enumerate().min_by(|a, b| a.1.total_cmp(&b.1));
        least.filter(|_| stale && self.version >= 32 * self.workers.len() as u64)
    }

    pub(super) fn is_ordered(&self) -> bool {
        self.schedule.as_ref().is_none_or(|schedule| schedule.ordered)
    }

    pub(super) fn pull(
        &mut self,
        parameters: &ParameterShard,
        rank: usize,
        pull: Pull,
    ) -> Result<()> {
        let (schedule, worker) =
            self.schedule.as_ref().zip(self.workers.get_mut(rank)).ok_or_else(out_of_turn)?;
        let next = worker.applied + worker.open.len() as u64;
        if pull.round != next || next >= schedule.horizon(rank, worker.pushed) {
            return Err(failed!("it pulled round {} out of turn", pull.round));
        }
        let slots = parameters.ids().len();
        if pull.slots.len() > slots
            || pull.slots.iter().max().is_some_and(|&slot| slot as usize >= slots)
        {
            return Err(failed!("it pulled keys that this shard does not have"));
        }
        let mut round = Round::default();
        parameters.coordinates(&pull.slots, &mut round.coordinates);
        worker.open.push_back(round);
        Ok(())
    }

    /// Answers the pulls that are within the staleness bound and their worker's window.
    pub(super) fn release(
        &mut self,
        parameters: &ParameterShard,
        mut send: impl FnMut(usize, Values),
    ) -> Result<()> {
        let (Some(schedule), false) = (&self.schedule, self.projecting) else { return Ok(()) };
        if self.version >= schedule.segment.rounds {
            return Ok(());
        }
        let slowest = self.workers.iter().map(|worker| worker.applied).min().unwrap_or(0);
        let bound = slowest.saturating_add(schedule.segment.staleness.0);
        let wants_snapshot = schedule.segment.estimator == Estimator::Difference;
        for (rank, (worker, part)) in self.workers.iter_mut().zip(&schedule.parts).enumerate() {
            while worker.answered <= bound
                && worker.answered - worker.applied < part.window
                && let Some(round) =
                    worker.open.get_mut((worker.answered - worker.applied) as usize)
            {
                let mut values =
                    Values { segment: schedule.id, round: worker.answered, ..Values::default() };
                parameters.query(
                    &round.coordinates,
                    worker.pace.delay,
                    &mut values.point,
                    wants_snapshot.then_some(&mut values.snapshot),
                )?;
                round.version = self.version;
                worker.answered += 1;
                send(rank, values);
            }
        }
        Ok(())
    }

    pub(super) fn push(&mut self, rank: usize, push: Push) -> Result<Arrival> {
        let due = self
            .workers
            .get_mut(rank)
            .filter(|worker| push.round == worker.pushed && worker.pushed < worker.answered);
        let worker = due.ok_or_else(|| failed!("it pushed round {} out of turn", push.round))?;
        let round = &mut worker.open[(worker.pushed - worker.applied) as usize];
        let arrival =
            Arrival { version: round.version, loss: push.loss, bias: push.bias, bytes: 0 };
        (round.loss, round.values) = (push.loss, push::unpack(push, round.coordinates.len())?);
        worker.pushed += 1;
        Ok(arrival)
    }

    /// Applies the oldest push of one worker, which stands for all of them, or the sum of those of
    /// all. Responds only if the coordinator has a ball to project on.
    pub(super) fn apply(
        &mut self,
        parameters: &mut ParameterShard,
        rank: Option<u32>,
    ) -> Result<Option<ServerReply>> {
        let schedule = self.schedule.as_ref().ok_or_else(out_of_turn)?;
        let ranks = rank.map_or(0..self.workers.len(), |rank| rank as usize..rank as usize + 1);
        let tabled = schedule.segment.estimator == Estimator::Table;
        self.sum.clear();
        for rank in ranks.clone() {
            let worker = self
                .workers
                .get_mut(rank)
                .filter(|worker| worker.applied < worker.pushed)
                .ok_or_else(out_of_turn)?;
            let round = worker.open.pop_front().ok_or_else(out_of_turn)?;
            worker.applied += 1;
            let fraction = tabled.then_some(schedule.parts[rank].fraction);
            if ranks.len() == 1 {
                let weight = worker.pace.weigh(self.version, round.version);
                self.sum.take(round, weight, fraction)
            } else {
                self.sum.add(&round, fraction)
            }
        }
        let floor = parameters.apply(self.sum.gradient(), schedule.segment.exact)?;
        self.version += 1;
        let rule = parameters.rule()?;
        if schedule.common_ball {
            self.projecting = floor.is_some();
            return Ok(Some(ServerReply::Applied(floor.map(|floor| (floor, rule.mass(floor))))));
        }
        if let Some(floor) = floor {
            let own = self.share.as_mut().map(|share| share.threshold(floor, |at| rule.mass(at)));
            rule.settle(own.unwrap_or(floor));
        }
        Ok(None)
    }

    pub(super) fn settle(&mut self, parameters: &mut ParameterShard, threshold: f64) -> Result<()> {
        self.projecting = false;
        parameters.rule().map(|rule| rule.settle(threshold))
    }
}
