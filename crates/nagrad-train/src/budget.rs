//! How much of its budget a run has used.

use crate::{Budget, RunStats, Stop};

/// A run with `--tol` may take this many times the usual passes.
const PATIENCE_FOR_TOL: f64 = 50.0;

impl Budget {
    /// This budget, or if it is empty, a method's usual passes.
    pub(crate) fn or_epochs(self, epochs: f64, has_tol: bool) -> Self {
        let epochs = if has_tol { PATIENCE_FOR_TOL * epochs } else { epochs };
        if self == Self::default() { Self { epochs: Some(epochs), ..self } } else { self }
    }

    /// The tighter of each limit.
    pub(crate) fn min(self, other: Self) -> Self {
        let least = |a: Option<f64>, b| a.into_iter().chain(b).reduce(f64::min);
        Self {
            epochs: least(self.epochs, other.epochs),
            steps: self.steps.into_iter().chain(other.steps).min(),
            max_time: least(self.max_time, other.max_time),
        }
    }

    /// The share that is used of each limit.
    fn shares(&self, stats: &RunStats) -> impl Iterator<Item = (Stop, f64)> {
        let share = |used: f64, limit: f64| if used >= limit { 1.0 } else { used / limit };
        let shares = [
            (Stop::Epochs, self.epochs.map(|limit| share(stats.epochs(), limit))),
            (Stop::Steps, self.steps.map(|limit| share(stats.steps as f64, limit as f64))),
            (Stop::MaxTime, self.max_time.map(|limit| share(stats.seconds, limit))),
        ];
        shares.into_iter().filter_map(|(stop, share)| Some((stop, share?)))
    }

    pub(crate) fn used(&self, stats: &RunStats) -> Option<f64> {
        self.shares(stats).map(|(_, share)| share).reduce(f64::max)
    }

    pub(crate) fn reached(&self, stats: &RunStats) -> Option<Stop> {
        self.shares(stats).find(|&(_, share)| share == 1.0).map(|(stop, _)| stop)
    }
}
