//! Products of one sparse row with a dense table that holds `width` numbers for each column and
//! then for the intercept. Nearly all of the method's time is spent here.

use std::ops::Range;

use multiversion::multiversion;

#[derive(Clone, Copy)]
pub(super) struct Sparse<'a> {
    pub columns: &'a [u32],
    pub values: &'a [f32],
}

/// Rows stored one after another.
#[derive(Default)]
pub(super) struct Compact {
    pub columns: Vec<u32>,
    pub values: Vec<f32>,
}

impl Compact {
    pub(super) fn len(&self) -> usize {
        self.values.len()
    }

    pub(super) fn clear(&mut self) {
        self.columns.clear();
        self.values.clear();
    }

    #[inline(always)]
    pub(super) fn row(&self, span: Range<usize>) -> Sparse<'_> {
        Sparse { columns: &self.columns[span.clone()], values: &self.values[span] }
    }
}

impl Sparse<'_> {
    #[inline(always)]
    pub(super) fn entries(self) -> impl Iterator<Item = (usize, f64)> {
        self.columns
            .iter()
            .zip(self.values)
            .map(|(&column, &value)| (column as usize, value.into()))
    }

    /// `out = rowᵀ·table`.
    #[inline(always)]
    pub(super) fn gather(self, table: &[f64], out: &mut [f64]) {
        match out {
            [out] => *out = self.dot(table) + table[table.len() - 1],
            _ => gather_wide(self, table, out),
        }
    }

    /// `table += row·factorsᵀ`.
    #[inline(always)]
    pub(super) fn scatter(self, factors: &[f64], table: &mut [f64]) {
        let &[factor] = factors else { return scatter_wide(self, factors, factors.len(), table) };
        for (column, value) in self.entries() {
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
    /// square of `side` × `side` blocks. A pair adds to just one of its two places.
    #[inline(always)]
    pub(super) fn scatter_pairs(self, block: &[f64], side: usize, square: &mut [f64]) {
        let &[factor] = block else { return scatter_pairs_wide(self, block, side, square) };
        for (rank, (column, value)) in self.entries().enumerate() {
            self.first(rank + 1).scatter(&[factor * value], &mut square[column * side..][..side]);
        }
        square[side * side - 1] += factor;
    }

    #[inline(always)]
    fn first(self, count: usize) -> Self {
        Self { columns: &self.columns[..count], values: &self.values[..count] }
    }

    /// Four running sums, so that the additions overlap.
    #[inline(always)]
    fn dot(self, table: &[f64]) -> f64 {
        let ((columns, last_columns), (values, last_values)) =
            (self.columns.as_chunks::<4>(), self.values.as_chunks::<4>());
        let mut sums = [0.0; 4];
        for (columns, values) in columns.iter().zip(values) {
            for run in 0..4 {
                sums[run] += table[columns[run] as usize] * f64::from(values[run]);
            }
        }
        let rest = Sparse { columns: last_columns, values: last_values };
        for (column, value) in rest.entries() {
            sums[0] += table[column] * value;
        }
        (sums[0] + sums[1]) + (sums[2] + sums[3])
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn gather_wide(row: Sparse, table: &[f64], out: &mut [f64]) {
    let width = out.len();
    out.copy_from_slice(&table[table.len() - width..]);
    for (column, value) in row.entries() {
        let weights = &table[column * width..][..width];
        out.iter_mut().zip(weights).for_each(|(out, weight)| *out += value * weight);
    }
}

/// The factors from `plain` on multiply the squared values.
#[multiversion(targets("x86_64+avx2"))]
fn scatter_wide(row: Sparse, factors: &[f64], plain: usize, table: &mut [f64]) {
    let width = factors.len();
    let intercept = (table.len() / width - 1, 1.0);
    for (column, value) in row.entries().chain([intercept]) {
        let (sums, squares) = table[column * width..][..width].split_at_mut(plain);
        sums.iter_mut().zip(factors).for_each(|(sum, factor)| *sum += value * factor);
        let square = value * value;
        squares.iter_mut().zip(&factors[plain..]).for_each(|(sum, factor)| *sum += square * factor);
    }
}

fn scatter_pairs_wide(row: Sparse, block: &[f64], side: usize, square: &mut [f64]) {
    let (area, mut factors) = (block.len(), block.to_vec());
    for (rank, (column, value)) in row.entries().enumerate() {
        factors.iter_mut().zip(block).for_each(|(factor, entry)| *factor = value * entry);
        row.first(rank + 1).scatter(&factors, &mut square[column * side * area..][..side * area]);
    }
    crate::vector::add_scaled(&mut square[(side * side - 1) * area..], 1.0, block);
}
