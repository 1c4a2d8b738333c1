//! Products of one sparse row with a dense table that holds `width` numbers for each column and
//! then for the intercept. Nearly all of the method's time is spent here.

use std::array::from_fn;
use std::cell::Cell;
use std::ops::Range;

use multiversion::multiversion;
use nagrad_core::PackedRows;
use prefetch_index::prefetch_index;

use crate::vector::add_scaled;

/// About the bytes in one core's own cache.
const CACHE: usize = 1 << 20;
/// The columns, or values, in a line of the cache.
pub(super) const LINE: usize = 16;

#[derive(Clone, Copy)]
pub(super) struct SparseRow<'a> {
    pub columns: &'a [u32],
    pub values: &'a [f32],
    /// Columns that will be needed soon.
    pub ahead: &'a [u32],
}

impl<'a> SparseRow<'a> {
    #[inline(always)]
    pub(super) fn new(columns: &'a [u32], values: &'a [f32]) -> Self {
        Self { columns, values, ahead: &[] }
    }

    #[inline(always)]
    pub(super) fn of(rows: &'a PackedRows, span: Range<usize>) -> Self {
        Self::new(&rows.columns[span.clone()], &rows.values[span])
    }

    #[inline(always)]
    pub(super) fn entries(self) -> impl Iterator<Item = (usize, f64)> {
        self.columns
            .iter()
            .zip(self.values)
            .map(|(&column, &value)| (column as usize, value.into()))
    }

    /// Asks for the coming places in a table that outgrows the cache, so that the waits overlap.
    #[inline(always)]
    pub(super) fn prefetch(self, table: &[f64], width: usize) {
        if size_of_val(table) > CACHE {
            self.ahead.iter().for_each(|&column| prefetch_index(table, column as usize * width));
        }
    }

    /// Asks for the row itself, when rows are read out of order.
    #[inline(always)]
    pub(super) fn prefetch_entries(self) {
        for entry in (0..self.columns.len().min(32 * LINE) + LINE - 1).step_by(LINE) {
            prefetch_index(self.columns, entry);
            prefetch_index(self.values, entry);
        }
    }

    /// `out = rowᵀ·table`.
    #[inline(always)]
    pub(super) fn gather(self, table: &[f64], out: &mut [f64]) {
        match out {
            [out] => *out = self.dot(table, |weight| weight) + table[table.len() - 1],
            _ => gather_wide(self, table, out),
        }
    }

    /// `table += row·factorsᵀ`.
    #[inline(always)]
    pub(super) fn scatter(self, factors: &[f64], table: &mut [f64]) {
        let &[factor] = factors else { return scatter_wide(self, factors, factors.len(), table) };
        let ((columns, last_columns), (values, last_values)) =
            (self.columns.as_chunks::<4>(), self.values.as_chunks::<4>());
        for (columns, values) in columns.iter().zip(values) {
            let terms = values.map(|value| factor * f64::from(value));
            (0..4).for_each(|run| table[columns[run] as usize] += terms[run]);
        }
        for (column, value) in SparseRow::new(last_columns, last_values).entries() {
            table[column] += factor * value;
        }
        table[table.len() - 1] += factor;
    }

    /// The same, but the second half of the factors multiplies the squared values.
    #[inline(always)]
    pub(super) fn scatter_with_squares(self, factors: &[f64], table: &mut [f64]) {
        let &[plain, squared] = factors else {
            return scatter_wide(self, factors, factors.len() / 2, table);
        };
        let pairs = table.as_chunks_mut::<2>().0;
        let intercept = pairs.len() - 1;
        let mut add = |column: usize, value: f64| {
            let [first, second] = pairs[column];
            pairs[column] = [first + plain * value, second + squared * value * value];
        };
        for (column, value) in self.entries() {
            add(column, value);
        }
        add(intercept, 1.0);
    }

    /// Adds the weighted squares of the values to a table with one number a column.
    #[inline(always)]
    pub(super) fn scatter_squares(self, weight: f64, table: &mut [f64]) {
        for (column, value) in self.entries() {
            table[column] += weight * value * value;
        }
    }

    /// Adds `block` times the product of each pair of values, the intercept's 1 among them, to a
    /// square of `side` × `side` blocks. It adds half: the whole is the square plus its transpose.
    #[inline(always)]
    pub(super) fn scatter_pairs(self, block: &[f64], side: usize, square: &mut [f64]) {
        let &[factor] = block else { return scatter_pairs_wide(self, block, side, square) };
        let square = Cell::from_mut(square).as_slice_of_cells();
        let odd = self.columns.len() % 4;
        (0..odd).for_each(|start| self.pair_up::<1>(start, factor, side, square));
        for start in (odd..self.columns.len()).step_by(4) {
            self.pair_up::<4>(start, factor, side, square);
        }
        square[side * side - 1].update(|sum| sum + factor / 2.0);
    }

    /// Pairs `N` entries with each other and with those before them, which are then read only once.
    #[inline(always)]
    fn pair_up<const N: usize>(self, start: usize, factor: f64, side: usize, square: &[Cell<f64>]) {
        let (columns, values) = (&self.columns[start..][..N], &self.values[start..][..N]);
        let lines: [_; N] = from_fn(|k| &square[columns[k] as usize * side..][..side]);
        let factors: [_; N] = from_fn(|k| factor * f64::from(values[k]));
        let add = |column: usize, value: f64| {
            (0..N).for_each(|k| lines[k][column].update(|sum| sum + factors[k] * value));
        };
        self.first(start).entries().for_each(|(column, value)| add(column, value));
        (0..N).for_each(|k| add(columns[k] as usize, f64::from(values[k]) / 2.0));
        add(side - 1, 1.0);
    }

    #[inline(always)]
    fn first(self, count: usize) -> Self {
        Self::new(&self.columns[..count], &self.values[..count])
    }

    /// The product with the `weight` of each entry, without the intercept. Four running sums let the
    /// additions overlap.
    #[inline(always)]
    pub(super) fn dot(self, table: &[f64], weight: impl Fn(f64) -> f64) -> f64 {
        let ((columns, last_columns), (values, last_values)) =
            (self.columns.as_chunks::<4>(), self.values.as_chunks::<4>());
        let mut sums = [0.0; 4];
        for (columns, values) in columns.iter().zip(values) {
            for run in 0..4 {
                sums[run] += weight(table[columns[run] as usize]) * f64::from(values[run]);
            }
        }
        let rest = SparseRow::new(last_columns, last_values);
        for (column, value) in rest.entries() {
            sums[0] += weight(table[column]) * value;
        }
        (sums[0] + sums[1]) + (sums[2] + sums[3])
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn gather_wide(row: SparseRow, table: &[f64], out: &mut [f64]) {
    let width = out.len();
    out.copy_from_slice(&table[table.len() - width..]);
    for (column, value) in row.entries() {
        let weights = &table[column * width..][..width];
        out.iter_mut().zip(weights).for_each(|(out, weight)| *out += value * weight);
    }
}

/// The factors from `plain` on multiply the squared values.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn scatter_wide(row: SparseRow, factors: &[f64], plain: usize, table: &mut [f64]) {
    let width = factors.len();
    let intercept = (table.len() / width - 1, 1.0);
    for (column, value) in row.entries().chain([intercept]) {
        let (sums, squares) = table[column * width..][..width].split_at_mut(plain);
        sums.iter_mut().zip(factors).for_each(|(sum, factor)| *sum += value * factor);
        let square = value * value;
        squares.iter_mut().zip(&factors[plain..]).for_each(|(sum, factor)| *sum += square * factor);
    }
}

fn scatter_pairs_wide(row: SparseRow, block: &[f64], side: usize, square: &mut [f64]) {
    let (area, mut factors) = (block.len(), block.to_vec());
    for (rank, (column, value)) in row.entries().enumerate() {
        factors.iter_mut().zip(block).for_each(|(factor, entry)| *factor = value * entry);
        let line = &mut square[column * side * area..][..side * area];
        row.first(rank).scatter(&factors, line);
        add_scaled(&mut line[column * area..], value / 2.0, &factors);
    }
    add_scaled(&mut square[(side * side - 1) * area..], 0.5, block);
}
