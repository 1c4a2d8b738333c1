//! A worker's side of a round: draw a batch, estimate a gradient on it, and perhaps compress that.

mod batch;
mod compress;
mod estimate;
mod fading;
mod sample;

pub use batch::{Batcher, MiniBatch};
pub use compress::{Compression, Compressor};
pub use estimate::{Differentiator, Estimate, Estimator};
pub use fading::Fading;
pub use sample::{BatchSize, Draw, Selection, splitmix64};
