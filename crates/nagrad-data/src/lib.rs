//! Turns files into rows.
//!
//! A [`Source`] is decoded and cut into records (`text`), which the parser of its format turns into
//! a [`Batch`] of rows keyed by feature id (`format`). [`scan`] streams those batches, and [`load`]
//! gathers them into a [`Dataset`] keyed by dense slots.
//!
//! Internal to nagrad; the supported interface is the `nagrad` crate.

mod batch;
mod cache;
mod dataset;
mod draft;
mod format;
mod index;
mod labels;
pub mod limits;
mod load;
mod memory;
mod options;
mod scan;
mod schema;
mod source;
mod survey;
mod text;
mod vocabulary;
mod weights;

pub use batch::{Batch, LabelUse};
pub use dataset::Dataset;
pub use index::Index;
pub use labels::{ClassFinder, ClassWeight, Classes, Labels};
pub use load::{LoadOptions, load};
pub use memory::MemoryRows;
pub use options::{Decimal, Dialect, Format, ReadOptions, parse_size};
pub use scan::{Request, RowSource, scan};
pub use schema::{Column, Kind, Schema};
pub use source::{Fingerprint, Share, Source, discover, discover_streams};
pub use survey::Survey;
pub use text::{fold, quote, read_text};
pub use vocabulary::Vocabulary;
