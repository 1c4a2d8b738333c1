//! Reduces a number for every feature to the little that the coordinator needs: which features
//! exceed a threshold the most, and by how much all of them do.

use serde::{Deserialize, Serialize};

/// The reduction of a [`Sweep`](crate::Sweep).
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Screen {
    /// The sums for each key. A key's size is the largest of their magnitudes.
    pub width: usize,
    pub threshold: f64,
    /// The most keys to name, and the least size for which one is.
    pub limit: usize,
    pub named_from: f64,
}

/// What a [`Screen`] found among some keys.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Screened {
    /// The largest keys, with their sizes.
    pub top: Vec<(u32, f64)>,
    pub largest: f64,
    /// The least size above the threshold.
    pub least: Option<f64>,
    /// Σ (|sum| − threshold)₊², which is not finite if any sum is not.
    pub excess: f64,
}

impl Screen {
    /// For a sweep whose totals only the shards need.
    pub const NOTHING: Self = Self::new(1, f64::MAX, 0);

    /// Names only keys that reach the threshold.
    pub const fn new(width: usize, threshold: f64, limit: usize) -> Self {
        Self { width, threshold, limit, named_from: threshold }
    }

    /// Screens one shard's totals; `key_of` names the key at each position.
    pub fn apply(&self, sums: &[f64], key_of: impl Fn(usize) -> u32) -> Screened {
        let mut found = Screened::default();
        let (mut least, small) = (f64::INFINITY, self.threshold.min(self.named_from));
        for (position, sums) in sums.chunks_exact(self.width.max(1)).enumerate() {
            if matches!(sums, [sum] if sum.abs() < small && sum.abs() <= found.largest) {
                continue;
            }
            let mut size = 0.0;
            for sum in sums {
                let over = sum.abs() - self.threshold;
                found.excess += if over <= 0.0 { 0.0 } else { over * over };
                size = if sum.abs() > size { sum.abs() } else { size };
            }
            if size > found.largest {
                found.largest = size;
            }
            if size > self.threshold && size < least {
                least = size;
            }
            if size >= self.named_from && self.limit > 0 {
                found.top.push((key_of(position), size));
            }
        }
        found.least = least.is_finite().then_some(least);
        self.trim(&mut found.top);
        found
    }

    /// Joins the shards' findings. The keys come out in order.
    pub fn merge(&self, parts: Vec<Screened>) -> Screened {
        let mut all = Screened::default();
        for part in parts {
            all.top.extend(part.top);
            all.largest = all.largest.max(part.largest);
            all.least = all.least.into_iter().chain(part.least).reduce(f64::min);
            all.excess += part.excess;
        }
        self.trim(&mut all.top);
        all.top.sort_by_key(|&(key, _)| key);
        all
    }

    /// Ties go to the lower key, so that the choice does not depend on the sharding.
    fn trim(&self, top: &mut Vec<(u32, f64)>) {
        if top.len() > self.limit {
            top.select_nth_unstable_by(self.limit, |a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
            top.truncate(self.limit);
        }
    }
}
