//! A hash table from feature ids to slots.
//!
//! With a million features, a look-up is mostly a wait for memory. Unlike a general map, this one
//! nearly always touches one cache line, and asks for that line in advance.

use std::hash::{BuildHasher, RandomState};
use std::hint::select_unpredictable;

use multiversion::multiversion;
use prefetch_index::prefetch_index;

pub(super) const ABSENT: u32 = u32::MAX;
/// How many look-ups ahead a table is prefetched.
const AHEAD: usize = 48;
/// The ids that fit in a cache line with their slots.
const WIDTH: usize = 5;

#[derive(Clone, Debug)]
pub(super) struct HashedSlots {
    /// A power of two of them, at most 70% full. A full bucket overflows into the next.
    buckets: Vec<Bucket>,
    /// The bits to drop from a hash to get a bucket.
    shift: u32,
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
    const EMPTY: Self = Self { ids: [0; WIDTH], slots: [ABSENT; WIDTH], len: 0 };

    /// Has no branch, since which entry matches cannot be predicted. The first match wins, so
    /// the vacant entries at the end never hide the id 0.
    #[inline(always)]
    fn find(&self, id: u64) -> u32 {
        let mut found = ABSENT;
        for back in 1..WIDTH + 1 {
            found =
                select_unpredictable(self.ids[WIDTH - back] == id, self.slots[WIDTH - back], found);
        }
        found
    }

    /// Whether an id for which [`Self::find`] gave this may be in the next bucket. It is one
    /// comparison for "absent, and the bucket is full".
    #[inline(always)]
    fn overflows(&self, slot: u32) -> bool {
        u64::from(slot) + u64::from(self.len) == u64::from(ABSENT) + WIDTH as u64
    }
}

impl HashedSlots {
    /// A table of these ids, by slot, with room for more. The first ids tend to be the frequent
    /// ones, and they get the places that are found at once.
    pub(super) fn new(ids: &[u64]) -> Self {
        let count = (ids.len() * 10 / (WIDTH * 7) + 1).next_power_of_two().max(1 << 8);
        let multipliers = [0, 1].map(|k: u8| RandomState::new().hash_one(k) | 1);
        let mut table =
            Self { buckets: vec![Bucket::EMPTY; count], shift: 64 - count.ilog2(), multipliers };
        for (slot, &id) in ids.iter().enumerate() {
            if let Some(&later) = ids.get(slot + AHEAD) {
                prefetch_index(&table.buckets, table.home(later));
            }
            table.place(id, slot as u32);
        }
        table
    }

    /// The most ids that it should hold.
    pub(super) fn capacity(&self) -> usize {
        self.buckets.len() * WIDTH * 7 / 10
    }

    #[inline]
    pub(super) fn find(&self, id: u64) -> u32 {
        let mut position = self.home(id);
        loop {
            let bucket = &self.buckets[position];
            let slot = bucket.find(id);
            if !bucket.overflows(slot) {
                return slot;
            }
            position = self.after(position);
        }
    }

    pub(super) fn find_all(&self, ids: &[u64], slots: &mut [u32]) {
        homes(self, ids, slots);
        // The few that need a second bucket come last, when that has arrived.
        let mut unsettled = Vec::new();
        for (at, &id) in ids.iter().enumerate() {
            if let Some(&later) = slots.get(at + AHEAD) {
                prefetch_index(&self.buckets, later as usize);
            }
            let home = slots[at] as usize;
            slots[at] = self.buckets[home].find(id);
            if self.buckets[home].overflows(slots[at]) {
                prefetch_index(&self.buckets, self.after(home));
                unsettled.push(at);
            }
        }
        unsettled.into_iter().for_each(|at| slots[at] = self.find(ids[at]));
    }

    /// Adds an id that it lacks.
    #[inline]
    pub(super) fn place(&mut self, id: u64, slot: u32) {
        let mut position = self.home(id);
        while self.buckets[position].len as usize == WIDTH {
            position = self.after(position);
        }
        let Bucket { ids, slots, len } = &mut self.buckets[position];
        (ids[*len as usize], slots[*len as usize]) = (id, slot);
        *len += 1;
    }

    /// The bucket in which the search for `id` starts.
    #[inline(always)]
    fn home(&self, id: u64) -> usize {
        let mixed = id.wrapping_mul(self.multipliers[0]);
        ((mixed ^ mixed >> 32).wrapping_mul(self.multipliers[1]) >> self.shift) as usize
    }

    #[inline(always)]
    fn after(&self, position: usize) -> usize {
        (position + 1) & (self.buckets.len() - 1)
    }
}

#[multiversion(targets("x86_64+avx512f+avx512dq"))]
fn homes(table: &HashedSlots, ids: &[u64], homes: &mut [u32]) {
    for (home, &id) in homes.iter_mut().zip(ids) {
        *home = table.home(id) as u32;
    }
}
