//! Internal to nagrad: data generators and experiments.

mod generate;

pub use generate::{Corpus, Example, Gaussian, Generator, Part, Task};
