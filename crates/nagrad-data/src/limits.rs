//! The sizes past which input is refused.

/// Bytes in one line, or in one CSV record.
pub const LINE: usize = 64 << 20;
/// Bytes in a label, a column's name or a feature's name.
pub const NAME: usize = 64 << 10;
/// Distinct labels, where labels are classes.
pub const CLASSES: usize = 100_000;
/// Columns in a CSV file.
pub const COLUMNS: usize = 1_000_000;
/// Distinct features in one process.
pub const FEATURES: usize = 1 << 31;
/// A feature's magnitude: values are stored in 32 bits.
pub const VALUE: f64 = f32::MAX as f64;
/// A row's or a class's weight.
pub const WEIGHT: f64 = 1e15;
/// The least that `--max-memory` may be.
pub const LEAST_MEMORY: u64 = 1 << 20;
