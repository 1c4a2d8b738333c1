//! Which rows a fold holds out.
//!
//! A file's rows are dealt to the folds in turn, by their numbers, so a row's fold does not depend on
//! who holds it. Each round of the deal starts at a random fold, so that a pattern in the rows' order
//! does no harm. A row of weight 3 is three copies, which go to three folds.

use nagrad_core::Rows;

use super::partition::{HeldRow, Partition};
use crate::oracle::Fold;

/// The copies that a row stands for, given its weight without its class's.
pub(super) fn copies(weight: f64) -> f64 {
    // A whole weight may come back from its share of the total a little short.
    if weight > 0.0 { (weight * (1.0 + 1e-12)).floor().max(1.0) } else { 0.0 }
}

/// Sets the rows' shares of the training loss, and lists those that are held out.
pub(super) fn hold_out(
    partitions: &mut [Partition],
    fold: Option<Fold>,
    rows: &dyn Rows,
    total_weight: f64,
) {
    let mut numbers = rows.numbers();
    for Partition { shares, weights, targets, held, .. } in partitions {
        shares.clone_from(weights);
        held.clear();
        let Some(Fold { index, count, seed, .. }) = fold else { continue };
        let (index, count) = (u64::from(index), u64::from(count));
        for ((row, share), number) in shares.iter_mut().enumerate().zip(&mut numbers) {
            let all = copies(*share * total_weight / rows.class_weight(targets[row]));
            let first = (mix(mix(seed) ^ (number / count)) % count + number % count) % count;
            // Its copies go to the folds from `first` on.
            let before = (index + count - first) % count;
            let copies = ((all - before as f64) / count as f64).ceil();
            if copies > 0.0 {
                let (weight, draw) = (*share * (copies / all), mix(number) as u32);
                held.push(HeldRow { row, copies, weight, draw });
                *share -= weight;
            }
            *share *= count as f64 / (count - 1) as f64;
        }
    }
}

/// SplitMix64's output function.
fn mix(value: u64) -> u64 {
    let value = value.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let value = (value ^ (value >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let value = (value ^ (value >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ (value >> 31)
}
