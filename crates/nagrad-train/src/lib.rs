//! A training run, wherever its parts live.
//!
//! [`drive`] is the one training loop. It reaches the [`ParameterShard`]s, which hold the
//! optimiser's state, and the [`WorkerState`]s, which hold the rows, through an [`Engine`]: the
//! embedded one behind [`TrainingSet::train`], or the cluster's coordinator.
//!
//! Internal to nagrad; the supported interface is the `nagrad` crate.

mod account;
mod budget;
pub mod checkpoint;
mod config;
mod driver;
mod embedded;
mod engine;
mod footprint;
mod init;
mod optimizer;
mod outputs;
mod scaling;
mod segment;
mod shard;
mod stats;
mod summary;
mod worker;

pub use account::{Account, FileSummary};
pub use config::{Amount, Bias, Budget, Finish, Job, Settings, Staleness, TrainConfig, loss_named};
pub use driver::{Hooks, Outcome, UNCONVERGED, drive};
pub use embedded::TrainingSet;
pub use engine::{DataInfo, Engine};
pub use footprint::Footprint;
pub use init::agree_classes;
pub use scaling::{Findings, Scaling, Survey, agree_scaling};
pub use segment::Segment;
pub use shard::{ParameterShard, ShardReply, ShardRequest, select};
pub use stats::RunStats;
pub use summary::{Measure, Progress, StalenessSummary, Stop, Summary, WorkerSummary};
pub use worker::{LocalGradient, WorkerCheckpoint, WorkerState};
