//! The model: its file, its scores, how good they are, and other programs' forms of it.
//!
//! Internal to nagrad; the supported interface is the `nagrad` crate.

mod evaluate;
mod export;
mod input;
mod metrics;
mod model;
mod predict;
mod ranking;
mod reader;
mod report;
mod scorer;
mod whole_file;
mod writer;

pub use export::Export;
pub use input::Input;
pub use metrics::{ClassMetrics, Classification, Metrics, Regression};
pub use model::{Header, Model, Sink, Weight};
pub use predict::{Prediction, one_line};
pub use report::write_report;
pub use whole_file::WholeFile;
pub use writer::Writer;

/// The version of the model file.
const FORMAT: u64 = 1;
/// The version of the trace.
pub const TRACE_FORMAT: u64 = 1;
