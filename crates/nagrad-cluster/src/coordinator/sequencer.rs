//! The order in which a segment's pushes are applied. A push is applied only once it is on every
//! shard that follows this order, so one that a dying worker left half-sent is applied on none.

use std::collections::VecDeque;

use crate::protocol::{Arrival, Schedule};

pub(super) struct Sequencer {
    synchronous: bool,
    /// The first this many shards follow the order.
    pub(super) shards: usize,
    /// By rank.
    queues: Vec<PushQueue>,
    /// The workers whose pushes are whole, in the order in which they became so.
    whole: VecDeque<usize>,
}

#[derive(Clone)]
struct PushQueue {
    applied: u64,
    /// The pushes that each shard has had.
    arrived: Vec<u64>,
    /// Those not yet applied, with the number of shards that have each.
    pending: VecDeque<(usize, Arrival)>,
}

impl Sequencer {
    pub(super) fn new(schedule: &Schedule, shards: usize) -> Self {
        let shards = if schedule.ordered { shards } else { 1 };
        let queue = PushQueue { applied: 0, arrived: vec![0; shards], pending: VecDeque::new() };
        let queues = vec![queue; schedule.parts.len()];
        Self { synchronous: schedule.is_synchronous(), shards, queues, whole: VecDeque::new() }
    }

    pub(super) fn arrive(&mut self, shard: usize, rank: usize, arrival: Arrival) {
        let queue = &mut self.queues[rank];
        let Some(arrived) = queue.arrived.get_mut(shard) else { return };
        let place = (*arrived - queue.applied) as usize;
        *arrived += 1;
        if place == queue.pending.len() {
            queue.pending.push_back((0, arrival));
        }
        let (count, push) = &mut queue.pending[place];
        *count += 1;
        push.version = push.version.min(arrival.version);
        if *count == self.shards {
            self.whole.push_back(rank);
        }
    }

    /// The pushes applied of the worker that has had the fewest.
    pub(super) fn slowest(&self) -> u64 {
        self.queues.iter().map(|queue| queue.applied).min().unwrap_or(0)
    }

    /// The workers that are furthest behind, and have no push ready.
    pub(super) fn laggards(&self) -> Vec<usize> {
        let slowest = self.slowest();
        let lags = |&rank: &usize| {
            let PushQueue { applied, pending, .. } = &self.queues[rank];
            *applied == slowest && pending.front().is_none_or(|&(count, _)| count < self.shards)
        };
        (0..self.queues.len()).filter(lags).collect()
    }

    /// The workers for whom the next gradient waits; none if it is ready.
    pub(super) fn awaited(&self) -> Vec<usize> {
        if self.synchronous || self.whole.is_empty() { self.laggards() } else { Vec::new() }
    }

    /// The pushes of the next gradient, with their workers' ranks, once nobody is awaited.
    pub(super) fn next(&mut self) -> Vec<(usize, Arrival)> {
        let count = if self.synchronous { self.queues.len() } else { 1 };
        let mut ranks: Vec<_> = self.whole.drain(..count.min(self.whole.len())).collect();
        ranks.sort_unstable();
        let take = |rank: usize| {
            let queue = &mut self.queues[rank];
            queue.applied += 1;
            Some((rank, queue.pending.pop_front()?.1))
        };
        ranks.into_iter().filter_map(take).collect()
    }
}
