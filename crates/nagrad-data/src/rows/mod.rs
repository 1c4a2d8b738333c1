//! Stage 4: the rows that a run trains on, with their features' slots, classes and weights.

mod cache;
mod dataset;
mod gauge;
mod hashed;
mod index;
mod labels;
mod load;
mod names;
mod numbers;
mod origins;
mod scale;
mod spare;
mod vocabulary;
mod weights;

pub use dataset::Dataset;
pub use index::SlotIndex;
pub use labels::{ClassFinder, ClassWeight, Classes, Labels};
pub use load::{LoadOptions, load};
pub use names::Names;
pub use scale::Scale;
pub use vocabulary::Vocabulary;
