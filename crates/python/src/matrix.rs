//! A dense or sparse matrix as rows for the engine.

use nagrad_core::{Result, invalid};
use nagrad_data::{MemoryRows, RowFeatures};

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
        self.check()?;
        Ok(MemoryRows::from_fn(self.rows, first_id, |row, features| self.fill(row, features)))
    }

    /// SciPy does not keep a user from breaking a matrix.
    fn check(&self) -> Result<()> {
        let count = with_slice!(&self.values, |values| values.len());
        let is_sound = match &self.layout {
            Layout::RowMajor | Layout::ColumnMajor => {
                self.rows.checked_mul(self.columns) == Some(count)
            }
            Layout::Csr32(csr) => csr.fits(self.rows, self.columns, count),
            Layout::Csr64(csr) => csr.fits(self.rows, self.columns, count),
        };
        is_sound.then_some(()).ok_or_else(|| invalid!("X: its indices do not fit its shape"))
    }

    fn fill(&self, row: usize, mut features: RowFeatures) {
        with_slice!(&self.values, |values| match &self.layout {
            Layout::Csr32(csr) => features.extend(csr.row(row, values)),
            Layout::Csr64(csr) => features.extend(csr.row(row, values)),
            Layout::RowMajor =>
                features.extend(nonzeros(&values[row * self.columns..][..self.columns])),
            Layout::ColumnMajor =>
                features.extend(nonzeros(values.iter().skip(row).step_by(self.rows))),
        });
    }
}

impl<I: pyo3::buffer::Element + Ord + Default + Into<i64>> Csr<I> {
    fn fits(&self, rows: usize, columns: usize, values: usize) -> bool {
        let (starts, indices) = (self.starts.as_slice(), self.indices.as_slice());
        let zero = I::default();
        let (least, most) = indices
            .iter()
            .fold((zero, zero), |(least, most), &index| (least.min(index), most.max(index)));
        starts.len() == rows + 1
            && starts.is_sorted()
            && starts[0].min(least) >= zero
            && (starts[rows].into() as usize) <= values.min(indices.len())
            && (most.into() as usize) < columns
    }

    fn row(&self, row: usize, values: &[impl Number]) -> impl Iterator<Item = (usize, f64)> {
        let starts = self.starts.as_slice();
        let span = starts[row].into() as usize..starts[row + 1].into() as usize;
        let pairs = self.indices.as_slice()[span.clone()].iter().zip(&values[span]);
        pairs.map(|(&column, value)| (column.into() as usize, value.widen()))
    }
}

fn nonzeros<'a, N: Number + 'a>(
    row: impl IntoIterator<Item = &'a N>,
) -> impl Iterator<Item = (usize, f64)> {
    row.into_iter().map(|value| value.widen()).enumerate().filter(|&(_, value)| value != 0.0)
}

trait Number: Copy {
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
