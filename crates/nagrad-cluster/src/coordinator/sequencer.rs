//! The order in which a segment's pushes are applied. A push is applied only once it is on every
//! shard, so one that a dying worker left half-sent is applied nowhere.

use std::collections::VecDeque;

use crate::protocol::{Arrival, Schedule};

pub(super) struct Sequencer {
    synchronous: bool,
    shards: usize,
    /// By rank.
    lanes: Vec<Lane>,
    /// The workers whose pushes are whole, in the order in which they became so.
    whole: VecDeque<usize>,
}

struct Lane {
    rounds: u64,
    applied: u64,
    /// The pushes that each shard has had.
    arrived: Vec<u64>,
    /// Those not yet applied, with the number of shards that have each.
    pending: VecDeque<(usize, Arrival)>,
}

impl Sequencer {
    pub(super) fn new(schedule: &Schedule, shards: usize) -> Self {
        let lane = |&(rounds, _)| Lane {
            rounds,
            applied: 0,
            arrived: vec![0; shards],
            pending: VecDeque::new(),
        };
        let lanes = schedule.parts.iter().map(lane).collect();
        Self { synchronous: schedule.is_synchronous(), shards, lanes, whole: VecDeque::new() }
    }

    pub(super) fn arrive(&mut self, shard: usize, rank: usize, arrival: Arrival) {
        let lane = &mut self.lanes[rank];
        let place = (lane.arrived[shard] - lane.applied) as usize;
        lane.arrived[shard] += 1;
        if place == lane.pending.len() {
            lane.pending.push_back((0, Arrival { bytes: 0, ..arrival }));
        }
        let (count, push) = &mut lane.pending[place];
        *count += 1;
        push.bytes = push.bytes.saturating_add(arrival.bytes);
        push.version = push.version.min(arrival.version);
        if *count == self.shards {
            self.whole.push_back(rank);
        }
    }

    fn has_push(&self, rank: usize) -> bool {
        self.lanes[rank].pending.front().is_some_and(|&(count, _)| count == self.shards)
    }

    /// The workers for whom the next gradient waits; none if it is ready.
    pub(super) fn awaited(&self) -> Vec<usize> {
        if !self.synchronous && !self.whole.is_empty() {
            return Vec::new();
        }
        let unfinished = || {
            (0..self.lanes.len()).filter(|&rank| self.lanes[rank].applied < self.lanes[rank].rounds)
        };
        let slowest = unfinished().map(|rank| self.lanes[rank].applied).min();
        unfinished()
            .filter(|&rank| Some(self.lanes[rank].applied) == slowest && !self.has_push(rank))
            .collect()
    }

    /// The pushes of the next gradient, with their workers' ranks, once nobody is awaited.
    pub(super) fn next(&mut self) -> Vec<(usize, Arrival)> {
        let count = if self.synchronous { self.lanes.len() } else { 1 };
        let mut ranks: Vec<_> = self.whole.drain(..count.min(self.whole.len())).collect();
        ranks.sort_unstable();
        let take = |rank: usize| {
            let lane = &mut self.lanes[rank];
            lane.applied += 1;
            Some((rank, lane.pending.pop_front()?.1))
        };
        ranks.into_iter().filter_map(take).collect()
    }
}
