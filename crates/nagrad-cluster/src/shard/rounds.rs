//! A shard's side of one segment. A pull is answered once the staleness bound allows it, and a push
//! is applied once the coordinator says so. Each worker's rounds are handled in order, and once.

use std::collections::VecDeque;

use nagrad_core::{Result, failed};
use nagrad_net::proto::{Pull, Push, Values};
use nagrad_optim::Gradient;
use nagrad_optim::gradient::Estimator;
use nagrad_train::ParameterShard;

use crate::protocol::{Arrival, Schedule, ServerReply, out_of_turn};
use crate::push;

const ABSENT: u32 = u32::MAX;

#[derive(Default)]
pub(super) struct Rounds {
    schedule: Option<Schedule>,
    /// By rank.
    workers: Vec<WorkerRounds>,
    /// The gradients applied in this segment.
    version: u64,
    /// Between an update and its projection, there is no point to pull.
    projecting: bool,
    sum: GradientSum,
}

/// One worker's rounds: `applied` ≤ `pushed` ≤ `answered` ≤ those pulled.
#[derive(Default)]
struct WorkerRounds {
    applied: u64,
    pushed: u64,
    answered: u64,
    /// From the first that is not applied.
    open: VecDeque<Round>,
}

struct Round {
    coordinates: Vec<u32>,
    version: u64,
    values: Vec<f64>,
    loss: f64,
}

impl Rounds {
    pub(super) fn begin(&mut self, schedule: Schedule) {
        self.workers = schedule.parts.iter().map(|_| WorkerRounds::default()).collect();
        (self.schedule, self.version) = (Some(schedule), 0);
    }

    pub(super) fn is_over(&self) -> bool {
        self.schedule.as_ref().is_none_or(|schedule| self.version >= schedule.segment.rounds)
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
        if pull.round != next
            || next >= schedule.rounds_of(rank)
            || next >= worker.pushed + schedule.depth() as u64
        {
            return Err(failed!("it pulled round {} out of turn", pull.round));
        }
        let slots = parameters.ids().len();
        if pull.slots.len() > slots
            || pull.slots.iter().max().is_some_and(|&slot| slot as usize >= slots)
        {
            return Err(failed!("it pulled keys that this shard does not have"));
        }
        let mut coordinates = Vec::new();
        parameters.coordinates(&pull.slots, &mut coordinates);
        worker.open.push_back(Round { coordinates, version: 0, values: Vec::new(), loss: 0.0 });
        Ok(())
    }

    pub(super) fn release(
        &mut self,
        parameters: &ParameterShard,
        mut send: impl FnMut(usize, Values),
    ) -> Result<()> {
        let (Some(schedule), false) = (&self.schedule, self.projecting) else { return Ok(()) };
        let unfinished = self
            .workers
            .iter()
            .enumerate()
            .filter(|&(rank, worker)| worker.applied < schedule.rounds_of(rank));
        let slowest = unfinished.map(|(_, worker)| worker.applied).min().unwrap_or(0);
        for (rank, worker) in self.workers.iter_mut().enumerate() {
            let limit = slowest
                .saturating_add(schedule.segment.staleness.0)
                .min(worker.applied + schedule.lead());
            while worker.answered <= limit
                && let Some(round) =
                    worker.open.get_mut((worker.answered - worker.applied) as usize)
            {
                let mut values = Values { round: worker.answered, ..Values::default() };
                let wants_snapshot = schedule.segment.estimator == Estimator::Difference;
                parameters.query(
                    &round.coordinates,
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
        let workers = self.workers.len();
        let ranks = rank.map_or(0..workers, |rank| rank as usize..rank as usize + 1);
        let (gain, tabled) =
            (workers as f64 / ranks.len() as f64, schedule.segment.estimator == Estimator::Table);
        self.sum.clear();
        for rank in ranks.clone() {
            let worker = self
                .workers
                .get_mut(rank)
                .filter(|worker| worker.applied < worker.pushed)
                .ok_or_else(out_of_turn)?;
            let round = worker.open.pop_front().ok_or_else(out_of_turn)?;
            worker.applied += 1;
            let fraction = tabled.then_some(schedule.parts[rank].1);
            if ranks.len() == 1 {
                self.sum.take(round, gain, fraction)
            } else {
                self.sum.add(&round, fraction)
            }
        }
        let floor = parameters.apply(self.sum.gradient(), schedule.segment.exact)?;
        self.version += 1;
        if !schedule.has_ball {
            return floor.map_or(Ok(()), |floor| self.settle(parameters, floor)).map(|()| None);
        }
        self.projecting = floor.is_some();
        let rule = parameters.rule()?;
        Ok(Some(ServerReply::Applied(floor.map(|floor| (floor, rule.mass(floor))))))
    }

    pub(super) fn settle(&mut self, parameters: &mut ParameterShard, threshold: f64) -> Result<()> {
        self.projecting = false;
        parameters.rule().map(|rule| rule.settle(threshold))
    }
}

/// Pushes added up into one gradient.
#[derive(Default)]
struct GradientSum {
    coordinates: Vec<u32>,
    values: Vec<f64>,
    table_change: Vec<f64>,
    loss: f64,
    /// The place of each coordinate that was added.
    places: Vec<u32>,
}

impl GradientSum {
    fn clear(&mut self) {
        for &coordinate in &self.coordinates {
            if let Some(place) = self.places.get_mut(coordinate as usize) {
                *place = ABSENT;
            }
        }
        self.coordinates.clear();
        self.values.clear();
        self.table_change.clear();
        self.loss = 0.0;
    }

    /// `fraction` is the batch's share of its worker's table, if there is one.
    fn take(&mut self, round: Round, gain: f64, fraction: Option<f64>) {
        if let Some(fraction) = fraction {
            self.table_change.extend(round.values.iter().map(|value| value * fraction));
        }
        (self.coordinates, self.values, self.loss) =
            (round.coordinates, round.values, gain * round.loss);
        self.values.iter_mut().for_each(|value| *value *= gain);
    }

    fn add(&mut self, round: &Round, fraction: Option<f64>) {
        let needed = round.coordinates.iter().max().map_or(0, |&last| last as usize + 1);
        self.places.resize(self.places.len().max(needed), ABSENT);
        for (&coordinate, &value) in round.coordinates.iter().zip(&round.values) {
            let place = &mut self.places[coordinate as usize];
            if *place == ABSENT {
                *place = self.coordinates.len() as u32;
                self.coordinates.push(coordinate);
                self.values.push(0.0);
                self.table_change.extend(fraction.map(|_| 0.0));
            }
            self.values[*place as usize] += value;
            if let Some(fraction) = fraction {
                self.table_change[*place as usize] += value * fraction;
            }
        }
        self.loss += round.loss;
    }

    fn gradient(&self) -> Gradient<'_> {
        let Self { coordinates, values, table_change, loss, .. } = self;
        Gradient { coordinates, values, table_change, loss: *loss }
    }
}
