//! Soft thresholds over dense slices, in the widest vector instructions that the CPU has.
//!
//! Sums run in a fixed number of lanes, so every CPU gives the same bits.

use multiversion::multiversion;

use crate::{Mass, Projection};

const LANES: usize = 8;

/// sign(u)·max(|u| − amount, 0). A NaN stays one, so that divergence shows.
#[inline]
pub fn soft(value: f64, amount: f64) -> f64 {
    if value.abs() <= amount { 0.0 } else { value - amount.copysign(value) }
}

/// What [`shrink`] would leave.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn mass(values: &[f64], threshold: f64) -> Mass {
    let norm = sum(values, values, |value, _| positive_part(value.abs() - threshold));
    let count = values.iter().filter(|value| value.abs() - threshold > 0.0).count();
    Mass { norm, slope: count as f64, count: count as u64 }
}

/// What [`shrink_weighted`] would leave.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn mass_weighted(values: &[f64], rates: &[f64], threshold: f64) -> Mass {
    let left = move |value: f64, rate: f64| value.abs() - threshold * rate;
    let pairs = values.iter().zip(rates);
    Mass {
        norm: sum(values, rates, |value, rate| positive_part(left(value, rate))),
        slope: sum(values, rates, |value, rate| if left(value, rate) > 0.0 { rate } else { 0.0 }),
        count: pairs.filter(|&(&value, &rate)| left(value, rate) > 0.0).count() as u64,
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn shrink(values: &mut [f64], threshold: f64) {
    for value in values {
        *value = soft(*value, threshold);
    }
}

/// Shrinks each value by the threshold times its rate, which is 1/V in the metric V.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn shrink_weighted(values: &mut [f64], rates: &[f64], threshold: f64) {
    for (value, rate) in values.iter_mut().zip(rates) {
        *value = soft(*value, threshold * rate);
    }
}

/// The exact P of a whole vector: shrinks by `floor`, and further if the ball needs it.
pub fn project(values: &mut [f64], floor: f64, radius: Option<f64>) {
    let probe = |threshold| Ok::<_, std::convert::Infallible>(mass(values, threshold));
    let Ok(threshold) = Projection::exact(radius).threshold(floor, probe);
    shrink(values, threshold);
}

#[inline(always)]
fn positive_part(x: f64) -> f64 {
    if x > 0.0 { x } else { 0.0 }
}

/// Σ term(a, b). Each sum gets a pass of its own, since several in one loop are not vectorised.
#[inline(always)]
fn sum(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..LANES {
            sums[lane] += term(a[lane], b[lane]);
        }
    }
    for ((sum, &a), &b) in sums.iter_mut().zip(a_rest).zip(b_rest) {
        *sum += term(a, b);
    }
    sums.iter().sum()
}
