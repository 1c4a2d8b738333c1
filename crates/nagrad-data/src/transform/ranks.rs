//! Puts a row's ids nearly in order, so that sorting them has little left to do.
//!
//! Hashes come in a random order, and a sort waits on each of its comparisons. Counting the ids
//! below each one takes far more comparisons, but they are independent, and sixteen go at once.

use multiversion::multiversion;

const LANES: usize = 16;
/// The longest row for which that pays. An id's place in it fits in a byte.
const MOST: usize = 1 << 8;

/// It is below no key.
const PADDING: i32 = i32::MAX;

#[derive(Default)]
pub(super) struct Ranker {
    keys: Vec<i32>,
    ranks: Vec<u32>,
}

impl Ranker {
    /// A new place for each id. Equal ids keep their order, and so may any others.
    pub(super) fn ranks(&mut self, ids: &[u64]) -> &[u32] {
        self.ranks.clear();
        if ids.len() > MOST {
            self.ranks.extend(0..ids.len() as u32);
        } else {
            rank(ids, &mut self.keys, &mut self.ranks);
        }
        &self.ranks[..ids.len()]
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn rank(ids: &[u64], keys: &mut Vec<i32>, ranks: &mut Vec<u32>) {
    // A key is an id's first 23 bits and then its place, so no two are equal.
    let unused = ids.iter().fold(1, |all, id| all | id).leading_zeros();
    keys.clear();
    keys.extend(
        ids.iter().enumerate().map(|(at, id)| (id << unused >> 41 << 8) as i32 | at as i32),
    );
    keys.resize(ids.len().next_multiple_of(LANES), PADDING);
    ranks.resize(keys.len(), 0);
    // The compiler vectorises the loop over the ranks, which only this nesting leaves to it.
    for others in keys.as_chunks::<8>().0 {
        for (rank, &key) in ranks.iter_mut().zip(&*keys) {
            for &other in others {
                *rank += u32::from(other < key);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn ranks_are_those_of_a_stable_sort() {
        let (mut random, mut ranker) = (rand_pcg::Pcg64::seed_from_u64(1), Ranker::default());
        for length in 0..=MOST {
            let ids = Vec::from_iter(
                (0..length).map(|_| random.random_range(0..512u64) << (length % 56)),
            );
            let mut order = Vec::from_iter(0..length);
            order.sort_by_key(|&at| ids[at]);
            let ranks = ranker.ranks(&ids);
            assert!(order.into_iter().map(|at| ranks[at] as usize).eq(0..length), "{ids:?}");
        }
    }
}
