//! Train sparse linear models: in this process, or on a cluster of gRPC servers and workers.
//!
//! Settings are a typed [`TrainConfig`], with the names and defaults of the `nagrad` command's
//! flags, so its manual applies here too. It trains on files, or on [`Rows`] in memory:
//!
//! ```
//! use nagrad::{Rows, TrainConfig, sprs};
//!
//! let matrix = sprs::CsMat::new((3, 2), vec![0, 1, 2, 4], vec![0, 1, 0, 1], vec![1.0, 1.0, 2.0, 0.5]);
//! let rows = Rows::from_matrix(matrix.view()).with_classes(&["spam", "ham", "spam"]);
//! let model = TrainConfig::builder().l2(0.01).tol(1e-6).build()?.train(&rows)?.model;
//! assert_eq!(model.evaluate(&rows)?.classification.unwrap().accuracy, 1.0);
//! # Ok::<(), nagrad::Error>(())
//! ```
//!
//! [`train`], [`Server`], [`Shard`] and [`Worker`] take the flags themselves. A real cluster fits in a test:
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
//! Logs go to the [`tracing`] subscriber, if there is one.
//!
//! Two cargo features are on by default: `parquet` reads Parquet files, and `s3` takes `s3://` URLs
//! for data, models and checkpoints. Without one, such an input is an error that names the feature.

#![warn(missing_docs)]

mod cluster;
mod config;
mod error;
pub mod minimize;
mod model;
mod rows;
mod run;

pub use cluster::{Server, Shard, Worker};
pub use config::{TrainConfig, TrainConfigBuilder};
pub use error::{Error, ErrorKind, Result};
pub use model::Model;
pub use nagrad_core::Place;
pub use nagrad_data::ColumnSummary;
pub use nagrad_model::{ClassMetrics, Classification, Metrics, Regression, Validation};
pub use nagrad_train::{Amount, FileSummary, StalenessSummary, Stop, Summary, WorkerSummary};
pub use rows::Rows;
pub use run::{Trained, train};
pub use sprs;
