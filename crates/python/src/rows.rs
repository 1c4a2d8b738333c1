//! The rows that Python hands over.

use std::sync::Arc;

use nagrad_core::Result;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::array::{Array, Numbers};
use crate::matrix::{Csr, Layout, Matrix};
use crate::table::{Table, take_stream};
use crate::task::without_panic;

#[pyclass(frozen, from_py_object, module = "nagrad._native")]
#[derive(Clone)]
pub(crate) struct Rows(pub(crate) Arc<Data>);

pub(crate) enum Data {
    /// A matrix, and the id of the feature in its first column.
    Matrix(Matrix, u64),
    Table(Table),
}

#[pymethods]
impl Rows {
    pub(crate) fn count(&self) -> usize {
        match &*self.0 {
            Data::Matrix(matrix, _) => matrix.rows,
            Data::Table(table) => table.source.rows(),
        }
    }

    /// `values` are those of a matrix, row after row or column after column.
    #[staticmethod]
    fn dense(
        shape: (usize, usize),
        values: &Bound<PyAny>,
        by_column: bool,
        first_id: u64,
    ) -> PyResult<Self> {
        let layout = if by_column { Layout::ColumnMajor } else { Layout::RowMajor };
        Self::of_matrix(shape, values, layout, first_id)
    }

    /// The arrays are those of a CSR matrix.
    #[staticmethod]
    fn sparse(
        shape: (usize, usize),
        values: &Bound<PyAny>,
        indices: &Bound<PyAny>,
        starts: &Bound<PyAny>,
        first_id: u64,
    ) -> PyResult<Self> {
        let layout = match Array::of(indices) {
            Ok(indices) => Layout::Csr32(Csr { starts: Array::of(starts)?, indices }),
            Err(_) => {
                Layout::Csr64(Csr { starts: Array::of(starts)?, indices: Array::of(indices)? })
            }
        };
        Self::of_matrix(shape, values, layout, first_id)
    }

    /// `stream` is what the frame's `__arrow_c_stream__` returned.
    #[staticmethod]
    fn table(stream: &Bound<PyCapsule>, names: Vec<String>) -> PyResult<Self> {
        let (py, stream) = (stream.py(), take_stream(stream)?);
        py.detach(|| Self::of_table(|| Table::read(stream, names)))
    }

    /// `values` are those of a table of numbers, column after column.
    #[staticmethod]
    fn columns(values: &Bound<PyAny>, names: Vec<String>) -> PyResult<Self> {
        let values = Array::of(values)?;
        Self::of_table(|| Table::of_numbers(values.as_slice(), names))
    }
}

impl Rows {
    fn of_table(make: impl FnOnce() -> Result<Table>) -> PyResult<Self> {
        let table = without_panic(make)
            .map_err(|error| PyValueError::new_err(format!("X: {}", error.cause())))?;
        Ok(Self(Arc::new(Data::Table(table))))
    }

    fn of_matrix(
        (rows, columns): (usize, usize),
        values: &Bound<PyAny>,
        layout: Layout,
        first_id: u64,
    ) -> PyResult<Self> {
        let matrix = Matrix { rows, columns, values: Numbers::of(values)?, layout };
        Ok(Self(Arc::new(Data::Matrix(matrix, first_id))))
    }
}
