//! The protocol of a distributed run, as logic over a [`Network`](nagrad_net::Network) with no
//! socket, thread or clock of its own.
//!
//! The [`coordinate`]ing first server directs [`Worker`]s, which hold the rows, and shards, which
//! hold the state: its own, and one in each further [`ShardServer`]. Workers pull from and push to
//! the shards directly. Where the shards must agree, the coordinator decides in what order the
//! pushes are applied, and searches for each projection's threshold.
//!
//! Every grouping of the workers is a *generation*. When a worker comes, goes or fails, a new one
//! begins with new links, so that nothing of an older one can ever be applied. When a shard is
//! lost, the job goes back to its checkpoint.
//!
//! A job with `--dimension` has none of that. Its workers are *external* programs, and its one
//! server answers their calls.
//!
//! Internal to nagrad; the supported interface is the `nagrad` crate.

mod address;
mod arrays;
mod coordinator;
mod external;
pub mod launch;
mod node;
pub mod protocol;
mod push;
mod shard;
mod uplink;
mod worker;

pub use coordinator::coordinate;
pub use node::{Context, Flow, Reactor};
pub use shard::ShardServer;
pub use worker::{Worker, WorkerFiles};
