//! A radix heap: a priority queue for keys that leave once a rising level reaches them.
//!
//! An entry sits in the bucket of the highest bit in which its key differs from the level. It only
//! ever moves to a lower bucket, in sequential copies, and there is no bucket width to tune.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Entry {
    /// Positive, so that its bits sort as it does.
    pub(super) key: f64,
    pub(super) coordinate: u32,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Queue {
    level: f64,
    buckets: Vec<Vec<Entry>>,
}

impl Queue {
    pub(super) fn new() -> Self {
        Self { level: 0.0, buckets: vec![Vec::new(); u64::BITS as usize + 1] }
    }

    #[inline]
    fn bucket_of(&self, key: f64) -> usize {
        (u64::BITS - (key.to_bits() ^ self.level.to_bits()).leading_zeros()) as usize
    }

    /// The key must be above the level.
    #[inline]
    pub(super) fn push(&mut self, entry: Entry) {
        let bucket = self.bucket_of(entry.key);
        self.buckets[bucket].push(entry);
    }

    /// Raises the level, and moves every entry whose key it reaches to `due`.
    pub(super) fn raise(&mut self, level: f64, due: &mut Vec<Entry>) {
        let split = self.bucket_of(level);
        self.level = level;
        for bucket in &mut self.buckets[..split] {
            due.append(bucket);
        }
        let mut entries = std::mem::take(&mut self.buckets[split]);
        for entry in entries.drain(..) {
            if entry.key > level { self.push(entry) } else { due.push(entry) }
        }
        self.buckets[split] = entries;
    }

    /// Moves every entry to `due`, and returns the level to zero.
    pub(super) fn reset(&mut self, due: &mut Vec<Entry>) {
        self.buckets.iter_mut().for_each(|bucket| due.append(bucket));
        self.level = 0.0;
    }
}
