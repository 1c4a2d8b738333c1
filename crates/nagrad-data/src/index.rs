//! The map from feature ids to dense slots.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use prefetch_index::prefetch_index;

/// How many look-ups ahead the table is prefetched.
const AHEAD: usize = 24;

/// Gives ids the slots 0, 1, 2, ... in the order in which they are inserted.
///
/// With a million features, a look-up is mostly a wait for memory. Unlike a general map, this one
/// touches one cache line for each, and [`Self::find_all`] asks for that line in advance.
#[derive(Clone, Debug)]
pub struct Index {
    /// Open addressing, at most half full. Its size is a power of two.
    table: Vec<Entry>,
    /// The bits to drop from a hash to get a position.
    shift: u32,
    len: usize,
    hasher: RandomState,
}

#[derive(Clone, Copy, Debug)]
#[repr(C, packed(4))]
struct Entry {
    id: u64,
    slot: u32,
}

const VACANT: Entry = Entry { id: 0, slot: Index::ABSENT };

impl Default for Index {
    fn default() -> Self {
        Self {
            table: vec![VACANT; 1 << 11],
            shift: 64 - 11,
            len: 0,
            hasher: RandomState::default(),
        }
    }
}

impl Index {
    /// The slot of an id that has none.
    pub const ABSENT: u32 = u32::MAX;

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// The ids, by slot.
    pub(crate) fn into_ids(self) -> Vec<u64> {
        let mut ids = vec![0; self.len + 1];
        // Vacant entries all land on the spare last element, which saves an unpredictable branch.
        self.table.iter().for_each(|entry| ids[self.len.min(entry.slot as usize)] = entry.id);
        ids.pop();
        ids
    }

    /// The slot of `id`, which gets the next one if it is new.
    pub fn insert(&mut self, id: u64) -> u32 {
        let (position, slot) = self.probe(id);
        if slot != Self::ABSENT {
            return slot;
        }
        let slot = self.len as u32;
        self.table[position] = Entry { id, slot };
        self.len += 1;
        if self.len * 2 > self.table.len() {
            self.grow();
        }
        slot
    }

    /// Sets `slots` to the slot of each id.
    pub fn find_all(&self, ids: &[u64], slots: &mut Vec<u32>) {
        slots.clear();
        if self.len < 1 << 13 {
            return slots.extend(ids.iter().map(|&id| self.probe(id).1));
        }
        slots.extend(ids.iter().enumerate().map(|(at, &id)| {
            if let Some(&later) = ids.get(at + AHEAD) {
                prefetch_index(&self.table, self.home(later));
            }
            self.probe(id).1
        }));
    }

    /// By the hash's top bits, so that growing writes the new table in order.
    #[inline]
    fn home(&self, id: u64) -> usize {
        (self.hasher.hash_one(id).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> self.shift) as usize
    }

    /// Where `id` is or belongs in the table, and the slot there.
    #[inline]
    fn probe(&self, id: u64) -> (usize, u32) {
        let mut position = self.home(id);
        loop {
            let entry = self.table[position];
            if entry.id == id || entry.slot == Self::ABSENT {
                return (position, entry.slot);
            }
            position = (position + 1) & (self.table.len() - 1);
        }
    }

    fn grow(&mut self) {
        let doubled = vec![VACANT; self.table.len() * 2];
        self.shift -= 1;
        for entry in std::mem::replace(&mut self.table, doubled) {
            if entry.slot != Self::ABSENT {
                let (position, _) = self.probe(entry.id);
                self.table[position] = entry;
            }
        }
    }
}
