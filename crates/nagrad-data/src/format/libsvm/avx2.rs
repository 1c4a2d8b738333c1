//! Reads `id:value` with vector instructions: the digits of both numbers are added up at once.
//!
//! It takes three fifths of the time of the portable path, which it must match to the bit.

use std::arch::x86_64::*;

use bytemuck::cast;

use crate::number::{DIVISORS, Lookahead};
use crate::transform::RowBatch;

/// By the number of digits and of decimal places: where each digit comes from, if the last is to
/// end a vector and the point is left out. The other bytes become zeros.
static SHUFFLES: [[[u8; 16]; 16]; 16] = {
    let (mut shuffles, mut entry) = ([[[0x80; 16]; 16]; 16], 0);
    while entry < 16 * 16 * 16 {
        let (digits, places, from_end) = (entry / 256, entry / 16 % 16, entry % 16);
        if from_end < digits {
            let from = digits - 1 - from_end + (from_end < places) as usize;
            shuffles[digits][places][15 - from_end] = from as u8;
        }
        entry += 1;
    }
    shuffles
};

/// Reads features that are a short id and a plain decimal, and returns where it stopped: at once,
/// on a CPU without these instructions.
#[allow(unsafe_code)]
pub(super) fn plain_features(text: &[u8], at: usize, end: usize, batch: &mut RowBatch) -> usize {
    if !(is_x86_feature_detected!("avx2") && is_x86_feature_detected!("bmi1")) {
        return at;
    }
    // SAFETY: the function is safe code, and the CPU has the instructions that it needs.
    unsafe { features(text, at, end, batch) }
}

#[target_feature(enable = "avx2,bmi1")]
fn features(text: &[u8], mut at: usize, end: usize, batch: &mut RowBatch) -> usize {
    while at < end
        && let Some(window) = text[at..].first_chunk()
        && let Some((id, value, length)) = feature(window)
    {
        batch.push(id, value);
        at += length + 1;
    }
    at
}

#[inline]
#[target_feature(enable = "avx2,bmi1")]
fn feature(text: &Lookahead) -> Option<(u64, f64, usize)> {
    let bytes: __m256i = cast(*text.first_chunk::<32>()?);
    // The length is found by itself, so that the next feature need not wait for this one's parts.
    let blanks = _mm256_movemask_epi8(_mm256_cmpgt_epi8(_mm256_set1_epi8(b'!' as i8), bytes));
    let length = blanks.trailing_zeros() as usize;
    // A digit is now 0 to 9, and stays below 0x80 when 0x76 is added.
    let id = _mm256_sub_epi8(bytes, _mm256_set1_epi8(b'0' as i8));
    let others = _mm256_movemask_epi8(_mm256_adds_epu8(id, _mm256_set1_epi8(0x76))) as u32;
    let colon = others.trailing_zeros() as usize;
    let ends = text[length] == b' ' || text[length].is_ascii_whitespace();
    if !(ends && (1..16).contains(&colon) && text[colon] == b':') {
        return None;
    }
    let negative = usize::from(text[colon + 1] == b'-');
    let start = colon + 1 + negative;
    let (size, others) = (length.wrapping_sub(start), others >> start);
    let whole = others.trailing_zeros() as usize;
    let (digits, places) = if whole == size {
        (size, 0)
    } else if text[start + whole] == b'.' && _blsr_u32(others).trailing_zeros() as usize == size {
        (size - 1, size - 1 - whole)
    } else {
        return None;
    };
    if !(1..16).contains(&digits) {
        return None;
    }
    let value = _mm_sub_epi8(cast(*text[start..].first_chunk::<16>()?), _mm_set1_epi8(b'0' as i8));
    let shuffles = _mm256_set_m128i(cast(SHUFFLES[digits][places % 16]), cast(SHUFFLES[colon][0]));
    let [id, scaled] =
        add_up(_mm256_shuffle_epi8(_mm256_inserti128_si256::<1>(id, value), shuffles));
    Some((id as u64, scaled as f64 / DIVISORS[places % 16][negative], length))
}

/// The two numbers whose sixteen digits each half holds.
#[inline]
#[target_feature(enable = "avx2")]
fn add_up(digits: __m256i) -> [i64; 2] {
    let pairs = _mm256_maddubs_epi16(digits, _mm256_set1_epi16(1 << 8 | 10));
    let fours = _mm256_madd_epi16(pairs, _mm256_set1_epi32(1 << 16 | 100));
    let fours =
        _mm_packus_epi32(_mm256_castsi256_si128(fours), _mm256_extracti128_si256::<1>(fours));
    let eights = _mm_madd_epi16(fours, _mm_set1_epi32(1 << 16 | 10_000));
    let high = _mm_mul_epu32(eights, _mm_set1_epi64x(100_000_000));
    cast(_mm_add_epi64(high, _mm_srli_epi64::<32>(eights)))
}
