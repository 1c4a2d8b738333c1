//! A training run, wherever its parts live.
//!
//! One [`drive`] owns budgets, stopping, tracing and checkpoints. It reaches the [`Store`]s, which
//! hold the state, and the [`Learner`]s, which hold the rows, through an [`Engine`]: the
//! embedded one that [`Examples`] train on, or the cluster's.
//!
//! Internal to nagrad; the supported interface is the `nagrad` crate.

mod budget;
pub mod checkpoint;
mod course;
mod disturb;
mod driver;
mod embedded;
mod engine;
mod examples;
mod identity;
mod init;
mod job;
mod learner;
mod measure;
mod published;
mod resume;
mod settings;
mod store;
mod summary;
mod tally;
mod trace;
mod verdict;

pub use budget::Budget;
pub use driver::{Hooks, Outcome, drive};
pub use engine::{Data, Engine, Segment};
pub use examples::Examples;
pub use init::agree_classes;
pub use job::{Amount, Bias, Job, Staleness};
pub use learner::{Learner, Memory, Term};
pub use published::select;
pub use settings::{Settings, cause_of, parse_flags};
pub use store::{Order, Reply, Store};
pub use summary::{Measure, Progress, StalenessSummary, Stop, Summary, WorkerSummary};
pub use tally::Tally;
