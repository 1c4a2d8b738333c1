//! Train sparse linear models: in this process, or on a cluster of gRPC servers and workers.
//!
//! Everything is set with the flags of the `nagrad` command, so its manual applies here too.
//!
//! ```
//! # fn main() -> nagrad::Result<()> {
//! # let folder = tempfile::tempdir().unwrap();
//! # let data = folder.path().join("data.svm");
//! # std::fs::write(&data, "1 1:1\n-1 2:1\n1 1:2 3:1\n-1 2:1 3:1\n").unwrap();
//! use nagrad::{Server, Worker};
//!
//! let flags = ["--workers", "2", "--method", "adanag", "--radius", "5", "--epochs", "50"];
//! let server = Server::start("127.0.0.1:0", flags)?;
//! let first = Worker::start(server.address(), [&data], ["--timeout", "10"])?;
//! let second = Worker::start(server.address(), [&data], ["--timeout", "10"])?;
//!
//! let trained = server.wait()?;
//! first.wait()?;
//! second.wait()?;
//! assert!(trained.summary.l1_norm <= 5.0);
//! assert_eq!(trained.model.label(&[("1", 1.0)]), Some("1"));
//! # Ok(())
//! # }
//! ```
//!
//! [`train`] does the same with no socket. Logs go to the [`tracing`] subscriber, if there is one.

#![warn(missing_docs)]

mod cluster;
mod error;
pub mod minimize;
mod model;
mod run;

pub use cluster::{Server, Shard, Worker};
pub use error::{Error, ErrorKind, Result};
pub use model::Model;
pub use nagrad_model::{ClassMetrics, Classification, Metrics, Regression};
pub use nagrad_train::{StalenessSummary, Stop, Summary, WorkerSummary};
pub use run::{Trained, train};
