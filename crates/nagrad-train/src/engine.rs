//! The driver's view of the stores and the learners, which hides where they are.

use std::time::Duration;

use nagrad_auto::Oracle;
use nagrad_core::{Profile, Result};
use nagrad_data::{Classes, Fingerprint, Schema};
use nagrad_optim::Projection;
use nagrad_optim::gradient::{Estimator, Selection};
use serde::{Deserialize, Serialize};

use crate::{Memory, Order, Reply, Staleness, Tally};

/// What is known of the rows once they are read.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Data {
    pub schema: Schema,
    pub classes: Classes,
    pub profile: Profile,
    /// The distinct features on each shard. Slot `s` of shard `i` has the key `s * shards + i`.
    pub features: Vec<u32>,
    /// The files, for a checkpoint to recognise.
    pub files: Vec<Fingerprint>,
}

/// A run of rounds. Between two segments nothing is in flight.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Segment {
    /// Gradients to apply: each from all workers at staleness 0, else from one.
    pub rounds: u64,
    /// Each worker's first batch.
    pub selection: Selection,
    pub estimator: Estimator,
    pub staleness: Staleness,
    /// The rule needs these gradients as they are: not compressed, biased or delayed.
    pub exact: bool,
}

/// Any call that involves the workers may end in [`Error::Regrouped`](nagrad_core::Error): the
/// stores are then intact, but the learners are new.
pub trait Engine: Oracle {
    /// The time since the run began.
    fn now(&self) -> Duration;

    /// Whether the run should save a checkpoint and stop.
    fn interrupted(&self) -> bool;

    /// The rows that each worker holds, by rank.
    fn worker_rows(&self) -> Vec<u64>;

    /// A digest of which worker holds which rows.
    fn partition(&self) -> u64;

    /// How many steps old a gradient is expected to be under this bound.
    fn expected_delay(&self, staleness: Staleness) -> f64;

    fn bytes_sent(&self) -> u64;

    /// Gives each of these shards its order, and returns their replies in turn.
    fn order(&mut self, orders: Vec<(usize, Order)>) -> Result<Vec<Reply>>;

    /// Stops early, without an error, when it sets [`Tally::diverged`].
    fn run(
        &mut self,
        segment: &Segment,
        projection: &mut Projection,
        tally: &mut Tally,
    ) -> Result<()>;

    /// Makes the stores' published weights the point of every learner's evaluator.
    fn distribute(&mut self) -> Result<()>;

    /// What each learner must keep across a resume.
    fn memories(&mut self) -> Result<Vec<Memory>>;

    fn restore(&mut self, memories: Vec<Memory>) -> Result<()>;
}

impl Data {
    pub(crate) fn shards(&self) -> usize {
        self.features.len()
    }

    pub(crate) fn feature_count(&self) -> u64 {
        self.features.iter().copied().map(u64::from).sum()
    }

    /// The same order for every shard.
    pub(crate) fn to_all(&self, order: Order) -> Vec<(usize, Order)> {
        std::iter::repeat_n(order, self.shards()).enumerate().collect()
    }
}

/// Gives orders whose replies must all be the named variant, and returns what those hold.
macro_rules! ask {
    ($engine:expr, $orders:expr, $variant:ident) => {
        $engine.order($orders).and_then(|replies| {
            let content = |reply| match reply {
                $crate::Reply::$variant(content) => Ok(content),
                _ => Err(nagrad_core::failed!("a shard's reply does not match its order")),
            };
            replies.into_iter().map(content).collect::<nagrad_core::Result<Vec<_>>>()
        })
    };
}
pub(crate) use ask;
