//! Convex quadratics x·Ax/2 − b·x + c: four from CUTEst, and any from a Matrix Market file.

use std::path::Path;

use nagrad_core::{Result, invalid};
use sprs::{CsMat, TriMat};

/// A Cholesky factor of this order takes 32 MB and a second or two.
const LARGEST: usize = 2000;

pub(super) struct Quadratic {
    pub(super) name: String,
    matrix: CsMat<f64>,
    linear: Vec<f64>,
    constant: f64,
    pub(super) start: Vec<f64>,
}

/// weight·(Σ factor·x[index] − target)².
type Square = (f64, Vec<(usize, f64)>, f64);

impl Quadratic {
    pub(super) fn cutest(n: usize) -> [Self; 4] {
        let single = |weight, index, target| (weight, vec![(index, 1.0)], target);
        let dqdrtic = (0..n - 2).flat_map(|i| {
            [single(1.0, i, 0.0), single(100.0, i + 1, 0.0), single(100.0, i + 2, 0.0)]
        });
        let tridia = (1..n).map(|i| ((i + 1) as f64, vec![(i, 2.0), (i - 1, -1.0)], 0.0));
        let dixon = (1..n - 1).map(|i| (1.0, vec![(i, 1.0), (i + 1, -1.0)], 0.0));
        let mut hilbert = TriMat::new((n, n));
        for (i, j) in (0..n).flat_map(|i| (0..n).map(move |j| (i, j))) {
            hilbert.add_triplet(i, j, 1.0 / (i + j + 1) as f64 + if i == j { 10.0 } else { 0.0 });
        }
        let (matrix, linear, start) = (hilbert.to_csr(), vec![0.0; n], vec![-3.0; n]);
        [
            Self::of_squares("DQDRTIC", vec![3.0; n], dqdrtic),
            Self::of_squares("TRIDIA", vec![1.0; n], tridia.chain([single(1.0, 0, 1.0)])),
            Self::of_squares(
                "DIXON3DQ",
                vec![-1.0; n],
                dixon.chain([single(1.0, 0, 1.0), single(1.0, n - 1, 1.0)]),
            ),
            Self { name: "HILBERTB".into(), matrix, linear, constant: 0.0, start },
        ]
    }

    fn of_squares(name: &str, start: Vec<f64>, squares: impl Iterator<Item = Square>) -> Self {
        let n = start.len();
        let (mut matrix, mut linear, mut constant) = (TriMat::new((n, n)), vec![0.0; n], 0.0);
        for (weight, terms, target) in squares {
            for &(i, a) in &terms {
                terms.iter().for_each(|&(j, b)| matrix.add_triplet(i, j, 2.0 * weight * a * b));
                linear[i] += 2.0 * weight * a * target;
            }
            constant += weight * target * target;
        }
        Self { name: name.into(), matrix: matrix.to_csr(), linear, constant, start }
    }

    /// Starts at zero, and is least where every coordinate is 1. The matrix is divided by its
    /// largest entry, so that one bound on the gradient suits every file.
    pub(super) fn read(path: &Path) -> Result<Self> {
        let refuse = |cause: &dyn std::fmt::Display| invalid!("{}: {cause}", path.display());
        let text = std::fs::read_to_string(path).map_err(|cause| refuse(&cause))?;
        let mut matrix = symmetric_matrix(&text).map_err(|cause| refuse(&cause))?;
        let largest = matrix.data().iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        matrix.map_inplace(|entry| entry / largest);
        let linear = matrix.outer_iterator().map(|row| row.data().iter().sum()).collect();
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into();
        Ok(Self { name, start: vec![0.0; matrix.rows()], matrix, linear, constant: 0.0 })
    }

    pub(super) fn times(&self, x: &[f64], product: &mut [f64]) {
        for (row, product) in self.matrix.outer_iterator().zip(product) {
            *product = row.iter().map(|(column, entry)| entry * x[column]).sum();
        }
    }

    pub(super) fn value_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        self.times(x, gradient);
        let mut value = self.constant;
        for ((g, x), b) in gradient.iter_mut().zip(x).zip(&self.linear) {
            value += x * (*g / 2.0 - b);
            *g -= b;
        }
        value
    }

    /// The least and greatest eigenvalues, μ and L, by power iteration on the inverse and on the matrix.
    pub(super) fn extreme_eigenvalues(&self) -> Result<(f64, f64)> {
        let n = self.start.len();
        let factor =
            self.cholesky().ok_or_else(|| invalid!("{} is not positive definite", self.name))?;
        let inverse = dominant(n, 100, |x, y| {
            (0..n).for_each(|i| y[i] = (x[i] - dot(&factor[i][..i], y)) / factor[i][i]);
            for i in (0..n).rev() {
                y[i] /= factor[i][i];
                (0..i).for_each(|j| y[j] -= factor[i][j] * y[i]);
            }
        });
        Ok((inverse.recip(), dominant(n, 5000, |x, y| self.times(x, y))))
    }

    /// The rows of the lower triangle.
    fn cholesky(&self) -> Option<Vec<Vec<f64>>> {
        let mut factor: Vec<Vec<f64>> = Vec::new();
        for i in 0..self.start.len() {
            let (entry, mut row) = (|j| self.matrix.get(i, j).copied().unwrap_or(0.0), Vec::new());
            (0..i).for_each(|j| row.push((entry(j) - dot(&row, &factor[j])) / factor[j][j]));
            row.push(Some(entry(i) - dot(&row, &row)).filter(|&pivot| pivot > 0.0)?.sqrt());
            factor.push(row);
        }
        Some(factor)
    }
}

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The largest eigenvalue of the matrix that `times` multiplies by, found by power iteration.
fn dominant(n: usize, rounds: usize, times: impl Fn(&[f64], &mut [f64])) -> f64 {
    let (mut x, mut y): (Vec<_>, _) =
        ((0..n).map(|i| 0.5 + ((i * i) as f64).sin()).collect(), vec![0.0; n]);
    (0..rounds).fold(0.0, |_, _| {
        times(&x, &mut y);
        let length = dot(&y, &y).sqrt();
        x.iter_mut().zip(&y).for_each(|(x, y)| *x = y / length);
        length
    })
}

/// sprs has a reader too, but it never returns from a file that ends after its header.
fn symmetric_matrix(text: &str) -> Result<CsMat<f64>, String> {
    let header = text.lines().next().unwrap_or_default().to_lowercase();
    if !(header.starts_with("%%matrixmarket matrix coordinate")
        && header.trim_end().ends_with(" symmetric"))
    {
        return Err("expected a symmetric Matrix Market matrix in coordinate form".into());
    }
    let triple = |(number, line): (usize, &str)| {
        let parse = || match line.split_whitespace().collect::<Vec<_>>()[..] {
            [i, j, value] => Some((i.parse().ok()?, j.parse().ok()?, value.parse().ok()?)),
            _ => None,
        };
        parse().ok_or_else(|| format!("line {number}: expected two indices and a number"))
    };
    let lines = (1..)
        .zip(text.lines())
        .filter(|(_, line)| !line.starts_with('%') && !line.trim().is_empty());
    let triples: Vec<(usize, usize, f64)> = lines.map(triple).collect::<Result<_, _>>()?;
    let Some((&(n @ 1..=LARGEST, columns, count), entries)) = triples.split_first() else {
        return Err(format!("expected from 1 to {LARGEST} rows"));
    };
    let inside = |&(i, j, _): &(usize, usize, f64)| (1..=n).contains(&i) && (1..=n).contains(&j);
    if columns != n || entries.len() as f64 != count || !entries.iter().all(inside) {
        return Err(format!("its entries are not the {count} of a matrix of {n} by {n}"));
    }
    let mut matrix = TriMat::new((n, n));
    for &(i, j, value) in entries {
        matrix.add_triplet(i - 1, j - 1, value);
        if i != j {
            matrix.add_triplet(j - 1, i - 1, value);
        }
    }
    Ok(matrix.to_csr())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cutest_functions_have_their_published_starting_values() {
        for (f, value) in
            Quadratic::cutest(10).iter().zip([1809.0 * 8.0, 54.0, 8.0, 510.189_426_285_8])
        {
            assert!(
                (f.value_gradient(&f.start, &mut [0.0; 10]) - value).abs() < 1e-9,
                "{}",
                f.name
            );
        }
    }

    #[test]
    fn a_matrix_market_file_gives_its_eigenvalues_and_a_damaged_one_an_error() {
        let text =
            "%%MatrixMarket matrix coordinate integer symmetric\n%\n2 2 3\n1 1 4\n2 1 -1\n2 2 4\n";
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        let (mu, smoothness) = Quadratic::read(file.path()).unwrap().extreme_eigenvalues().unwrap();
        assert!((mu - 0.75).abs() < 1e-12 && (smoothness - 1.25).abs() < 1e-12);
        assert!((0..text.len() - 1).all(|cut| symmetric_matrix(&text[..cut]).is_err()));
    }
}
