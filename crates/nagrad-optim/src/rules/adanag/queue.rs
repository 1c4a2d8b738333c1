//! A radix heap: a priority queue for keys that leave once a rising level reaches them.
//!
//! An entry's bucket is given by the highest digit in which its key differs from the level, and by
//! that digit's value. It only ever moves to a lower digit, in sequential copies, and there is no
//! bucket width to tune.

use std::mem::{replace, take};

#[derive(Clone, Copy, Debug)]
pub(super) struct QueuedKey {
    /// Positive, so that its bits sort as it does.
    pub(super) key: f64,
    pub(super) coordinate: u32,
}

/// The entries in a page. Most buckets take their turn to be large, so they share their memory.
const PAGE: usize = 256;
/// The bits in a digit. With this many, an entry moves once or twice before it is due.
const DIGIT: u32 = 6;
const RADIX: usize = 1 << DIGIT;
const DIGITS: usize = u64::BITS.div_ceil(DIGIT) as usize;

type Page = Vec<QueuedKey>;

#[derive(Clone, Default)]
struct Bucket {
    full: Vec<Page>,
    /// It has no capacity while the bucket is empty.
    last: Page,
}

pub(super) struct RadixHeap {
    level: f64,
    buckets: Vec<Bucket>,
    /// For each digit, a bit for each bucket that may have entries.
    occupied: [u64; DIGITS],
    spare: Vec<Page>,
}

impl RadixHeap {
    pub(super) fn new(level: f64) -> Self {
        let buckets = vec![Bucket::default(); DIGITS * RADIX];
        Self { level, buckets, occupied: [0; DIGITS], spare: Vec::new() }
    }

    #[inline]
    fn bucket_of(&self, key: f64) -> usize {
        let digit = ((key.to_bits() ^ self.level.to_bits()) | 1).ilog2() / DIGIT;
        digit as usize * RADIX + (key.to_bits() >> (digit * DIGIT)) as usize % RADIX
    }

    /// The key must be above the level.
    #[inline(always)]
    pub(super) fn push(&mut self, entry: QueuedKey) {
        self.put(self.bucket_of(entry.key), entry);
    }

    #[inline(always)]
    fn put(&mut self, bucket: usize, entry: QueuedKey) {
        let last = &mut self.buckets[bucket].last;
        if last.len() < last.capacity() {
            last.push(entry);
        } else {
            self.put_on_new_page(bucket, entry);
        }
    }

    #[cold]
    fn put_on_new_page(&mut self, bucket: usize, entry: QueuedKey) {
        self.occupied[bucket / RADIX] |= 1 << (bucket % RADIX);
        let Bucket { full, last } = &mut self.buckets[bucket];
        let mut page = self.spare.pop().unwrap_or_else(|| Page::with_capacity(PAGE));
        page.push(entry);
        full.extend(Some(replace(last, page)).filter(|page| !page.is_empty()));
    }

    /// Raises the level, and moves every entry whose key it reaches to `due`.
    pub(super) fn raise(&mut self, level: f64, due: &mut Vec<QueuedKey>) {
        let split = self.bucket_of(level);
        self.level = level;
        self.empty(split, due);
        for mut page in take(&mut self.buckets[split]).into_pages() {
            self.spread(&mut page);
            self.spare.push(page);
        }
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
        for (first, occupied) in (0..buckets).step_by(RADIX).zip(&mut self.occupied) {
            while *occupied != 0
                && let bucket = first + occupied.trailing_zeros() as usize
                && bucket < buckets
            {
                *occupied &= *occupied - 1;
                for mut page in take(&mut self.buckets[bucket]).into_pages() {
                    due.append(&mut page);
                    self.spare.push(page);
                }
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
    fn into_pages(self) -> impl Iterator<Item = Page> {
        self.full.into_iter().chain([self.last]).filter(|page| !page.is_empty())
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn it_yields_what_a_plain_list_does() {
        let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        let (mut heap, mut level, mut list) = (RadixHeap::new(0.0), 0.0f64, Vec::new());
        // From one unit in the last place up to several times the level.
        let mut above = |level: f64, most: i32| {
            let rise = level.max(1.0) * 2f64.powi(random.random_range(-56..most));
            (level + rise * f64::from(random.random_range(1..4))).max(level.next_up())
        };
        for round in 0..500 {
            for coordinate in (round * 1000..).take([3, 700][round as usize % 2]) {
                let key = above(level, 2);
                heap.push(QueuedKey { key, coordinate });
                list.push((key, coordinate));
            }
            level = above(level, 0);
            let mut due = Vec::new();
            heap.raise(level, &mut due);
            due.sort_by_key(|entry| entry.coordinate);
            let expected = Vec::from_iter(list.extract_if(.., |entry| entry.0 <= level));
            assert!(due.iter().map(|it| (it.key, it.coordinate)).eq(expected), "round {round}");
        }
        assert_eq!(heap.entries().count(), list.len());
    }
}
