//! A worker within one generation: linked to every shard, with its rows read.

use std::collections::VecDeque;
use std::sync::Arc;

use nagrad_core::{Problem, Result, Rows, failed};
use nagrad_data::Dataset;
use nagrad_net::proto::{Pull, Push, Values};
use nagrad_net::{Link, Network};
use nagrad_optim::gradient::{Batch, Estimator};
use nagrad_train::{Job, Learner};

use super::routes::Split;
use crate::protocol::{Answer, Control, Generation, Packet, Schedule, Task, out_of_turn};
use crate::push;

/// A worker's place in a generation.
pub(super) struct Seat {
    pub(super) generation: Generation,
    pub(super) rank: u32,
    pub(super) problem: Problem,
    pub(super) total_weight: f64,
    pub(super) job: Box<Job>,
}

pub(super) struct Attached {
    seat: Seat,
    shards: Vec<(Link, String)>,
    rows: Arc<Dataset>,
    features: Split,
    /// The key of each slot: its slot on its shard times the number of shards, plus that shard.
    keys: Vec<u32>,
    /// There once every shard has given its slots.
    learner: Option<Learner>,
    /// The shards that have yet to give their slots or their published weights.
    awaited: usize,
    published: Vec<f64>,
    schedule: Option<Schedule>,
    /// The rounds that are pulled and not yet pushed, and the number of the first.
    flights: VecDeque<Flight>,
    round: u64,
    /// Kept for their memory.
    spare: Vec<Flight>,
}

#[derive(Default)]
struct Flight {
    batch: Batch,
    split: Split,
    point: Vec<f64>,
    snapshot: Vec<f64>,
    /// The shards that have yet to answer.
    awaited: usize,
}

impl Attached {
    pub(super) fn new(
        net: &mut dyn Network,
        seat: Seat,
        rows: Dataset,
        addresses: Vec<String>,
    ) -> Self {
        let features = Split::of_features(rows.vocabulary(), addresses.len());
        let shards: Vec<_> =
            addresses.into_iter().map(|address| (net.dial(&address), address)).collect();
        for (&(link, _), slots) in shards.iter().zip(&features.0) {
            let features =
                nagrad_train::select(rows.vocabulary(), slots.iter().map(|&slot| slot as usize));
            Control::Attach { generation: seat.generation, rank: seat.rank }.send(net, link);
            Control::Features(features).send(net, link);
        }
        Self {
            seat,
            awaited: shards.len(),
            shards,
            keys: vec![0; rows.features()],
            rows: Arc::new(rows),
            features,
            learner: None,
            published: Vec::new(),
            schedule: None,
            flights: VecDeque::new(),
            round: 0,
            spare: Vec::new(),
        }
    }

    pub(super) fn generation(&self) -> Generation {
        self.seat.generation
    }

    pub(super) fn shard_of(&self, link: Link) -> Option<(usize, String)> {
        let shard = self.shards.iter().position(|&(own, _)| own == link)?;
        Some((shard, self.shards[shard].1.clone()))
    }

    pub(super) fn close(&self, net: &mut dyn Network) {
        self.shards.iter().for_each(|&(link, _)| net.close(link));
    }

    pub(super) fn perform(&mut self, net: &mut dyn Network, task: Task) -> Result<Option<Answer>> {
        let (learner, outputs) =
            (self.learner.as_mut().ok_or_else(out_of_turn)?, self.seat.problem.outputs);
        Ok(Some(match task {
            Task::Run(schedule) => {
                (self.schedule, self.round) = (Some(schedule), 0);
                return self.pull(net).map(|()| None);
            }
            Task::Sum(query) => Answer::Sums(learner.evaluator.answer(&query)?),
            Task::Sweep(sweep) => {
                let sums = learner.evaluator.sweep(&sweep)?;
                for (shard, &(link, _)) in self.shards.iter().enumerate() {
                    Control::Sums(self.features.gather(shard, &sums, sweep.width(outputs)))
                        .send(net, link);
                }
                Answer::Done
            }
            Task::Adopt => {
                (self.published, self.awaited) =
                    (vec![0.0; (self.keys.len() + 1) * outputs], self.shards.len());
                self.shards.iter().for_each(|&(link, _)| _ = Control::AskPublished.send(net, link));
                return Ok(None);
            }
            Task::Remember => Answer::Memory(learner.memory()),
            Task::Restore(memory) => learner.restore(memory).map(|()| Answer::Done)?,
            _ => return Err(out_of_turn()),
        }))
    }

    pub(super) fn hear(
        &mut self,
        net: &mut dyn Network,
        shard: usize,
        packet: Packet,
    ) -> Result<Option<Answer>> {
        let Seat { problem, total_weight, rank, ref job, .. } = self.seat;
        let own = &self.features.0[shard];
        match (packet, &mut self.learner) {
            (Packet::Values(values), Some(_)) => return self.receive(net, shard, values),
            (Packet::Control(Control::Slots(slots)), None) if slots.len() == own.len() => {
                for (&own, slot) in own.iter().zip(slots) {
                    self.keys[own as usize] =
                        slot.wrapping_mul(self.shards.len() as u32).wrapping_add(shard as u32);
                }
                if self.awaited == 1 {
                    let (rows, keys) = (self.rows.clone(), self.keys.clone());
                    self.learner = Some(Learner::new(rows, job, problem, total_weight, rank, keys));
                }
            }
            (Packet::Control(Control::Published(weights)), Some(learner)) if self.awaited > 0 => {
                let split = weights.split_at_checked(own.len() * problem.outputs);
                let (weights, intercepts) = split.ok_or_else(wrong_length)?;
                self.features.scatter(shard, weights, &mut self.published, problem.outputs);
                let tail = self.published.iter_mut().skip(self.keys.len() * problem.outputs);
                tail.zip(intercepts).for_each(|(own, intercept)| *own = *intercept);
                if self.awaited == 1 {
                    learner.adopt(std::mem::take(&mut self.published))?;
                }
            }
            _ => return Err(out_of_turn()),
        }
        self.awaited -= 1;
        Ok((self.awaited == 0).then_some(Answer::Done))
    }

    /// Draws batches and pulls for them, as far ahead as the schedule goes.
    fn pull(&mut self, net: &mut dyn Network) -> Result<()> {
        let (Some(schedule), Some(learner)) = (&self.schedule, &mut self.learner) else {
            return Ok(());
        };
        let Problem { outputs, intercept, .. } = self.seat.problem;
        let end =
            schedule.rounds_of(self.seat.rank as usize).min(self.round + schedule.depth() as u64);
        for round in self.round + self.flights.len() as u64..end {
            let mut flight = self.spare.pop().unwrap_or_default();
            learner.batcher.fill(&mut flight.batch, &schedule.segment.selection.after(round))?;
            let slots = &flight.batch.slots;
            let features = slots.len() - usize::from(intercept);
            let pulls = flight.split.of_batch(&slots[..features], &self.keys, self.shards.len());
            flight.split.0[0].extend(intercept.then_some(features as u32));
            for (slots, &(link, _)) in pulls.into_iter().zip(&self.shards) {
                Packet::Pull(Pull { round, slots }).send(net, link);
            }
            let wants_snapshot = schedule.segment.estimator == Estimator::Difference;
            flight.point.resize(slots.len() * outputs, 0.0);
            flight.snapshot.resize(if wants_snapshot { slots.len() * outputs } else { 0 }, 0.0);
            flight.awaited = self.shards.len();
            self.flights.push_back(flight);
        }
        Ok(())
    }

    /// Takes one shard's values, and pushes the round if they were its last.
    fn receive(
        &mut self,
        net: &mut dyn Network,
        shard: usize,
        values: Values,
    ) -> Result<Option<Answer>> {
        let (Some(schedule), Some(learner)) = (&self.schedule, &mut self.learner) else {
            return Err(out_of_turn());
        };
        let outputs = self.seat.problem.outputs;
        let flight = self.flights.get_mut(values.round.wrapping_sub(self.round) as usize);
        let Flight { split, point, snapshot, awaited, .. } = flight.ok_or_else(out_of_turn)?;
        let fits = split.scatter(shard, &values.point, point, outputs)
            && (snapshot.is_empty() || split.scatter(shard, &values.snapshot, snapshot, outputs));
        *awaited = awaited.checked_sub(1).filter(|_| fits).ok_or_else(wrong_length)?;
        // Each link keeps its order, so only the oldest round can have become complete.
        let Some(flight) = self.flights.front().filter(|flight| flight.awaited == 0) else {
            return Ok(None);
        };
        let term = &mut learner.term;
        if !term.compute(&schedule.segment, &flight.batch, (&flight.point, &flight.snapshot))? {
            self.flights.iter_mut().for_each(|flight| flight.awaited = usize::MAX);
            return Ok(Some(Answer::Diverged));
        }
        for (shard, &(link, _)) in self.shards.iter().enumerate() {
            let packed =
                push::pack(flight.split.gather(shard, &term.estimate.values, outputs), term.unit);
            Packet::Push(Push {
                round: self.round,
                loss: term.estimate.loss,
                bias: term.bias,
                ..packed
            })
            .send(net, link);
        }
        self.spare.extend(self.flights.pop_front());
        self.round += 1;
        self.pull(net).map(|()| None)
    }
}

fn wrong_length() -> nagrad_core::Error {
    failed!("a shard sent the wrong number of values")
}
