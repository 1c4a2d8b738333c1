//! What a shard learns of a worker from the steps that pass between its pushes.

/// A push stands for at most this many times the steps that it would at an equal speed.
const MOST_WEIGHT: f64 = 64.0;

pub(super) struct Pace {
    workers: f64,
    /// The pushes over which credit is spent. Enough to even out a window that comes in one burst.
    memory: f64,
    /// The steps that have passed without this worker's term of the objective.
    credit: f64,
    /// The version after its last push, and that push's weight.
    last: (u64, f64),
    /// A moving average of its pushes' staleness.
    pub(super) delay: f64,
    /// The sum of its pushes' weights.
    pub(super) spent: f64,
}

impl Pace {
    pub(super) fn new(workers: usize, window: u64, delay: f64) -> Self {
        let (workers, memory) = (workers as f64, 8.0 * window.max(2) as f64);
        let credit = workers * memory - workers.midpoint(1.0);
        Self { workers, memory, credit, last: (0, workers), delay, spent: 0.0 }
    }

    /// The weight of a push that is applied at `version`: the number of steps that it stands for.
    ///
    /// Every step should carry every worker's term of the objective. So each step earns the worker
    /// one credit, and its pushes spend them. A slow worker's pushes then weigh more, and its rows
    /// keep their share. The weight at most doubles, so a pause is forgiven and not made up for.
    pub(super) fn weigh(&mut self, version: u64, pulled_at: u64) -> f64 {
        let (last_version, last_weight) = self.last;
        let most = (2.0 * last_weight.max(self.workers)).min(MOST_WEIGHT * self.workers);
        let credit = (self.credit + (version + 1 - last_version) as f64).min(most * self.memory);
        let weight = credit / self.memory;
        (self.credit, self.last) = (credit - weight, (version + 1, weight));
        self.spent += weight;
        let staleness = ((version - pulled_at) as f64).min(2.0 * (self.delay + self.workers));
        self.delay += (staleness - self.delay) / 8.0;
        weight
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The weights of each worker's pushes, when they come in this order.
    fn weights(order: impl Iterator<Item = usize>) -> [Vec<f64>; 2] {
        let (mut paces, mut weights) = ([0, 1].map(|_| Pace::new(2, 2, 0.0)), [vec![], vec![]]);
        for (version, rank) in (0..).zip(order) {
            weights[rank].push(paces[rank].weigh(version, version));
        }
        weights
    }

    #[test]
    fn a_slow_worker_keeps_its_share() {
        for slowness in [1, 3, 40] {
            let order = (0..200_000).map(|step| usize::from(step % (slowness + 1) == 0));
            for own in weights(order) {
                assert!((own.iter().sum::<f64>() / 200_000.0 - 1.0).abs() < 0.01, "{slowness}");
            }
        }
    }

    #[test]
    fn a_pause_at_most_doubles_a_weight() {
        let order = (0..20_000).map(|step| if step < 10_000 { 0 } else { step % 2 });
        let [_, woken] = weights(order);
        assert!(woken.iter().all(|&weight| weight <= 4.0) && (woken[4000] - 2.0).abs() < 1e-9);
    }

    #[test]
    fn a_lone_worker_has_weight_one() {
        let mut pace = Pace::new(1, 4, 3.0);
        assert!((0..100).all(|version| pace.weigh(version, version.saturating_sub(3)) == 1.0));
    }
}
