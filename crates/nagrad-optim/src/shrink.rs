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
    let (chunks, rest) = values.as_chunks::<LANES>();
    let mut sums = Sums::default();
    for chunk in chunks {
        sums.add(chunk, &[1.0; LANES], threshold);
    }
    sums.add(rest, &[1.0; LANES], threshold);
    sums.total()
}

/// What [`shrink_weighted`] would leave.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn mass_weighted(values: &[f64], rates: &[f64], threshold: f64) -> Mass {
    let (chunks, rest) = values.as_chunks::<LANES>();
    let (rate_chunks, rest_rates) = rates.as_chunks::<LANES>();
    let mut sums = Sums::default();
    for (chunk, rates) in chunks.iter().zip(rate_chunks) {
        sums.add(chunk, rates, threshold);
    }
    sums.add(rest, rest_rates, threshold);
    sums.total()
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

#[derive(Default)]
struct Sums {
    norm: [f64; LANES],
    slope: [f64; LANES],
    count: [u64; LANES],
}

impl Sums {
    #[inline(always)]
    fn add(&mut self, values: &[f64], rates: &[f64], threshold: f64) {
        for (lane, (value, &rate)) in values.iter().zip(rates).enumerate().take(LANES) {
            let left = value.abs() - threshold * rate;
            self.norm[lane] += if left > 0.0 { left } else { 0.0 };
            self.slope[lane] += if left > 0.0 { rate } else { 0.0 };
            self.count[lane] += u64::from(left > 0.0);
        }
    }

    fn total(&self) -> Mass {
        Mass {
            norm: self.norm.iter().sum(),
            slope: self.slope.iter().sum(),
            count: self.count.iter().sum(),
        }
    }
}
