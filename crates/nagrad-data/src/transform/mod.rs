//! Stage 3: how columns become features, whatever format they came in, and how that is decided.
//!
//! A table's format presents each cell as a [`TableCell`]. A [`TableSampler`] counts what the cells
//! hold, a kind is chosen for each column from the counts of all files, and a [`TableReader`] then
//! turns each row into features.

mod batch;
mod category;
mod cell;
mod choose;
mod collection;
mod column;
mod counts;
mod date;
mod describe;
mod features;
mod header;
mod infer;
mod moments;
mod ranks;
mod reader;
mod roles;
mod sample;
mod schema;
mod sorted;
mod table;
mod words;

pub use batch::{LabelUse, RowBatch};
pub(crate) use batch::{Parsed, collision};
pub(crate) use category::canonical;
pub(crate) use cell::{CellValue, TableCell};
pub use column::{Column, ColumnKind, LeftOut};
pub(crate) use counts::FEW_NUMBERS;
pub(crate) use date::WrittenDate;
pub use describe::{ColumnSummary, FeatureColumns};
pub(crate) use header::ColumnNames;
pub use infer::SchemaSample;
pub(crate) use infer::table_setting;
pub(crate) use reader::TableReader;
pub(crate) use sample::{TableCounts, TableSample, TableSampler};
pub use schema::Schema;
pub(crate) use {collection::Entries, date::Moment, sample::SampledColumn};
