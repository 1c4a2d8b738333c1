//! The map from feature ids to dense slots.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;

/// Gives ids the slots 0, 1, 2, ... in the order in which they are inserted.
///
/// The table holds slots only, and the id is checked against the list of ids that callers need
/// anyway. That takes a quarter of a general map's memory, and lets [`Self::find_all`] overlap its
/// cache misses. Frequent ids tend to come first, so they sit at their home positions.
#[derive(Clone, Debug)]
pub struct Index {
    /// Open addressing, at most half full.
    table: Vec<u32>,
    ids: Vec<u64>,
    hasher: RandomState,
}

impl Default for Index {
    fn default() -> Self {
        Self { table: vec![Self::ABSENT; 4096], ids: Vec::new(), hasher: RandomState::default() }
    }
}

impl Index {
    /// The slot of an id that has none.
    pub const ABSENT: u32 = u32::MAX;

    /// The ids, by slot.
    pub fn ids(&self) -> &[u64] {
        &self.ids
    }

    pub(crate) fn into_ids(self) -> Vec<u64> {
        self.ids
    }

    /// The slot of `id`, which gets the next one if it is new.
    pub fn insert(&mut self, id: u64) -> u32 {
        let (position, slot) = self.probe(id);
        if slot != Self::ABSENT {
            return slot;
        }
        let slot = self.ids.len() as u32;
        self.table[position] = slot;
        self.ids.push(id);
        if self.ids.len() * 2 > self.table.len() {
            self.grow();
        }
        slot
    }

    /// Sets `slots` to the slot of each id, and `absent` to the positions of those with none.
    pub fn find_all(&self, ids: &[u64], slots: &mut Vec<u32>, absent: &mut Vec<u32>) {
        // The first two passes have no branch that depends on a load, so many loads are in flight.
        slots.clear();
        slots.extend(ids.iter().map(|&id| self.table[self.home(id)]));
        absent.resize(ids.len(), 0);
        let mut count = 0;
        if let Some(last) = self.ids.len().checked_sub(1) {
            for (position, (&id, &slot)) in (0..).zip(ids.iter().zip(&*slots)) {
                absent[count] = position;
                let elsewhere = self.ids[last.min(slot as usize)] != id;
                count += usize::from(elsewhere | (slot == Self::ABSENT));
            }
            absent.truncate(count);
        } else {
            (0..).zip(&mut *absent).for_each(|(position, entry)| *entry = position);
        }
        absent.retain(|&position| {
            let slot = &mut slots[position as usize];
            *slot = self.probe(ids[position as usize]).1;
            *slot == Self::ABSENT
        });
    }

    #[inline]
    fn home(&self, id: u64) -> usize {
        self.hasher.hash_one(id) as usize & (self.table.len() - 1)
    }

    /// Where `id` is or belongs in the table, and what is there.
    #[inline]
    fn probe(&self, id: u64) -> (usize, u32) {
        let mut position = self.home(id);
        loop {
            let slot = self.table[position];
            if slot == Self::ABSENT || self.ids[slot as usize] == id {
                return (position, slot);
            }
            position = (position + 1) & (self.table.len() - 1);
        }
    }

    fn grow(&mut self) {
        let size = self.table.len() * 2;
        self.table.clear();
        self.table.resize(size, Self::ABSENT);
        for (slot, &id) in (0..).zip(&self.ids) {
            let mut position = self.home(id);
            while self.table[position] != Self::ABSENT {
                position = (position + 1) & (size - 1);
            }
            self.table[position] = slot;
        }
    }
}
