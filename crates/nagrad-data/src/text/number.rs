//! Reads numbers, eight digits at a time. Every result is the nearest `f64`.

use super::{Fault, quote};
use crate::limits;

const POWERS: [u64; 16] = {
    let (mut powers, mut k) = ([1; 16], 1);
    while k < powers.len() {
        powers[k] = powers[k - 1] * 10;
        k += 1;
    }
    powers
};

/// The value and the count of the digits, at most eight, that start at `at`.
#[inline(always)]
fn eight_digits(text: &[u8], at: usize) -> Option<(u64, usize)> {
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

/// The value and the count of the digits at `at`, if they are 1 to 15 and not at the very end.
#[inline(always)]
pub(crate) fn digits(text: &[u8], at: usize) -> Option<(u64, usize)> {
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
/// ten are both exact, so one division rounds correctly. For `None`, ask [`finite`].
#[inline(always)]
pub(crate) fn plain(text: &[u8], at: usize) -> Option<(f64, usize)> {
    let negative = *text.get(at)? == b'-';
    let at = at + usize::from(negative);
    let (whole, length) = match *text.get(at..)?.first_chunk()? {
        [digit @ b'0'..=b'9', next] if next < b'0' => (u64::from(digit - b'0'), 1),
        _ => digits(text, at)?,
    };
    let (size, end) = if *text.get(at + length)? == b'.' {
        let (fraction, places) = digits(text, at + length + 1)?;
        if length + places > 15 {
            return None;
        }
        let scaled = whole * POWERS[places] + fraction;
        (scaled as i64 as f64 / POWERS[places] as i64 as f64, at + length + 1 + places)
    } else {
        (whole as i64 as f64, at + length)
    };
    Some((f64::from_bits(size.to_bits() | u64::from(negative) << 63), end))
}

/// The number that is all of `text`, unless it is infinite or NaN.
pub(crate) fn finite(text: &[u8]) -> Option<f64> {
    str::from_utf8(text).ok()?.parse().ok().filter(|number: &f64| number.is_finite())
}

/// Like [`finite`]; `role` says in the fault what the number was for.
pub(crate) fn required(text: &[u8], role: &str) -> Result<f64, Fault> {
    finite(text).ok_or_else(|| format!("the {role} {} is not a finite number", quote(text)))
}

/// Checks a feature's value.
pub(crate) fn storable(value: f64) -> Result<f64, Fault> {
    if value.abs() <= limits::VALUE {
        return Ok(value);
    }
    Err(format!("the value {value:e} is beyond the limit of {:.1e}", limits::VALUE))
}

/// Checks a row's or a class's weight.
pub(crate) fn weight(weight: f64) -> Result<f64, Fault> {
    if (0.0..=limits::WEIGHT).contains(&weight) {
        return Ok(weight);
    }
    Err(format!("the weight {weight:?} is not between 0 and {:e}", limits::WEIGHT))
}
