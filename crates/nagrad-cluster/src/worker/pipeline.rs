//! How many rounds this worker needs in flight to stay busy. The coordinator's window is a guess
//! for a fast worker; a slow one that filled it would only compute older gradients.

use std::time::Duration;

/// These many always overlap the drawing of batches with the shards' work.
const LEAST_DEPTH: u64 = 4;

pub(super) struct Pipeline {
    /// The least that has been seen, to the farthest shard.
    round_trip: Duration,
    /// A moving average of the time that this worker spends on a round.
    work: Duration,
}

impl Pipeline {
    pub(super) const UNTIMED: Self = Self { round_trip: Duration::MAX, work: Duration::ZERO };

    pub(super) fn time_link(&mut self, round_trip: Duration) {
        self.round_trip = self.round_trip.min(round_trip);
    }

    pub(super) fn time_round(&mut self, work: Duration) {
        self.work = (7 * self.work + work) / 8;
    }

    pub(super) fn depth(&self) -> u64 {
        let hiding = self.round_trip.as_secs_f64() / self.work.as_secs_f64().max(1e-9);
        ((2.0 + hiding) as u64).max(LEAST_DEPTH)
    }
}
