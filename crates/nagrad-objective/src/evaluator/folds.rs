//! Which rows a fold holds out.
//!
//! Each class's rows are dealt to the folds in turn, so every fold has its share of every class.
//! Each round of the deal starts at a random fold, so that a pattern in the rows' order does no harm.

use std::collections::HashMap;

use super::partition::Partition;
use crate::oracle::Fold;

/// Sets the rows' shares of the training loss.
pub(super) fn hold_out(partitions: &mut [Partition], fold: Option<Fold>, classifies: bool) {
    let mut dealt: HashMap<u64, u64> = HashMap::new();
    for partition in partitions {
        partition.shares.clone_from(&partition.weights);
        let Some(Fold { index, count, seed, .. }) = fold else { continue };
        let count = u64::from(count);
        for (share, &target) in partition.shares.iter_mut().zip(&partition.targets) {
            let class = if classifies { target as u64 } else { 0 };
            let rank = dealt.entry(class).or_default();
            let start = mix(mix(mix(seed) ^ class) ^ (*rank / count)) % count;
            // The first row of a class always trains: no model could predict a class it never saw.
            let held = *rank > 0 && (start + *rank) % count == u64::from(index);
            *share *= if held { 0.0 } else { count as f64 / (count - 1) as f64 };
            *rank += 1;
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
