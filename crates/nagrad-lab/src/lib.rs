//! Data generators and, with the feature `experiments`, the experiments and their plots.
//!
//! Internal to nagrad; the supported interface is the `nagrad` crate.

#[cfg(feature = "experiments")]
mod experiments;
mod generate;
#[cfg(feature = "experiments")]
mod report;

#[cfg(feature = "experiments")]
pub use experiments::{EXPERIMENTS, Experiment, Runner};
pub use generate::{Corpus, Example, Gaussian, Generator, Split, Task};
#[cfg(feature = "experiments")]
pub use report::{Report, markdown};
