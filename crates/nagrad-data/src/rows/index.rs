//! The map from feature ids to dense slots.

use prefetch_index::prefetch_index;

use super::hashed::{ABSENT, HashedSlots};

/// Ids below this index an array, however few they are.
const ALWAYS_DIRECT: usize = 1 << 21;
/// Larger ones do if one in this many is in use. The array is then no larger than a hash table.
const SPARSEST: usize = 8;
/// How many look-ups ahead the array is prefetched.
const AHEAD: usize = 96;

/// Gives ids the slots 0, 1, 2, ... in the order in which they are inserted.
#[derive(Clone, Debug)]
pub struct SlotIndex {
    /// By slot.
    ids: Vec<u64>,
    table: Table,
}

#[derive(Clone, Debug)]
enum Table {
    /// The slot of each id, for ids that count from about 1, as those of most files do.
    Direct(Vec<u32>),
    Hashed(HashedSlots),
}

impl Default for SlotIndex {
    fn default() -> Self {
        Self { ids: Vec::new(), table: Table::Direct(Vec::new()) }
    }
}

impl SlotIndex {
    /// The slot of an id that has none.
    pub const ABSENT: u32 = ABSENT;

    pub(super) fn len(&self) -> usize {
        self.ids.len()
    }

    /// The ids, by slot.
    pub(super) fn into_ids(mut self) -> Vec<u64> {
        self.ids.shrink_to_fit();
        self.ids
    }

    /// The slot of `id`, which gets the next one if it is new.
    #[inline]
    pub fn insert(&mut self, id: u64) -> u32 {
        let found = match &self.table {
            Table::Direct(table) => direct(table, id),
            Table::Hashed(table) => table.find(id),
        };
        if found != ABSENT {
            return found;
        }
        let slot = self.ids.len() as u32;
        self.ids.push(id);
        match &mut self.table {
            Table::Direct(table) if id < table.len() as u64 => table[id as usize] = slot,
            Table::Hashed(table) if self.ids.len() <= table.capacity() => table.place(id, slot),
            _ => self.rebuild(),
        }
        slot
    }

    /// Sets `slots` to the slot of each id.
    pub fn find_all(&self, ids: &[u64], slots: &mut Vec<u32>) {
        slots.resize(ids.len(), 0);
        match &self.table {
            Table::Direct(table) => {
                for (at, (slot, &id)) in slots.iter_mut().zip(ids).enumerate() {
                    if let Some(&later) = ids.get(at + AHEAD) {
                        prefetch_index(table, later as usize);
                    }
                    *slot = direct(table, id);
                }
            }
            Table::Hashed(table) => table.find_all(ids, slots),
        }
    }

    /// Makes a larger table, of the kind that suits the ids so far.
    #[cold]
    fn rebuild(&mut self) {
        // The old one goes first, so that the two are never held at once.
        self.table = Table::Direct(Vec::new());
        let largest = self.ids.iter().copied().max().unwrap_or(0);
        let length = largest.saturating_add(1).checked_next_power_of_two().unwrap_or(u64::MAX);
        self.table = if length <= ALWAYS_DIRECT.max(SPARSEST * self.ids.len()) as u64 {
            let mut table = vec![ABSENT; length as usize];
            self.ids.iter().zip(0..).for_each(|(&id, slot)| table[id as usize] = slot);
            Table::Direct(table)
        } else {
            Table::Hashed(HashedSlots::new(&self.ids))
        };
    }
}

#[inline(always)]
fn direct(table: &[u32], id: u64) -> u32 {
    usize::try_from(id).ok().and_then(|id| table.get(id)).copied().unwrap_or(ABSENT)
}
