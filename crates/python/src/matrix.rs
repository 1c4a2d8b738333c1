//! A dense or sparse matrix as rows for the engine.

use nagrad_core::{Result, invalid};
use nagrad_data::{MemoryRows, RowFeatures};
use rayon::prelude::*;

use crate::array::{Array, Numbers, with_slice};

pub(crate) struct Matrix {
    pub(crate) rows: usize,
    pub(crate) columns: usize,
    pub(crate) values: Numbers,
    pub(crate) layout: Layout,
}

pub(crate) enum Layout {
    RowMajor,
    ColumnMajor,
    /// SciPy gives the indices and the rows' starts one type, of either width.
    Csr32(Csr<i32>),
    Csr64(Csr<i64>),
}

pub(crate) struct Csr<I> {
    pub(crate) starts: Array<I>,
    pub(crate) indices: Array<I>,
}

impl Matrix {
    /// Column 0 is the feature `first_id`.
    pub(crate) fn source(&self, first_id: u64) -> Result<MemoryRows<'_>> {
        let source = with_slice!(&self.values, |values| match &self.layout {
            Layout::Csr32(csr) => self.sparse(csr, values, first_id),
            Layout::Csr64(csr) => self.sparse(csr, values, first_id),
            Layout::RowMajor => self.dense((self.columns, 1), values, first_id),
            Layout::ColumnMajor => self.dense((1, self.rows), values, first_id),
        });
        // SciPy does not keep a user from breaking a matrix.
        source.ok_or_else(|| invalid!("X: its indices do not fit its shape"))
    }

    /// The strides are from one row to the next, and from one column to the next.
    fn dense<'a>(
        &self,
        (down, across): (usize, usize),
        values: &'a [impl Number],
        first_id: u64,
    ) -> Option<MemoryRows<'a>> {
        let (rows, columns) = (self.rows, self.columns);
        let fill = move |row, mut features: RowFeatures| {
            features.extend(nonzeros(values.iter().skip(row * down).step_by(across).take(columns)));
        };
        (rows.checked_mul(columns) == Some(values.len()))
            .then(|| MemoryRows::from_fn(rows, first_id, fill))
    }

    fn sparse<'a, I: pyo3::buffer::Element + Ord + Default + Into<i64> + Sync>(
        &self,
        csr: &'a Csr<I>,
        values: &'a [impl Number],
        first_id: u64,
    ) -> Option<MemoryRows<'a>> {
        let (starts, indices) = (csr.starts.as_slice(), csr.indices.as_slice());
        // A negative index becomes a huge one.
        let place = |index: I| index.into() as usize;
        let are_columns = |part: &[I]| {
            let zero = I::default();
            let (least, most) =
                part.iter().fold((zero, zero), |(a, b), &it| (a.min(it), b.max(it)));
            place(least).max(place(most)) < self.columns
        };
        let fits = starts.len() == self.rows + 1
            && starts.is_sorted_by_key(|&start| place(start))
            && place(starts[self.rows]) <= values.len().min(indices.len())
            && indices.par_chunks(1 << 16).all(are_columns);
        let fill = move |row: usize, mut features: RowFeatures| {
            let span = place(starts[row])..place(starts[row + 1]);
            let pairs = indices[span.clone()].iter().zip(&values[span]);
            features.extend(pairs.map(|(&column, value)| (place(column), value.widen())));
        };
        fits.then(|| MemoryRows::from_fn(self.rows, first_id, fill))
    }
}

fn nonzeros<'a, N: Number + 'a>(
    row: impl IntoIterator<Item = &'a N>,
) -> impl Iterator<Item = (usize, f64)> {
    row.into_iter().map(|value| value.widen()).enumerate().filter(|&(_, value)| value != 0.0)
}

trait Number: Copy + Sync {
    fn widen(self) -> f64;
}

macro_rules! numbers {
    ($($type:ty)*) => {$(
        impl Number for $type {
            fn widen(self) -> f64 {
                self as f64
            }
        }
    )*};
}
numbers!(f64 f32 i64 i32 u8);
