//! Stage 3: how columns become features, whatever format they came in, and how that is decided.

mod batch;
mod column;
mod header;
mod infer;
mod schema;
mod table;

pub(crate) use batch::collision;
pub use batch::{LabelUse, RowBatch};
pub(crate) use column::{CellCounts, TableCell};
pub use column::{Column, ColumnKind};
pub(crate) use header::ColumnNames;
pub use infer::SchemaSample;
pub(crate) use infer::table_setting;
pub use schema::Schema;
pub(crate) use table::{ColumnRoles, DEFAULT_LABEL, TableSample};
