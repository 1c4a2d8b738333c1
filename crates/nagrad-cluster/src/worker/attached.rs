//! A worker within one generation: linked to every shard, with its rows read.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use nagrad_core::{Problem, Result, Rows, failed};
use nagrad_data::Dataset;
use nagrad_net::proto::{Pull, Push, Values};
use nagrad_net::{Link, Network};
use nagrad_optim::gradient::{Estimator, MiniBatch};
use nagrad_train::{Job, WorkerState};

use super::pipeline::Pipeline;
use super::routing::{BatchRouting, Routing};
use crate::protocol::{
    Control, Generation, Packet, RequestId, Schedule, WorkerReply, WorkerRequest, out_of_turn,
};
use crate::push;

/// A worker's place in a generation.
pub(super) struct Assignment {
    pub(super) generation: Generation,
    pub(super) rank: u32,
    pub(super) problem: Problem,
    pub(super) total_weight: f64,
    pub(super) job: Box<Job>,
}

pub(super) struct Attached {
    assignment: Assignment,
    shards: Vec<(Link, String)>,
    rows: Arc<Dataset>,
    features: Routing,
    /// The key of each slot: its slot on its shard times the number of shards, plus that shard.
    keys: Vec<u32>,
    /// There once every shard has given its slots.
    state: Option<WorkerState>,
    /// The shards that have yet to give their slots, their model or their echo of a ping.
    awaited: usize,
    pinged_at: Duration,
    pipeline: Pipeline,
    published: Vec<f64>,
    schedule: Option<Schedule>,
    /// The rounds that are pulled and not yet pushed, and the number of the first.
    pending: VecDeque<PendingRound>,
    round: u64,
    /// Kept for their memory.
    spare: Vec<PendingRound>,
}

#[derive(Default)]
struct PendingRound {
    batch: MiniBatch,
    routing: BatchRouting,
    point: Vec<f64>,
    snapshot: Vec<f64>,
    /// The shards that have yet to answer.
    awaited: usize,
}

impl Attached {
    pub(super) fn new(
        net: &mut dyn Network,
        request_id: RequestId,
        assignment: Assignment,
        rows: Dataset,
        addresses: Vec<String>,
    ) -> Self {
        let features = Routing::of_features(rows.vocabulary(), addresses.len());
        let shards: Vec<_> =
            addresses.into_iter().map(|address| (net.dial(&address), address)).collect();
        for (&(link, _), slots) in shards.iter().zip(&features.0) {
            let features =
                nagrad_train::select(rows.vocabulary(), slots.iter().map(|&slot| slot as usize));
            Control::Attach { generation: assignment.generation, rank: assignment.rank }
                .send(net, link);
            Control::Features(request_id, features).send(net, link);
        }
        Self {
            assignment,
            awaited: shards.len(),
            pinged_at: Duration::ZERO,
            pipeline: Pipeline::UNTIMED,
            shards,
            keys: vec![0; rows.features()],
            rows: Arc::new(rows),
            features,
            state: None,
            published: Vec::new(),
            schedule: None,
            pending: VecDeque::new(),
            round: 0,
            spare: Vec::new(),
        }
    }

    pub(super) fn generation(&self) -> Generation {
        self.assignment.generation
    }

    pub(super) fn shard_of(&self, link: Link) -> Option<(usize, String)> {
        let shard = self.shards.iter().position(|&(own, _)| own == link)?;
        Some((shard, self.shards[shard].1.clone()))
    }

    pub(super) fn close(&self, net: &mut dyn Network) {
        self.shards.iter().for_each(|&(link, _)| net.close(link));
    }

    pub(super) fn execute(
        &mut self,
        net: &mut dyn Network,
        request_id: RequestId,
        task: WorkerRequest,
    ) -> Result<Option<WorkerReply>> {
        let (state, outputs) =
            (self.state.as_mut().ok_or_else(out_of_turn)?, self.assignment.problem.outputs);
        Ok(Some(match task {
            WorkerRequest::Ping => {
                (self.pinged_at, self.awaited) = (net.now(), self.shards.len());
                self.shards.iter().for_each(|&(link, _)| _ = Control::Ping.send(net, link));
                return Ok(None);
            }
            WorkerRequest::Sum(query) => WorkerReply::Sums(state.evaluator.answer(&query)?),
            WorkerRequest::Sweep(sweep) => {
                let sums = state.evaluator.sweep(&sweep)?;
                for (shard, &(link, _)) in self.shards.iter().enumerate() {
                    let own = self.features.gather(shard, &sums, sweep.width(outputs));
                    Control::Sums(request_id, own).send(net, link);
                }
                WorkerReply::Done
            }
            WorkerRequest::LoadModel => {
                (self.published, self.awaited) =
                    (vec![0.0; (self.keys.len() + 1) * outputs], self.shards.len());
                self.shards.iter().for_each(|&(link, _)| _ = Control::PullModel.send(net, link));
                return Ok(None);
            }
            WorkerRequest::SaveState => WorkerReply::WorkerCheckpoint(state.checkpoint()),
            WorkerRequest::Restore(memory) => state.restore(memory).map(|()| WorkerReply::Done)?,
            _ => return Err(out_of_turn()),
        }))
    }

    pub(super) fn receive_message(
        &mut self,
        net: &mut dyn Network,
        shard: usize,
        packet: Packet,
    ) -> Result<Option<WorkerReply>> {
        let Assignment { problem, total_weight, rank, ref job, .. } = self.assignment;
        let own = &self.features.0[shard];
        match (packet, &mut self.state) {
            (Packet::Control(Control::Ping), Some(_)) if self.awaited > 1 => {}
            (Packet::Control(Control::Ping), Some(_)) if self.awaited == 1 => {
                let round_trip = net.now() - self.pinged_at;
                self.pipeline.time_link(round_trip);
                self.awaited = 0;
                return Ok(Some(WorkerReply::RoundTrip(round_trip)));
            }
            (Packet::Control(Control::Slots(slots)), None) if slots.len() == own.len() => {
                for (&own, slot) in own.iter().zip(slots) {
                    self.keys[own as usize] =
                        slot.wrapping_mul(self.shards.len() as u32).wrapping_add(shard as u32);
                }
                if self.awaited == 1 {
                    let (rows, keys) = (self.rows.clone(), self.keys.clone());
                    self.state =
                        Some(WorkerState::new(rows, job, problem, total_weight, rank, keys));
                }
            }
            (Packet::Control(Control::ModelWeights(weights)), Some(state)) if self.awaited > 0 => {
                let routing = weights.split_at_checked(own.len() * problem.outputs);
                let (weights, intercepts) = routing.ok_or_else(wrong_length)?;
                self.features.scatter(shard, weights, &mut self.published, problem.outputs);
                let tail = self.published.iter_mut().skip(self.keys.len() * problem.outputs);
                tail.zip(intercepts).for_each(|(own, intercept)| *own = *intercept);
                if self.awaited == 1 {
                    state.load_model(std::mem::take(&mut self.published))?;
                }
            }
            _ => return Err(out_of_turn()),
        }
        self.awaited -= 1;
        Ok((self.awaited == 0).then_some(WorkerReply::Done))
    }

    /// Begins a segment, and drops the rounds that the last one left in flight.
    pub(super) fn run(&mut self, net: &mut dyn Network, schedule: Schedule) -> Result<()> {
        self.spare.extend(self.pending.drain(..));
        (self.schedule, self.round) = (Some(schedule), 0);
        self.pull(net)
    }

    /// Draws batches and pulls for them, as far ahead as the schedule goes.
    fn pull(&mut self, net: &mut dyn Network) -> Result<()> {
        let (Some(schedule), Some(state)) = (&self.schedule, &mut self.state) else {
            return Ok(());
        };
        let Problem { outputs, intercept, .. } = self.assignment.problem;
        let horizon = schedule.horizon(self.assignment.rank as usize, self.round);
        let end = horizon.min(self.round.saturating_add(self.pipeline.depth()));
        for round in self.round + self.pending.len() as u64..end {
            let mut pending_round = self.spare.pop().unwrap_or_default();
            state
                .batcher
                .fill(&mut pending_round.batch, &schedule.segment.selection.after(round))?;
            let slots = &pending_round.batch.slots;
            let features = slots.len() - usize::from(intercept);
            let pulls = pending_round.routing.route(
                &slots[..features],
                intercept,
                &self.keys,
                self.shards.len(),
            );
            for (slots, &(link, _)) in pulls.into_iter().zip(&self.shards) {
                Packet::Pull(Pull { segment: schedule.id, round, slots }).send(net, link);
            }
            let wants_snapshot = schedule.segment.estimator == Estimator::Difference;
            pending_round.point.resize(slots.len() * outputs, 0.0);
            pending_round
                .snapshot
                .resize(if wants_snapshot { slots.len() * outputs } else { 0 }, 0.0);
            pending_round.awaited = self.shards.len();
            self.pending.push_back(pending_round);
        }
        Ok(())
    }

    /// Takes one shard's values, and pushes the round if they were its last. Says whether the
    /// gradients are still finite.
    pub(super) fn receive(
        &mut self,
        net: &mut dyn Network,
        shard: usize,
        values: Values,
    ) -> Result<bool> {
        let (Some(schedule), Some(state)) = (&self.schedule, &mut self.state) else {
            return Err(out_of_turn());
        };
        if values.segment != schedule.id {
            return Ok(true);
        }
        let outputs = self.assignment.problem.outputs;
        let pending_round = self.pending.get_mut(values.round.wrapping_sub(self.round) as usize);
        let PendingRound { routing, point, snapshot, awaited, .. } =
            pending_round.ok_or_else(out_of_turn)?;
        let fits = routing.scatter(shard, values.point, point, outputs)
            && (snapshot.is_empty() || routing.scatter(shard, values.snapshot, snapshot, outputs));
        *awaited = awaited.checked_sub(1).filter(|_| fits).ok_or_else(wrong_length)?;
        // Each link keeps its order, so only the oldest round can have become complete.
        let Some(pending_round) =
            self.pending.front().filter(|pending_round| pending_round.awaited == 0)
        else {
            return Ok(true);
        };
        let (started, gradient) = (net.now(), &mut state.gradient);
        if !gradient.compute(
            &schedule.segment,
            &pending_round.batch,
            (&pending_round.point, &pending_round.snapshot),
        )? {
            self.pending.iter_mut().for_each(|pending_round| pending_round.awaited = usize::MAX);
            return Ok(false);
        }
        for (shard, &(link, _)) in self.shards.iter().enumerate() {
            let packed = push::pack(
                pending_round.routing.gather(shard, &gradient.estimate.values, outputs),
                gradient.unit,
            );
            Packet::Push(Push {
                segment: schedule.id,
                round: self.round,
                loss: gradient.estimate.loss,
                bias: gradient.bias,
                ..packed
            })
            .send(net, link);
        }
        self.spare.extend(self.pending.pop_front());
        self.round += 1;
        self.pull(net)?;
        self.pipeline.time_round(net.now() - started);
        Ok(true)
    }
}

fn wrong_length() -> nagrad_core::Error {
    failed!("a shard sent the wrong number of values")
}
