//! Turns input into rows to train on, in four stages.
//!
//! 1. `source` finds files and decodes their bytes.
//! 2. `format` cuts the bytes into records, and each record into its columns.
//! 3. `transform` turns columns into features by the [`Schema`], which a model stores. The result
//!    is a [`RowBatch`], keyed by feature id.
//! 4. `rows` gathers the batches into a [`Dataset`], keyed by dense slots.
//!
//! A [`RowSource`] is whatever yields batches: a file, through stages 1 to 3, or [`MemoryRows`],
//! whose columns are features already.
//!
//! Internal to nagrad; the supported interface is the `nagrad` crate.

mod cancel;
mod format;
pub mod headroom;
pub mod limits;
mod memory;
mod number;
mod options;
mod pipeline;
mod rows;
mod scan;
mod source;
mod tally;
mod text;
mod transform;

pub use cancel::reading_until;
pub use format::frame;
pub use memory::{MemoryRows, RowFeatures};
pub use options::{DateOrder, Decimal, Dialect, Format, ReadOptions, Reading, parse_size};
pub use rows::{
    ClassFinder, ClassWeight, Classes, Dataset, Labels, LoadOptions, Names, Scale, SlotIndex,
    Vocabulary, load,
};
pub use scan::{RowSource, ScanOptions};
pub use source::{
    Fingerprint, Share, Source, check_outputs, descriptor, discover, discover_streams,
    follow_links, is_standard_output, lasting_name, open_descriptor, open_file, read_text,
    unreadable,
};
pub use tally::{Skipped, Tally, count_rows};
pub use text::{fold, quote};
pub use transform::{
    Column, ColumnKind, ColumnSummary, FeatureColumns, LabelUse, LeftOut, RowBatch, Schema,
    SchemaSample,
};
