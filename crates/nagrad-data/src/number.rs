//! Reads numbers, eight digits at a time. Every result is the nearest `f64`.

use nagrad_core::{Result, invalid};

use crate::limits;
use crate::text::quote;

/// Text with room for an id and a plain decimal. Its fixed size lets the compiler drop the checks
/// on bounds.
pub(crate) type Lookahead = [u8; 64];

const POWERS: [u64; 16] = {
    let (mut powers, mut k) = ([1; 16], 1);
    while k < powers.len() {
        powers[k] = powers[k - 1] * 10;
        k += 1;
    }
    powers
};

/// The same powers, and their negatives.
pub(crate) const DIVISORS: [[f64; 2]; 16] = {
    let (mut divisors, mut k) = ([[0.0; 2]; 16], 0);
    while k < divisors.len() {
        divisors[k] = [POWERS[k] as f64, -(POWERS[k] as f64)];
        k += 1;
    }
    divisors
};

/// The value and the count of the digits, at most eight, that start at `at`.
#[inline(always)]
fn eight_digits(text: &Lookahead, at: usize) -> Option<(u64, usize)> {
    const ONES: u64 = u64::MAX / 255;
    let bytes = u64::from_le_bytes(*text.get(at..)?.first_chunk()?) ^ (ONES * 0x30);
    // A digit is now 0 to 9, and stays below 0x80 when 0x76 is added.
    let others = (bytes.wrapping_add(ONES * 0x76) | bytes) & (ONES * 0x80);
    let count = others.trailing_zeros() / 8;
    let digits = bytes.unbounded_shl(64 - 8 * count);
    let pairs = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00FF_00FF_00FF_00FF;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_FFFF_0000_FFFF;
    Some((fours.wrapping_mul(10_000 << 32 | 1) >> 32, count as usize))
}

/// The value and the count of the digits at `at`, if they are 1 to 15.
#[inline(always)]
pub(crate) fn digits(text: &Lookahead, at: usize) -> Option<(u64, usize)> {
    match eight_digits(text, at)? {
        (_, 0) => None,
        (high, 8) => match eight_digits(text, at + 8)? {
            (low, count @ ..8) => Some((high * POWERS[count] + low, 8 + count)),
            _ => None,
        },
        short => Some(short),
    }
}

/// The value and the end of a plain decimal of at most 15 digits. Such a number and its power of
/// ten are both exact, so one division rounds correctly.
#[inline(always)]
pub(crate) fn plain(text: &Lookahead, at: usize) -> Option<(f64, usize)> {
    let negative = usize::from(text[at] == b'-');
    let at = at + negative;
    let (whole, length) = match (text[at], text[at + 1]) {
        (digit @ b'0'..=b'9', ..b'0') => (u64::from(digit - b'0'), 1),
        _ => digits(text, at)?,
    };
    if text[at + length] != b'.' {
        return Some((whole as i64 as f64 * DIVISORS[0][negative], at + length));
    }
    let (fraction, places) = digits(text, at + length + 1)?;
    if length + places > 15 {
        return None;
    }
    let scaled = whole * POWERS[places] + fraction;
    Some((scaled as i64 as f64 / DIVISORS[places][negative], at + length + 1 + places))
}

/// The value of `text`, if it is all one plain decimal of at most 15 digits.
#[inline(always)]
pub(crate) fn short(text: &[u8]) -> Option<f64> {
    let (negative, digits) = text.strip_prefix(b"-").map_or((0, text), |rest| (1, rest));
    if !(1..16).contains(&digits.len()) {
        return None;
    }
    let (mut scaled, mut point) = (0, None);
    for (at, &byte) in digits.iter().enumerate() {
        match byte {
            b'0'..=b'9' => scaled = scaled * 10 + i64::from(byte - b'0'),
            b'.' if point.is_none() && at > 0 => point = Some(digits.len() - 1 - at),
            _ => return None,
        }
    }
    Some(scaled as f64 / DIVISORS[point.unwrap_or(0)][negative])
}

/// The value and the length of the number that `text` starts with, if a feature may have it.
#[inline(never)]
pub(crate) fn leading(text: &[u8]) -> Option<(f64, usize)> {
    fast_float2::parse_partial(text)
        .ok()
        .filter(|(value, _): &(f64, _)| value.abs() <= limits::VALUE)
}

/// The number that is all of `text`, unless it is infinite or NaN.
pub(crate) fn finite(text: &[u8]) -> Option<f64> {
    fast_float2::parse(text).ok().filter(|number: &f64| number.is_finite())
}

/// Like [`finite`]; `role` says in the error what the number was for.
pub(crate) fn required(text: &[u8], role: &str) -> Result<f64> {
    finite(text).ok_or_else(|| invalid!("the {role} {} is not a finite number", quote(text)))
}

/// Checks a feature's value.
#[inline]
pub(crate) fn storable(value: f64) -> Result<f64> {
    if value.abs() <= limits::VALUE {
        return Ok(value);
    }
    Err(invalid!("the value {value:e} is beyond the limit of {:.1e}", limits::VALUE))
}

/// Checks a row's or a class's weight.
pub(crate) fn weight(weight: f64) -> Result<f64> {
    if (0.0..=limits::WEIGHT).contains(&weight) {
        return Ok(weight);
    }
    Err(invalid!("the weight {weight:?} is not between 0 and {:e}", limits::WEIGHT))
}

/// Whether the first of these labels could not possibly be classes: most of them differ, and they
/// are fractions or lie further apart than classes can be many.
pub(crate) fn are_quantities(labels: impl Iterator<Item = f64>) -> bool {
    let mut labels: Vec<_> = labels.take(1000).collect();
    let count = labels.len();
    labels.sort_by(f64::total_cmp);
    labels.dedup();
    let [least, _, .., most] = labels[..] else { return false };
    let fractions = labels.iter().filter(|label| label.fract() != 0.0).count();
    2 * labels.len() > count
        && (2 * fractions > labels.len() || most - least >= limits::CLASSES as f64)
}
