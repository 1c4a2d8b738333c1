//! The map from feature ids to dense slots.

use std::hash::{BuildHasher, RandomState};
use std::hint::select_unpredictable;

use prefetch_index::prefetch_index;

/// How many look-ups ahead the table is prefetched.
const AHEAD: usize = 16;
/// The ids that fit in a cache line with their slots.
const WIDTH: usize = 5;

/// Gives ids the slots 0, 1, 2, ... in the order in which they are inserted.
///
/// With a million features, a look-up is mostly a wait for memory. Unlike a general map, this one
/// nearly always touches one cache line, and [`Self::find_all`] asks for that line in advance.
#[derive(Clone, Debug)]
pub struct SlotIndex {
    /// A power of two of them, at most 70% full. A full bucket overflows into the next.
    buckets: Vec<Bucket>,
    /// The bits to drop from a hash to get a bucket.
    shift: u32,
    len: usize,
    /// Odd and random, so that no file can be made to collide.
    multipliers: [u64; 2],
}

#[derive(Clone, Copy, Debug)]
#[repr(C, align(64))]
struct Bucket {
    ids: [u64; WIDTH],
    slots: [u32; WIDTH],
    len: u32,
}

impl Bucket {
    const EMPTY: Self = Self { ids: [0; WIDTH], slots: [SlotIndex::ABSENT; WIDTH], len: 0 };

    /// Has no branch, since which entry matches cannot be predicted. The first match wins, so
    /// the vacant entries at the end never hide the id 0.
    #[inline(always)]
    fn find(&self, id: u64) -> u32 {
        let mut found = SlotIndex::ABSENT;
        for back in 1..WIDTH + 1 {
            found =
                select_unpredictable(self.ids[WIDTH - back] == id, self.slots[WIDTH - back], found);
        }
        found
    }
}

impl Default for SlotIndex {
    fn default() -> Self {
        let multipliers = [0, 1].map(|k: u8| RandomState::new().hash_one(k) | 1);
        Self { buckets: vec![Bucket::EMPTY; 1 << 8], shift: 64 - 8, len: 0, multipliers }
    }
}

impl SlotIndex {
    /// The slot of an id that has none.
    pub const ABSENT: u32 = u32::MAX;

    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// The ids, by slot.
    pub(super) fn into_ids(self) -> Vec<u64> {
        let mut ids = vec![0; self.len + 1];
        // Vacant entries all land on the spare last element, which saves an unpredictable branch.
        for bucket in &self.buckets {
            for (&id, slot) in bucket.ids.iter().zip(bucket.slots) {
                ids[self.len.min(slot as usize)] = id;
            }
        }
        ids.pop();
        ids
    }

    /// The slot of `id`, which gets the next one if it is new.
    pub fn insert(&mut self, id: u64) -> u32 {
        let found = self.find(id);
        if found != Self::ABSENT {
            return found;
        }
        let slot = self.len as u32;
        self.place(id, slot);
        self.len += 1;
        if self.len * 10 > self.buckets.len() * WIDTH * 7 {
            self.grow();
        }
        slot
    }

    /// Sets `slots` to the slot of each id.
    pub fn find_all(&self, ids: &[u64], slots: &mut Vec<u32>) {
        slots.resize(ids.len(), 0);
        // A small table stays in the cache.
        let ahead = if self.len < 1 << 14 { ids.len() } else { AHEAD };
        for (at, (&id, slot)) in ids.iter().zip(slots).enumerate() {
            if let Some(&later) = ids.get(at + ahead) {
                prefetch_index(&self.buckets, self.home(later));
            }
            *slot = self.find(id);
        }
    }

    /// The bucket in which the search for `id` starts. It comes from the hash's top bits, so that
    /// growing writes the new table in order.
    #[inline]
    fn home(&self, id: u64) -> usize {
        let mixed = id.wrapping_mul(self.multipliers[0]);
        ((mixed ^ mixed >> 32).wrapping_mul(self.multipliers[1]) >> self.shift) as usize
    }

    #[inline(always)]
    fn find(&self, id: u64) -> u32 {
        let mut position = self.home(id);
        loop {
            let bucket = &self.buckets[position];
            let slot = bucket.find(id);
            // One comparison for "absent, and the bucket is full".
            if u64::from(slot) + u64::from(bucket.len) != u64::from(Self::ABSENT) + WIDTH as u64 {
                return slot;
            }
            position = (position + 1) & (self.buckets.len() - 1);
        }
    }

    fn place(&mut self, id: u64, slot: u32) {
        let mut position = self.home(id);
        while self.buckets[position].len as usize == WIDTH {
            position = (position + 1) & (self.buckets.len() - 1);
        }
        let Bucket { ids, slots, len } = &mut self.buckets[position];
        (ids[*len as usize], slots[*len as usize]) = (id, slot);
        *len += 1;
    }

    fn grow(&mut self) {
        let doubled = vec![Bucket::EMPTY; self.buckets.len() * 2];
        self.shift -= 1;
        for Bucket { ids, slots, len } in std::mem::replace(&mut self.buckets, doubled) {
            ids.into_iter()
                .zip(slots)
                .take(len as usize)
                .for_each(|(id, slot)| self.place(id, slot));
        }
    }
}
