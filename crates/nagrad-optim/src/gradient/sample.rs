//! Which rows a round uses. That is a pure function of the seed and a position in an endless
//! sequence of shuffled passes, so a resumed run needs no sampler state.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use nagrad_core::{Block, Result, Row, Rows};
use prefetch_index::prefetch_index;
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_pcg::Pcg64Mcg;
use serde::{Deserialize, Serialize};

/// The rows that are asked from memory together.
const STAGE: usize = 16;
const ENTRIES_IN_A_LINE: usize = 16;
/// The CPU fetches the rest of a longer row by itself.
const LINES_AHEAD: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum BatchSize {
    /// This many of a worker's rows, or all of them if it has no more.
    Rows(u64),
    /// All of a worker's rows.
    Full,
}

impl BatchSize {
    /// How many of `available` rows such a batch holds.
    pub fn of(self, available: u64) -> u64 {
        match self {
            Self::Rows(rows) => rows.min(available),
            Self::Full => available,
        }
    }
}

impl FromStr for BatchSize {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.parse() {
            Ok(rows) if rows > 0 => Ok(Self::Rows(rows)),
            _ if text == "full" => Ok(Self::Full),
            _ => Err("expected a positive whole number, or `full`"),
        }
    }
}

impl fmt::Display for BatchSize {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Rows(rows) => rows.fmt(f),
            Self::Full => f.write_str("full"),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Draw {
    /// Each row once a pass, in a new order every pass.
    Shuffled,
    /// With replacement.
    Independent,
    /// Distinct rows, which later rounds can draw from again.
    Subset,
    /// With replacement, from the last subset.
    WithinSubset,
}

/// The rows of one batch.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Selection {
    pub size: BatchSize,
    pub draw: Draw,
    /// How far the sequence has advanced.
    pub position: u64,
    /// The position and the size of the last subset.
    pub subset: (u64, BatchSize),
}

impl Selection {
    /// The selection that many batches later.
    pub fn after(self, batches: u64) -> Self {
        let stride = if let BatchSize::Rows(rows) = self.size { rows } else { 0 };
        Self { position: self.position.wrapping_add(stride.wrapping_mul(batches)), ..self }
    }
}

/// A well-mixed number from a seed and an index (the SplitMix64 generator, at that index).
#[inline]
pub fn splitmix64(seed: u64, index: u64) -> u64 {
    let mut x = seed.wrapping_add(index.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ (x >> 31)
}

/// Where a random permutation of `0..len` sends `index`: a Feistel network over the next power of
/// two, repeated until it lands in range.
fn permute(seed: u64, len: u64, mut index: u64) -> u64 {
    let bits = len.next_power_of_two().trailing_zeros().max(2);
    let (low, high) = ((1 << (bits / 2)) - 1, (1 << bits) - (1 << (bits / 2)));
    loop {
        for round in 0..3 {
            index ^= splitmix64(seed, (index & low) << 3 | round) & high;
            index ^= splitmix64(seed, (index & high) << 3 | round | 4) & low;
        }
        if index < len {
            return index;
        }
    }
}

/// The blocks that are shuffled together: all of them, unless they are streamed from disk.
#[derive(Default)]
struct ShuffleWindow {
    /// The position of its first row.
    start: u64,
    len: u64,
    blocks: Vec<LoadedBlock>,
}

struct LoadedBlock {
    /// The rows before it in the window, and in the data.
    offset: u64,
    first_row: usize,
    block: Arc<Block>,
}

pub(super) struct Sampler {
    rows: Arc<dyn Rows>,
    count: u64,
    first_rows: Vec<usize>,
    seed: u64,
    window: ShuffleWindow,
}

impl Sampler {
    pub(super) fn new(rows: Arc<dyn Rows>, seed: u64) -> Self {
        let lengths = rows.block_lengths().iter();
        let first_rows = lengths.scan(0, |row, len| Some(std::mem::replace(row, *row + len)));
        let (first_rows, count) = (first_rows.collect(), rows.count() as u64);
        Self { rows, count, first_rows, seed, window: ShuffleWindow::default() }
    }

    pub(super) fn count(&self) -> u64 {
        self.count
    }

    /// Visits the first `size` rows of a selection, each with its number among the worker's rows.
    pub(super) fn draw(
        &mut self,
        selection: &Selection,
        size: u64,
        mut visit: impl FnMut(usize, Row),
    ) -> Result<()> {
        let mut nth = 0;
        while nth < size {
            // Rows lie anywhere in memory. Taking each stage for several at once overlaps the waits.
            let (mut found, mut count) = ([(0, 0); STAGE], 0);
            while count < STAGE
                && nth < size
                && let Some(place) = self.locate(selection, nth)
            {
                (found[count], count, nth) = (place, count + 1, nth + 1);
            }
            let rows = found[..count].iter().map(|&(resident, index)| {
                let LoadedBlock { first_row, block, .. } = &self.window.blocks[resident];
                (first_row + index, block.row(index))
            });
            for (_, row) in rows.clone() {
                let last = row.slots.len().min(LINES_AHEAD * ENTRIES_IN_A_LINE).saturating_sub(1);
                for entry in (0..last).step_by(ENTRIES_IN_A_LINE).chain([last]) {
                    prefetch_index(row.slots, entry);
                    prefetch_index(row.values, entry);
                }
            }
            rows.for_each(|(number, row)| visit(number, row));
            if count == 0 {
                self.load(self.position(selection, nth).0)?;
            }
        }
        Ok(())
    }

    /// A position in the window that holds the `nth` row of a selection, and how far beyond it lies.
    fn position(&self, selection: &Selection, nth: u64) -> (u64, u64) {
        let position = selection.position.wrapping_add(nth);
        let chance = splitmix64(!self.seed, position);
        match selection.draw {
            Draw::Shuffled => (position, 0),
            Draw::Independent => (position, chance >> 1),
            Draw::Subset => (selection.position, nth),
            Draw::WithinSubset => {
                (selection.subset.0, chance % selection.subset.1.of(self.count).max(1))
            }
        }
    }

    /// That row's block in the window and its place there, unless it is in another window.
    #[inline]
    fn locate(&self, selection: &Selection, nth: u64) -> Option<(usize, usize)> {
        let ((anchor, beyond), ShuffleWindow { start, len, blocks }) =
            (self.position(selection, nth), &self.window);
        let within = Some(anchor.wrapping_sub(*start)).filter(|within| within < len)?;
        let within = if beyond == 0 { within } else { (within + beyond) % len };
        let place = permute(splitmix64(self.seed, *start), *len, within);
        let resident = blocks.partition_point(|resident| resident.offset <= place) - 1;
        let (block, index) = (&blocks[resident].block, (place - blocks[resident].offset) as usize);
        prefetch_index(&block.starts, index);
        prefetch_index(&block.targets, index);
        prefetch_index(&block.weights, index);
        Some((resident, index))
    }

    fn load(&mut self, position: u64) -> Result<()> {
        let lengths = self.rows.block_lengths();
        let mut start = position - position % self.count;
        let mut order: Vec<usize> = (0..lengths.len()).collect();
        order.shuffle(&mut Pcg64Mcg::seed_from_u64(splitmix64(self.seed, !start)));
        self.window = ShuffleWindow::default();
        // Equal windows: a short last one would be poorly mixed.
        let windows = order.len().div_ceil(self.rows.window());
        for members in order.chunks_mut(lengths.len().div_ceil(windows)) {
            let len: u64 = members.iter().map(|&index| lengths[index] as u64).sum();
            if position - start < len {
                members.sort_unstable();
                let (mut blocks, mut offset) = (Vec::new(), 0);
                for &index in &*members {
                    let block = self.rows.block(index)?;
                    blocks.push(LoadedBlock { offset, first_row: self.first_rows[index], block });
                    offset += lengths[index] as u64;
                }
                self.window = ShuffleWindow { start, len, blocks };
                break;
            }
            start += len;
        }
        Ok(())
    }

    /// Gives the blocks back, for others to use their memory.
    pub(super) fn release(&mut self) {
        self.window = ShuffleWindow::default();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn permutations_hit_every_index_once_and_evenly() {
        for len in [1, 2, 3, 7, 64, 1000] {
            let mut image: Vec<_> = (0..len).map(|index| permute(len, len, index)).collect();
            image.sort_unstable();
            assert!(image.into_iter().eq(0..len));
        }
        let mut first = [0; 10];
        (0..10_000).for_each(|seed| first[permute(splitmix64(1, seed), 10, 0) as usize] += 1);
        assert!(first.iter().all(|count| (880..1120).contains(count)), "{first:?}");
    }
}
