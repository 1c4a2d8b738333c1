//! Which slots are in the working set, and where.

use nagrad_core::PackedRows;

use super::sparse::SparseRow;

/// The entries of a row that are sifted at a time.
const RUN: usize = 128;

pub(super) struct Positions {
    /// A bit for each slot. Unlike `positions`, this fits in the processor's cache.
    members: Vec<u64>,
    positions: Vec<u32>,
    /// Each member's slot and position.
    pub pairs: Vec<(u32, u32)>,
    /// Whether every slot is a member, and its own position.
    pub are_slots: bool,
}

impl Positions {
    /// Finds the working set's `keys` among the slots' keys. Some may be on other workers only.
    pub(super) fn new(keys: &[u32], slot_keys: &[u32]) -> Self {
        // Counted from one, so that the untouched pages of a mostly empty table cost nothing.
        let mut ranks = vec![0; slot_keys.iter().max().map_or(0, |&key| key as usize + 1)];
        for (rank, &key) in (1..).zip(keys) {
            if let Some(entry) = ranks.get_mut(key as usize) {
                *entry = rank;
            }
        }
        let slots = slot_keys.len();
        let mut found = Self {
            members: vec![0; slots.div_ceil(64)],
            positions: vec![0; slots],
            pairs: Vec::with_capacity(keys.len()),
            are_slots: keys == slot_keys,
        };
        for (slot, &key) in slot_keys.iter().enumerate() {
            if let Some(position) = u32::checked_sub(ranks[key as usize], 1) {
                found.members[slot / 64] |= 1 << (slot % 64);
                found.positions[slot] = position;
                found.pairs.push((slot as u32, position));
            }
        }
        found
    }

    pub(super) fn slots(&self) -> usize {
        self.positions.len()
    }

    /// Appends the part of `row` that lies in the working set, with positions for columns.
    /// Every entry is written and only members are kept, since a branch would be unpredictable.
    #[inline]
    pub(super) fn pick(&self, row: SparseRow, to: &mut PackedRows) {
        if self.pairs.is_empty() {
            return;
        }
        let mut kept = ([0; RUN], [0.0; RUN]);
        for (slots, values) in row.columns.chunks(RUN).zip(row.values.chunks(RUN)) {
            let mut count = 0;
            for (&slot, &value) in slots.iter().zip(values) {
                (kept.0[count % RUN], kept.1[count % RUN]) = (slot, value);
                count += (self.members[slot as usize / 64] >> (slot % 64) & 1) as usize;
            }
            to.columns.extend(kept.0[..count].iter().map(|&slot| self.positions[slot as usize]));
            to.values.extend_from_slice(&kept.1[..count]);
        }
    }
}
