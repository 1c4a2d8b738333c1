//! A gradient's values in as few bytes as they allow. Packing loses nothing: any rounding was done
//! before, by the compressor.

use nagrad_core::{Result, failed};
use nagrad_net::proto::Push;

/// A bitmap is worth its time once one value in this many is zero.
const SPARSE: usize = 8;

/// `unit` is zero, or divides every value into a whole number from −127 to 127.
pub(crate) fn pack(mut values: Vec<f64>, unit: f64) -> Push {
    let mut push = Push { unit, ..Push::default() };
    if values.iter().filter(|&&value| value == 0.0).count() * SPARSE > values.len() {
        let bits =
            |eight: &[f64]| eight.iter().rev().fold(0, |bits, &it| bits << 1 | u8::from(it != 0.0));
        push.present = values.chunks(8).map(bits).collect();
        values.retain(|&value| value != 0.0);
    }
    if unit > 0.0 {
        push.multiples = values.iter().map(|value| (value / unit).round() as i8 as u8).collect();
    } else {
        push.values = values;
    }
    push
}

/// The `length` values of a push, all of them finite.
pub(crate) fn unpack(push: Push, length: usize) -> Result<Vec<f64>> {
    let Push { present, mut values, multiples, unit, loss, bias, .. } = push;
    if unit != 0.0 {
        values = multiples.iter().map(|&multiple| f64::from(multiple as i8) * unit).collect();
    }
    if !values.iter().chain([&loss, &bias]).fold(true, |all, value| all & value.is_finite()) {
        return Err(failed!("it pushed a value that is not finite"));
    }
    let is_set = |&at: &usize| present[at / 8] >> (at % 8) & 1 == 1;
    let fits = if present.is_empty() {
        values.len() == length
    } else {
        present.len() == length.div_ceil(8) && (0..length).filter(is_set).count() == values.len()
    };
    if !fits {
        return Err(failed!("its push does not match the {length} values that it pulled"));
    }
    if present.is_empty() {
        return Ok(values);
    }
    let mut all = vec![0.0; length];
    (0..length).filter(is_set).zip(values).for_each(|(at, value)| all[at] = value);
    Ok(all)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn packing_loses_nothing() {
        let sparse = vec![0.0, 1.5, 0.0, 0.0, -63.5, 0.0, 0.0, 0.0, 0.5, 0.0, 0.0];
        for values in [vec![], vec![0.0], vec![2.0, -0.5], sparse] {
            for unit in [0.0, 0.5] {
                assert_eq!(unpack(pack(values.clone(), unit), values.len()).unwrap(), values);
            }
        }
    }

    #[test]
    fn wrong_lengths_and_values_are_refused() {
        assert!(unpack(pack(vec![1.0, 2.0], 0.0), 3).is_err());
        assert!(unpack(pack(vec![0.0, 0.0, 2.0], 0.0), 2).is_err());
        assert!(unpack(pack(vec![0.0, 0.0, 2.0], 0.0), 9).is_err());
        assert!(unpack(pack(vec![f64::NAN], 0.0), 1).is_err());
        assert!(unpack(Push { unit: f64::MAX, ..pack(vec![9.0], 1.0) }, 1).is_err());
    }
}
