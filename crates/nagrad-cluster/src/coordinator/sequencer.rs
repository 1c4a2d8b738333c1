//! The order in which a segment's pushes are applied. A push is applied only once it is on every
//! shard, so one that a dying worker left half-sent is applied nowhere.

use std::collections::VecDeque;

use crate::protocol::{Arrival, Schedule};

pub(super) struct Sequencer {
    synchronous: bool,
    shards: usize,
    /// By rank.
    queues: Vec<PushQueue>,
    /// The workers whose pushes are whole, in the order in which they became so.
    whole: VecDeque<usize>,
}

struct PushQueue {
    rounds: u64,
    applied: u64,
    /// The pushes that each shard has had.
    arrived: Vec<u64>,
    /// Those not yet applied, with the number of shards that have each.
    pending: VecDeque<(usize, Arrival)>,
}

impl Sequencer {
    pub(super) fn new(schedule: &Schedule, shards: usize) -> Self {
        let queue = |&(rounds, _)| PushQueue {
            rounds,
            applied: 0,
            arrived: vec![0; shards],
            pending: VecDeque::new(),
        };
        let queues = schedule.parts.iter().map(queue).collect();
        Self { synchronous: schedule.is_synchronous(), shards, queues, whole: VecDeque::new() }
    }

    pub(super) fn arrive(&mut self, shard: usize, rank: usize, arrival: Arrival) {
        let queue = &mut self.queues[rank];
        let place = (queue.arrived[shard] - queue.applied) as usize;
        queue.arrived[shard] += 1;
        if place == queue.pending.len() {
            queue.pending.push_back((0, Arrival { bytes: 0, ..arrival }));
        }
        let (count, push) = &mut queue.pending[place];
        *count += 1;
        push.bytes = push.bytes.saturating_add(arrival.bytes);
        push.version = push.version.min(arrival.version);
        if *count == self.shards {
            self.whole.push_back(rank);
        }
    }

    fn has_push(&self, rank: usize) -> bool {
        self.queues[rank].pending.front().is_some_and(|&(count, _)| count == self.shards)
    }

    /// The workers for whom the next gradient waits; none if it is ready.
    pub(super) fn awaited(&self) -> Vec<usize> {
        if !self.synchronous && !self.whole.is_empty() {
            return Vec::new();
        }
        let unfinished = || {
            (0..self.queues.len())
                .filter(|&rank| self.queues[rank].applied < self.queues[rank].rounds)
        };
        let slowest = unfinished().map(|rank| self.queues[rank].applied).min();
        unfinished()
            .filter(|&rank| Some(self.queues[rank].applied) == slowest && !self.has_push(rank))
            .collect()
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
