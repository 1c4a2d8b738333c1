//! Products of one sparse row with a dense table that holds `width` numbers for each column and
//! then for the intercept. Nearly all of the method's time is spent here.

use multiversion::multiversion;

#[derive(Clone, Copy)]
pub(super) struct Sparse<'a> {
    pub columns: &'a [u32],
    pub values: &'a [f32],
}

impl Sparse<'_> {
    #[inline]
    pub(super) fn entries(self) -> impl Iterator<Item = (usize, f64)> {
        self.columns
            .iter()
            .zip(self.values)
            .map(|(&column, &value)| (column as usize, value.into()))
    }

    /// `out = rowᵀ·table`.
    #[inline]
    pub(super) fn gather(self, table: &[f64], out: &mut [f64]) {
        match out {
            [out] => *out = self.dot(table) + table[table.len() - 1],
            _ => gather_wide(self, table, out),
        }
    }

    /// `table += row·factorsᵀ`.
    #[inline]
    pub(super) fn scatter(self, factors: &[f64], table: &mut [f64]) {
        let &[factor] = factors else { return scatter_wide(self, factors, factors.len(), table) };
        self.entries().for_each(|(column, value)| table[column] += factor * value);
        table[table.len() - 1] += factor;
    }

    /// The same, but the second half of the factors multiplies the squared values.
    #[inline]
    pub(super) fn scatter_with_squares(self, factors: &[f64], table: &mut [f64]) {
        let &[plain, squared] = factors else {
            return scatter_wide(self, factors, factors.len() / 2, table);
        };
        let pairs = table.as_chunks_mut::<2>().0;
        let intercept = (pairs.len() - 1, 1.0);
        self.entries().chain([intercept]).for_each(|(column, value)| {
            let [first, second] = pairs[column];
            pairs[column] = [first + plain * value, second + squared * value * value];
        });
    }

    /// Adds the weighted squares of the values to a table with one number a column.
    #[inline]
    pub(super) fn scatter_squares(self, weight: f64, table: &mut [f64]) {
        self.entries().for_each(|(column, value)| table[column] += weight * value * value);
    }

    /// Four running sums, so that the additions overlap.
    #[inline]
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
        rest.entries().for_each(|(column, value)| sums[0] += table[column] * value);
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
