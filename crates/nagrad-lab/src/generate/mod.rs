//! Seeded synthetic data, whose labels come from known weights.

mod corpus;
mod gaussian;
mod generator;

pub use corpus::Corpus;
pub use gaussian::{Gaussian, Task};
pub use generator::{Example, Generator, Split};
