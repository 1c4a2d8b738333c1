//! The logistic loss, log(1 + e^(−y·s)); with several outputs, softmax's cross-entropy.
//!
//! The system's `exp` and `ln` take one number at a time, which would be a fifth of a fit. So many
//! rows at once go through series that have no branch, and run on vector instructions.

use std::f64::consts::{LN_2, LOG2_E};

use multiversion::multiversion;

use super::definition::{Definition, Derivatives, LossProperties, Smoothing, Vectorised};
use super::link::Link;

#[derive(Clone, Copy)]
pub(super) struct Logistic;

impl Definition for Logistic {
    const PROPERTIES: LossProperties = LossProperties {
        name: "logistic",
        classifies: true,
        link: Link::Logit,
        piecewise: false,
        flattens: true,
        liblinear_solver: "L2R_LR",
        vectorised: Some(Vectorised { derivatives, conjugate }),
    };

    #[inline]
    fn scalar(self, score: f64, y: f64) -> (f64, f64) {
        let margin = y * score;
        let tail = (-margin.abs()).exp();
        let wrong = if margin > 0.0 { tail } else { 1.0 } / (1.0 + tail);
        (tail.ln_1p() + (-margin).max(0.0), -y * wrong)
    }

    #[inline]
    fn derivatives(self, score: f64, y: f64, _: Smoothing) -> Derivatives {
        let (exact, slope) = self.scalar(score, y);
        let curvature = slope.abs() * (1.0 - slope.abs());
        Derivatives { exact, smoothed: exact, smoothing_gap: 0.0, slope, curvature }
    }

    #[inline]
    fn conjugate(self, slope: f64, _: f64) -> f64 {
        negative_entropy(slope.abs())
    }

    #[inline]
    fn slope_range(self, y: f64) -> (f64, f64) {
        if y > 0.0 { (-1.0, 0.0) } else { (0.0, 1.0) }
    }

    #[inline]
    fn least(self, _: f64) -> f64 {
        0.0
    }

    fn smoothness(self, outputs: usize) -> Option<f64> {
        Some(if outputs == 1 { 0.25 } else { 0.5 })
    }
}

/// The conjugate of softmax's cross-entropy, at a row's slopes.
#[inline]
pub fn softmax_conjugate(slopes: &[f64], class: usize) -> f64 {
    let wrong = slopes[class].abs();
    let right = if wrong < 1.0 { (1.0 - wrong) * (-wrong).ln_1p() } else { 0.0 };
    right + slopes.iter().filter(|&&p| p > 0.0).map(|p| p * p.ln()).sum::<f64>()
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn derivatives(scores: &[f64], targets: &[f64], positive: f64, out: [&mut [f64]; 3]) {
    let [losses, slopes, curvatures] = out;
    let out = losses.iter_mut().zip(slopes).zip(curvatures);
    for ((&score, &target), ((loss, slope), curvature)) in scores.iter().zip(targets).zip(out) {
        let y = if target == positive { 1.0 } else { -1.0 };
        let margin = y * score;
        let tail = exp_of_negative(-margin.abs());
        *loss = ln_1p_of_fraction(tail) + if margin < 0.0 { -margin } else { 0.0 };
        *slope = -y * if margin > 0.0 { tail } else { 1.0 } / (1.0 + tail);
        *curvature = slope.abs() * (1.0 - slope.abs());
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn conjugate(slopes: &mut [f64]) {
    for slope in slopes {
        *slope = negative_entropy(slope.abs());
    }
}

/// p·ln p + (1 − p)·ln(1 − p).
#[inline(always)]
fn negative_entropy(p: f64) -> f64 {
    // It is symmetric about ½, and below that neither logarithm loses digits.
    let p = if p > 0.5 { 1.0 - p } else { p };
    p * ln(p) - (1.0 - p) * ln_1p_of_fraction(p / (1.0 - p))
}

/// ln x for x ≥ 0, from its exponent and its mantissa. It is finite even at zero.
#[inline(always)]
fn ln(x: f64) -> f64 {
    let exponent = (x.to_bits() >> 52) as i32 - 1023;
    let mantissa = f64::from_bits(x.to_bits() << 12 >> 12 | 1f64.to_bits());
    f64::from(exponent) * LN_2 + ln_1p_of_fraction(mantissa - 1.0)
}

/// eˣ for x ≤ 0, as 2ᵏ·eʳ with |r| ≤ ln(2)/2. Results too small for a normal number are zero.
#[inline(always)]
fn exp_of_negative(x: f64) -> f64 {
    /// Adding this rounds to a whole number, and leaves that number in the low bits.
    const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
    /// ln 2 in two parts, the first short enough for its multiples to be exact.
    const HIGH: f64 = f64::from_bits(LN_2.to_bits() >> 12 << 12);
    const LOW: f64 = LN_2 - HIGH + 2.319_046_813_846_299_6e-17;
    const TERMS: [f64; 14] = {
        let (mut terms, mut n) = ([1.0; 14], 1);
        while n < terms.len() {
            terms[n] = terms[n - 1] / n as f64;
            n += 1;
        }
        terms
    };
    let shifted = x * LOG2_E + ROUNDER;
    let k = shifted - ROUNDER;
    let power = f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52);
    let value = power * series(&TERMS, x - k * HIGH - k * LOW);
    if x < -708.0 { 0.0 } else { value }
}

/// ln(1 + x) for x from 0 to 1, as 2·artanh(x/(2 + x)).
#[inline(always)]
fn ln_1p_of_fraction(x: f64) -> f64 {
    const TERMS: [f64; 16] = {
        let (mut terms, mut n) = ([0.0; 16], 0);
        while n < terms.len() {
            terms[n] = 2.0 / (2 * n + 1) as f64;
            n += 1;
        }
        terms
    };
    let ratio = x / (2.0 + x);
    ratio * series(&TERMS, ratio * ratio)
}

/// Σ termsₙ·xⁿ, with the even and the odd terms side by side so that their steps overlap.
#[inline(always)]
fn series<const N: usize>(terms: &[f64; N], x: f64) -> f64 {
    let (mut even, mut odd) = (0.0, 0.0);
    for pair in (0..N / 2).rev() {
        (even, odd) = (even * (x * x) + terms[2 * pair], odd * (x * x) + terms[2 * pair + 1]);
    }
    even + x * odd
}

#[cfg(test)]
mod tests {

    use super::*;

    #[test]
    fn it_agrees_with_the_system_to_rounding() {
        let sizes = (-3000..=2800).map(|power| 10f64.powf(f64::from(power) / 1000.0));
        let sizes = sizes.chain([0.0, 1e-300, 707.0, 1e4, 1e300]);
        let scores: Vec<f64> = sizes.flat_map(|size| [size, -size]).collect();
        let [mut losses, mut slopes, mut curvatures] = [(); 3].map(|()| scores.clone());
        for (target, y) in [(0.0, -1.0), (1.0, 1.0)] {
            derivatives(
                &scores,
                &vec![target; scores.len()],
                1.0,
                [&mut losses, &mut slopes, &mut curvatures],
            );
            for ((&score, loss), slope) in scores.iter().zip(&losses).zip(&slopes) {
                let (true_loss, true_slope) = Logistic.scalar(score, y);
                assert!((loss - true_loss).abs() <= 1e-15 * true_loss, "{score}");
                assert!((slope - true_slope).abs() <= 1e-15 * true_slope.abs(), "{score}");
            }
        }
        derivatives(&[f64::NAN], &[1.0], 1.0, [&mut losses, &mut slopes, &mut curvatures]);
        assert!(losses[0].is_nan());
    }

    #[test]
    fn so_does_the_conjugate() {
        let small = (1..3000).map(|power| 10f64.powf(-f64::from(power) / 200.0));
        for p in small.flat_map(|p| [p, 1.0 - p]) {
            let (mut found, expected) = ([p, -p], p * p.ln() + (1.0 - p) * (-p).ln_1p());
            conjugate(&mut found);
            assert!(found.iter().all(|found| (found / expected - 1.0).abs() < 2e-15), "{p}");
        }
        let mut ends = [0.0, -0.0, 1.0, -1.0];
        conjugate(&mut ends);
        assert_eq!(ends, [0.0; 4]);
    }
}
