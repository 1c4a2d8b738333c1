//! What an update rule offers, and what it may ask for.

use serde::{Deserialize, Serialize};

use crate::gradient::{BatchSize, Draw, Estimator};
use crate::{Archive, Mass};

/// An update rule, with its state for the coordinates of one shard.
///
/// A round is [`query`](Self::query), [`apply`](Self::apply) and, if that asks for a projection,
/// any number of [`mass`](Self::mass) and one [`settle`](Self::settle). Every shard takes every
/// round, even with an empty gradient. With stale gradients, several queries precede an `apply`.
pub trait Rule: Send {
    /// How the workers are to estimate the next gradients.
    fn phase(&self) -> Phase {
        Phase::PLAIN
    }

    /// The updates of the parameters so far: at most one a round.
    fn steps(&self) -> u64;

    /// The point at which the next gradient is to be taken.
    fn query(&self, coordinates: &[u32], point: &mut [f64]);

    /// That point as it is expected to be `delay` steps from now. Only a rule with momentum or
    /// averaging moves it in a way that can be foreseen.
    fn query_ahead(&self, coordinates: &[u32], _delay: f64, point: &mut [f64]) {
        self.query(coordinates, point);
    }

    /// The second point of [`Estimator::Difference`].
    fn snapshot(&self, _coordinates: &[u32], _point: &mut [f64]) {}

    /// Takes the gradient step, but does not project yet.
    /// Returns the threshold that the L1 penalty alone asks for, or
    /// `None` if this round projects nothing and is complete.
    fn apply(&mut self, gradient: &Gradient) -> Option<f64>;

    /// What would remain of the constrained coordinates under this threshold. Within a round of
    /// [`ThresholdSearch::Newton`](crate::ThresholdSearch::Newton), thresholds never fall.
    fn mass(&mut self, threshold: f64) -> Mass;

    /// Shrinks by the threshold and completes the round.
    fn settle(&mut self, threshold: f64);

    /// Writes the weights that the method returns (the last, or a mean) into a slice of zeros.
    fn output(&self, weights: &mut [f64]);

    /// Shows the archive a version, and everything that a resumed run needs between two rounds.
    /// That includes constants such as η, so that a run keeps the defaults that it began with.
    fn persist(&mut self, archive: &mut Archive);

    /// The rows moved between workers, so every entry of [`Estimator::Table`] is zero again.
    fn forget_table(&mut self) {}
}

/// A run of rounds whose gradients are all estimated in one way.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Phase {
    /// How many rounds of the phase remain; at least one.
    pub rounds: u64,
    /// Rows on each worker, or `None` for the job's batch size.
    pub batch: Option<BatchSize>,
    pub draw: Draw,
    pub estimator: Estimator,
    /// Each round needs the mean over all workers, whatever staleness the job allows.
    pub synchronous: bool,
}

impl Phase {
    pub const PLAIN: Self = Self {
        rounds: u64::MAX,
        batch: None,
        draw: Draw::Shuffled,
        estimator: Estimator::Plain,
        synchronous: false,
    };

    /// Exact gradients.
    pub const FULL: Self = Self { batch: Some(BatchSize::Full), synchronous: true, ..Self::PLAIN };
}

/// An estimate of the mean loss's gradient, without the penalty.
#[derive(Clone, Copy, Debug, Default)]
pub struct Gradient<'a> {
    /// The coordinates that the batch touches. They are distinct, and in no order.
    pub coordinates: &'a [u32],
    /// One value for each coordinate. Some may be zero.
    pub values: &'a [f64],
    /// With [`Estimator::Table`], the change in the mean of the table; else empty.
    pub table_change: &'a [f64],
    /// The estimate of the mean loss at the query point.
    pub loss: f64,
}

impl Gradient<'_> {
    /// The coordinates with a value other than zero.
    pub fn nonzeros(&self) -> impl Iterator<Item = (u32, f64)> {
        let entries = self.coordinates.iter().copied().zip(self.values.iter().copied());
        entries.filter(|&(_, value)| value != 0.0)
    }
}
