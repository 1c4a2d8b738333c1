//! A data frame as rows for the engine.

use std::collections::HashSet;
use std::sync::Arc;

use arrow_array::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use arrow_array::{ArrayRef, Float64Array, RecordBatch, RecordBatchReader};
use arrow_schema::DataType;
use nagrad_core::{Error, Result, invalid};
use nagrad_data::frame::FrameRows;
use nagrad_data::{ReadOptions, fold};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::arrow::frame;

pub(crate) struct Table {
    pub(crate) source: FrameRows,
    pub(crate) names: Vec<String>,
    /// The columns whose type says that they hold categories, whatever their values look like.
    categories: Vec<String>,
}

/// Takes the stream out of what `__arrow_c_stream__` returned.
#[allow(unsafe_code)]
pub(crate) fn take_stream(capsule: &Bound<PyCapsule>) -> PyResult<FFI_ArrowArrayStream> {
    let stream = capsule.pointer_checked(Some(c"arrow_array_stream"))?;
    // SAFETY: by Arrow's protocol a capsule of this name holds a stream, which its taker may move.
    Ok(unsafe { FFI_ArrowArrayStream::from_raw(stream.cast().as_ptr()) })
}

impl Table {
    /// Shares the memory of the stream's batches.
    pub(crate) fn read(stream: FFI_ArrowArrayStream, names: Vec<String>) -> Result<Self> {
        let reader = RecordBatchStreamReader::try_new(stream).map_err(unreadable)?;
        let schema = reader.schema();
        let batches = reader.collect::<Result<Vec<_>, _>>().map_err(unreadable)?;
        // A pandas index follows the named columns.
        let columns = schema.fields().iter().take(names.len());
        let categories = columns.filter(|it| matches!(it.data_type(), DataType::Dictionary(..)));
        let categories = categories.map(|field| field.name().clone()).collect();
        Ok(Self { source: frame(&schema, batches), names, categories })
    }

    /// Copies numbers that lie column after column.
    pub(crate) fn of_numbers(values: &[f64], names: Vec<String>) -> Result<Self> {
        let rows = values.len() / names.len();
        let column = |values: &[f64]| Arc::new(Float64Array::from(values.to_vec())) as ArrayRef;
        let columns = names.iter().zip(values.chunks(rows).map(column));
        let batch = RecordBatch::try_from_iter(columns).map_err(unreadable)?;
        Ok(Self { source: frame(&batch.schema(), vec![batch]), names, categories: Vec::new() })
    }

    /// Has those columns read as categories, unless a setting says otherwise.
    pub(crate) fn declare_categories(&self, read: &mut ReadOptions) {
        let named = [&read.ignore, &read.numeric, &read.text, &read.date, &read.categorical];
        let named = named.into_iter().flatten().chain(&read.offset_column);
        let named = HashSet::<_>::from_iter(named.map(|name| fold(name)));
        let unnamed = self.categories.iter().filter(|name| !named.contains(&fold(name)));
        read.categorical.extend(unnamed.cloned());
    }
}

fn unreadable(cause: impl std::fmt::Display) -> Error {
    invalid!("{cause}")
}
