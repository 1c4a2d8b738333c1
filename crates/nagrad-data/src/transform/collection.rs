//! Cells that hold many numbers: vectors, and maps from names to numbers.

use multiversion::multiversion;
use nagrad_core::{Result, invalid};

use super::batch::RowBatch;
use super::column::{Column, ColumnKind};
use super::schema::Schema;
use crate::options::Format;
use crate::{limits, number, text};

pub(super) const NOT_A_COLLECTION: &str = "is a single value, and not a list or a map of numbers";

/// The numbers in one cell. A NaN among them stands for a missing one, and gives no feature.
pub(crate) enum Entries<'a> {
    /// A dense vector has no `indices`.
    Vector { indices: &'a [i64], values: &'a [f64] },
    /// Each key lies in `text`, between two of `offsets`.
    Map { text: &'a [u8], offsets: &'a [usize], values: &'a [f64] },
}

impl Entries<'_> {
    /// Adds their features to the batch's open row.
    #[inline]
    pub(super) fn features(
        self,
        column: &Column,
        schema: &Schema,
        batch: &mut RowBatch,
    ) -> Result<()> {
        let has_names = column.kind == ColumnKind::Map || !column.elements.is_empty();
        match self {
            Self::Vector { .. } if column.kind == ColumnKind::Map && column.elements.is_empty() => {
                Err(invalid!("it is a list, where the model has a map"))
            }
            Self::Vector { indices, values } => vector(indices, values, column, schema, batch),
            Self::Map { .. } if !has_names => {
                Err(invalid!("it is a map, where the model has a list"))
            }
            Self::Map { text, offsets, values } => {
                for (key, &value) in offsets.windows(2).zip(values).filter(|(_, it)| counts(**it)) {
                    let key = text::name(&text[key[0]..key[1]])?;
                    batch.push_named(schema, &[&column.name, "=", &key], number::storable(value)?);
                }
                batch.sort_row()
            }
        }
    }
}

#[inline]
fn counts(value: f64) -> bool {
    value != 0.0 && !value.is_nan()
}

#[inline]
fn vector(
    indices: &[i64],
    values: &[f64],
    column: &Column,
    schema: &Schema,
    batch: &mut RowBatch,
) -> Result<()> {
    if !indices.is_empty() && indices.len() != values.len() {
        return Err(invalid!(
            "the vector has {} indices for {} values",
            indices.len(),
            values.len()
        ));
    }
    let numbered = schema.format == Format::Libsvm;
    if numbered && push_usual(indices, values, batch) {
        return Ok(());
    }
    let mut digits = itoa::Buffer::new();
    for (entry, &value) in values.iter().enumerate().filter(|(_, value)| counts(**value)) {
        let index = indices.get(entry).map_or(Ok(entry as u64), |&index| u64::try_from(index));
        let index =
            index.map_err(|_| invalid!("the vector has an index that is negative or null"))?;
        let value = number::storable(value)?;
        if numbered {
            batch.push(index + 1, value);
        } else {
            let name = column.elements.get(index as usize);
            let name = name.map_or_else(|| digits.format(index), String::as_str);
            batch.push_named(schema, &[&column.name, "=", name], value);
        }
    }
    if indices.is_sorted_by(|a, b| a < b) { Ok(()) } else { batch.sort_row() }
}

/// The fast path, for a sparse vector that is in order and needs no change. Says whether it is one.
#[multiversion(targets("x86_64+avx2"))]
fn push_usual(indices: &[i64], values: &[f64], batch: &mut RowBatch) -> bool {
    let [0..=i64::MAX, later @ ..] = indices else { return false };
    // These two folds do not stop early, so they take several entries at a time.
    let ascend = indices.iter().zip(later).fold(true, |all, (index, next)| all & (index < next));
    let usual = |all, value: &f64| all & (value.abs() <= limits::VALUE) & (*value != 0.0);
    let is_usual = ascend && values.iter().fold(true, usual);
    if is_usual {
        batch.ids.extend(indices.iter().map(|&index| index as u64 + 1));
        batch.values.extend_from_slice(values);
    }
    is_usual
}
