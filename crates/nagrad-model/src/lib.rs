//! The model: its file, its scores, how good they are, and other programs' forms of it.
//!
//! Internal to nagrad; the supported interface is the `nagrad` crate.

mod atomic_file;
mod auc;
mod diagnostics;
mod effect;
mod evaluate;
mod export;
mod metrics;
mod model;
mod overrides;
mod predict;
mod reader;
mod report;
mod scorer;
mod unknown;
mod validation;
mod writer;

pub use atomic_file::{AtomicFile, unwritable};
pub use diagnostics::Diagnostics;
pub use effect::{NamedWeight, Strongest};
pub use export::Export;
pub use metrics::{ClassMetrics, Classification, Metrics, Regression};
pub use model::{Model, ModelHeader, WeightSink};
pub use overrides::ReadOverrides;
pub use predict::{Prediction, one_line};
pub use report::write_report;
pub use validation::{HeldOutRows, Validation};
pub use writer::ModelWriter;

/// The version of the trace.
pub const TRACE_FORMAT: u64 = 1;
