//! A radix heap: a priority queue for keys that leave once a rising level reaches them.
//!
//! An entry sits in the bucket of the highest bit in which its key differs from the level. It only
//! ever moves to a lower bucket, in sequential copies, and there is no bucket width to tune.

#[derive(Clone, Copy, Debug)]
pub(super) struct QueuedKey {
    /// Positive, so that its bits sort as it does.
    pub(super) key: f64,
    pub(super) coordinate: u32,
}

pub(super) struct RadixHeap {
    level: f64,
    buckets: Vec<Vec<QueuedKey>>,
}

impl RadixHeap {
    pub(super) fn new(level: f64) -> Self {
        Self { level, buckets: vec![Vec::new(); u64::BITS as usize + 1] }
    }

    #[inline]
    fn bucket_of(&self, key: f64) -> usize {
        (u64::BITS - (key.to_bits() ^ self.level.to_bits()).leading_zeros()) as usize
    }

    /// The key must be above the level.
    #[inline]
    pub(super) fn push(&mut self, entry: QueuedKey) {
        let bucket = self.bucket_of(entry.key);
        self.buckets[bucket].push(entry);
    }

    /// Raises the level, and moves every entry whose key it reaches to `due`.
    pub(super) fn raise(&mut self, level: f64, due: &mut Vec<QueuedKey>) {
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
    pub(super) fn reset(&mut self, due: &mut Vec<QueuedKey>) {
        self.buckets.iter_mut().for_each(|bucket| due.append(bucket));
        self.level = 0.0;
    }

    /// Pushing them in this order, into a new queue at the same level, makes the same queue.
    pub(super) fn entries(&self) -> impl Iterator<Item = &QueuedKey> {
        self.buckets.iter().flatten()
    }
}
