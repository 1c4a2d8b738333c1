//! The driver's view of the shards and the workers, the same whether they are in this process or not.

use std::time::Duration;

use nagrad_core::{DataStats, Result};
use nagrad_data::{Classes, Fingerprint, Schema};
use nagrad_objective::{Oracle, Query, Weights};
use nagrad_optim::Projection;
use nagrad_optim::gradient::BatchSize;

use crate::shard::FoundFeature;
use crate::{
    Account, RunStats, Scaling, Segment, ShardReply, ShardRequest, Staleness, WorkerCheckpoint,
};

/// What is known of the rows once they are read.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct DataInfo {
    pub schema: Schema,
    pub classes: Classes,
    pub scaling: Scaling,
    /// Of the scaled rows.
    pub profile: DataStats,
    /// The distinct features on each shard. Slot `s` of shard `i` has the key `s * shards + i`.
    pub features: Vec<u32>,
    /// The files, for a checkpoint to recognise.
    pub files: Vec<Fingerprint>,
    /// The hash of the cells that were read from Parquet, whose fingerprints take in only a sample.
    pub content: Option<u64>,
}

/// Any call that involves the workers may end in [`Error::Rebalanced`](nagrad_core::Error): the
/// shards are then intact, but the rows have been shared out anew among the workers.
pub trait Engine: Oracle {
    /// The time since the run began.
    fn now(&self) -> Duration;

    /// Whether the run should save a checkpoint and stop.
    fn interrupted(&self) -> bool;

    /// The rows that each worker holds, by rank.
    fn worker_rows(&self) -> Vec<u64>;

    /// The names of external workers, by rank.
    fn worker_names(&self) -> Vec<String> {
        Vec::new()
    }

    /// The files, and what became of their rows.
    fn account(&self) -> Account;

    /// A digest of which worker holds which rows.
    fn partition(&self) -> u64;

    /// How many steps old the gradient of such a batch is expected to be under this bound.
    fn expected_delay(&self, _staleness: Staleness, _batch: BatchSize) -> f64 {
        0.0
    }

    /// Whether rounds are in flight, though [`run`](Self::run) has returned.
    fn is_asynchronous(&self) -> bool {
        false
    }

    /// While it is set, a call that a straggler holds up for this long, or that a signal
    /// interrupts, ends in [`Error::Late`](nagrad_core::Error).
    fn set_patience(&mut self, _patience: Option<Duration>) {}

    fn bytes_sent(&self) -> u64;

    /// Gives each of these shards its request, and returns their replies in turn.
    fn request(&mut self, requests: Vec<(usize, ShardRequest)>) -> Result<Vec<ShardReply>>;

    /// Stops early, without an error, when it sets [`RunStats::diverged`], or when a straggler holds
    /// up an asynchronous segment.
    fn run(
        &mut self,
        segment: &Segment,
        projection: &mut Projection,
        stats: &mut RunStats,
    ) -> Result<()>;

    /// Sends the shards' model to every worker, for exact sums over its rows.
    fn broadcast_model(&mut self) -> Result<()>;

    /// Every worker's answer to a query, end to end.
    fn join(&mut self, query: &Query) -> Result<Vec<f64>>;

    /// What each worker must keep across a resume.
    fn worker_checkpoints(&mut self) -> Result<Vec<WorkerCheckpoint>>;

    fn restore(&mut self, worker_checkpoints: Vec<WorkerCheckpoint>) -> Result<()>;
}

impl DataInfo {
    pub(crate) fn shards(&self) -> usize {
        self.features.len()
    }

    pub(crate) fn feature_count(&self) -> u64 {
        self.features.iter().copied().map(u64::from).sum()
    }

    /// The same request for every shard.
    pub(crate) fn for_all_shards(&self, request: ShardRequest) -> Vec<(usize, ShardRequest)> {
        std::iter::repeat_n(request, self.shards()).enumerate().collect()
    }
}

/// Gives requests whose replies must all be the named variant, and returns what those hold.
macro_rules! ask {
    ($engine:expr, $requests:expr, $variant:ident) => {
        $engine.request($requests).and_then(|replies| {
            let content = |reply| match reply {
                $crate::ShardReply::$variant(content) => Ok(content),
                _ => Err(nagrad_core::failed!("a shard's reply does not match its request")),
            };
            replies.into_iter().map(content).collect::<nagrad_core::Result<Vec<_>>>()
        })
    };
}
pub(crate) use ask;

/// The model of all shards.
pub(crate) fn fetch_model(engine: &mut dyn Engine, data: &DataInfo) -> Result<Weights> {
    let mut all = Weights::default();
    for part in ask!(engine, data.for_all_shards(ShardRequest::Fetch), Weights)? {
        all.keys.extend(part.keys);
        all.values.extend(part.values);
        all.intercepts.extend(part.intercepts);
    }
    Ok(all)
}

/// The key and the model's weights of each of these features that the shards have.
pub(crate) fn look_up(
    engine: &mut dyn Engine,
    data: &DataInfo,
    ids: Vec<u64>,
) -> Result<Vec<FoundFeature>> {
    if ids.is_empty() {
        return Ok(Vec::new());
    }
    Ok(ask!(engine, data.for_all_shards(ShardRequest::LookUp(ids)), Found)?.concat())
}
