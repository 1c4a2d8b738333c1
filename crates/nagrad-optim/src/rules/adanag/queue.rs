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

/// The entries in a page. Most buckets take their turn to be large, so they share their memory.
const PAGE: usize = 512;

type Page = Vec<QueuedKey>;

#[derive(Clone, Default)]
struct Bucket {
    full: Vec<Page>,
    last: Page,
}

pub(super) struct RadixHeap {
    level: f64,
    buckets: Vec<Bucket>,
    spare: Vec<Page>,
}

impl RadixHeap {
    pub(super) fn new(level: f64) -> Self {
        Self { level, buckets: vec![Bucket::default(); u64::BITS as usize + 1], spare: Vec::new() }
    }

    #[inline]
    fn bucket_of(&self, key: f64) -> usize {
        (u64::BITS - (key.to_bits() ^ self.level.to_bits()).leading_zeros()) as usize
    }

    /// The key must be above the level.
    #[inline(always)]
    pub(super) fn push(&mut self, entry: QueuedKey) {
        self.put(self.bucket_of(entry.key), entry);
    }

    #[inline(always)]
    fn put(&mut self, bucket: usize, entry: QueuedKey) {
        let bucket = &mut self.buckets[bucket];
        bucket.last.push(entry);
        if bucket.last.len() == PAGE {
            bucket.turn_page(&mut self.spare);
        }
    }

    /// Raises the level, and moves every entry whose key it reaches to `due`.
    pub(super) fn raise(&mut self, level: f64, due: &mut Vec<QueuedKey>) {
        let split = self.bucket_of(level);
        self.level = level;
        self.empty(split, due);
        let mut bucket = std::mem::take(&mut self.buckets[split]);
        for mut page in bucket.full.drain(..) {
            self.spread(&mut page);
            self.spare.push(page);
        }
        self.spread(&mut bucket.last);
        self.buckets[split] = bucket;
        self.empty(1, due);
    }

    /// Those that are due gather in the first bucket, which saves an unpredictable branch.
    fn spread(&mut self, page: &mut Page) {
        for entry in page.drain(..) {
            self.put(self.bucket_of(entry.key) * usize::from(entry.key > self.level), entry);
        }
    }

    /// Moves the entries of the first buckets to `due`.
    fn empty(&mut self, buckets: usize, due: &mut Vec<QueuedKey>) {
        for Bucket { full, last } in &mut self.buckets[..buckets] {
            while let Some(mut page) = full.pop() {
                due.append(&mut page);
                self.spare.push(page);
            }
            if !last.is_empty() {
                due.append(last);
            }
        }
    }

    /// Moves every entry to `due`, and returns the level to zero.
    pub(super) fn reset(&mut self, due: &mut Vec<QueuedKey>) {
        self.empty(self.buckets.len(), due);
        self.level = 0.0;
    }

    /// Pushing them in this order, into a new queue at the same level, makes the same queue.
    pub(super) fn entries(&self) -> impl Iterator<Item = &QueuedKey> {
        self.buckets.iter().flat_map(|bucket| bucket.full.iter().flatten().chain(&bucket.last))
    }
}

impl Bucket {
    #[cold]
    fn turn_page(&mut self, spare: &mut Vec<Page>) {
        let fresh = spare.pop().unwrap_or_else(|| Page::with_capacity(PAGE));
        self.full.push(std::mem::replace(&mut self.last, fresh));
    }
}
