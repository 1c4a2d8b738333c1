//! Dense vector arithmetic. Sums run in a fixed order, so every processor gives the same bits.

use multiversion::multiversion;

/// Running sums kept side by side, so that the additions overlap.
const RUNS: usize = 8;

#[multiversion(targets("x86_64+avx2"))]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) =
        (a[..length].as_chunks::<RUNS>(), b[..length].as_chunks::<RUNS>());
    let mut sums = [0.0; RUNS];
    for (a, b) in a.iter().zip(b) {
        for run in 0..RUNS {
            sums[run] += a[run] * b[run];
        }
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// Σ a·weight·b.
#[multiversion(targets("x86_64+avx2"))]
pub fn weighted_dot(a: &[f64], weights: &[f64], b: &[f64]) -> f64 {
    let mut sums = [0.0; RUNS];
    let whole = a.len() - a.len() % RUNS;
    for ((a, weights), b) in a
        .as_chunks::<RUNS>()
        .0
        .iter()
        .zip(weights.as_chunks::<RUNS>().0)
        .zip(b.as_chunks::<RUNS>().0)
    {
        for run in 0..RUNS {
            sums[run] += a[run] * weights[run] * b[run];
        }
    }
    sums.iter().sum::<f64>() + (whole..a.len()).map(|i| a[i] * weights[i] * b[i]).sum::<f64>()
}

/// `to += factor · from`.
#[multiversion(targets("x86_64+avx2"))]
pub fn add_scaled(to: &mut [f64], factor: f64, from: &[f64]) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to += factor * from);
}

pub fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

pub fn l1_norm(values: &[f64]) -> f64 {
    values.iter().map(|value| value.abs()).sum()
}

/// Like `signum`, but zero at zero.
pub fn sign(value: f64) -> f64 {
    f64::from(i8::from(value > 0.0) - i8::from(value < 0.0))
}

/// The least ν ≥ 0 with Σ rate·(size − ν)₊ ≤ radius, over pairs of a size and a rate. Each round of
/// Michelot's method solves as if all remaining pairs stayed positive, and drops those that do not.
pub fn threshold_for_ball(mut pairs: Vec<(f64, f64)>, radius: f64) -> f64 {
    let mut threshold = 0.0;
    loop {
        pairs.retain(|&(size, _)| size > threshold);
        let mass: f64 = pairs.iter().map(|(size, rate)| size * rate).sum();
        let next = (mass - radius) / pairs.iter().map(|(_, rate)| rate).sum::<f64>();
        if next > threshold {
            threshold = next;
        } else {
            return threshold;
        }
    }
}
