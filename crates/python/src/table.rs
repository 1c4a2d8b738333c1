//! A data frame as rows for the engine.

use std::sync::Arc;

use arrow_array::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use arrow_array::{ArrayRef, Float64Array, RecordBatch, RecordBatchReader};
use nagrad_core::{Error, Result, invalid};
use nagrad_data::ArrowRows;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

pub(crate) struct Table {
    pub(crate) source: ArrowRows,
    pub(crate) rows: usize,
    pub(crate) names: Vec<String>,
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
        let rows = batches.iter().map(RecordBatch::num_rows).sum();
        Ok(Self { source: ArrowRows::new(schema, batches)?, rows, names })
    }

    /// Copies numbers that lie column after column.
    pub(crate) fn of_numbers(values: &[f64], names: Vec<String>) -> Result<Self> {
        let rows = values.len() / names.len();
        let column = |values: &[f64]| Arc::new(Float64Array::from(values.to_vec())) as ArrayRef;
        let columns = names.iter().zip(values.chunks(rows).map(column));
        let batch = RecordBatch::try_from_iter(columns).map_err(unreadable)?;
        Ok(Self { source: ArrowRows::new(batch.schema(), vec![batch])?, rows, names })
    }
}

fn unreadable(cause: impl std::fmt::Display) -> Error {
    invalid!("{cause}")
}
