//! Loaded rows, in memory or behind the cache.

use std::sync::Arc;

use foldhash::HashMap;
use nagrad_core::{Block, Error, Result, Rows, SpillFile};

use super::cache::BlockCache;
use super::labels::{ClassFinder, Classes, Labels, WeightSum};
use super::numbers::RowNumbers;
use super::scale::{RowScaler, Scale};
use super::spare::SpareBlock;
use super::vocabulary::Vocabulary;
use crate::number;
use crate::tally::Tally;

const ENTRY_BYTES: usize = size_of::<u32>() + size_of::<f32>();
const ROW_BYTES: usize = size_of::<usize>() + 2 * size_of::<f64>();
const SMALLEST_BLOCK: usize = 16 << 10;
const LARGEST_BLOCK: usize = 1 << 20;
/// What one parsing thread may need for its chunk and its batch.
const READER_BYTES: usize = 2 << 20;

/// Cuts rows into blocks, and keeps those in memory or in the cache.
///
/// A quarter of a memory limit is set aside for parsing and for the allocator's overhead. The rows
/// stay in memory only if they fit in a second quarter. What is left is [`Rows::allowance`].
#[derive(Default)]
pub(super) struct BlockStore {
    limit: Option<usize>,
    /// The block that is being filled, and the bytes at which it is full.
    open: Block,
    capacity: usize,
    pub(super) spare: Arc<SpareBlock>,
    blocks: Vec<Arc<Block>>,
    cache: Option<BlockCache>,
    lengths: Vec<usize>,
    bytes: usize,
    largest: usize,
}

impl BlockStore {
    pub(super) fn new(max_memory: Option<u64>) -> Self {
        let limit = max_memory.map(|bytes| bytes.try_into().unwrap_or(usize::MAX));
        Self { limit, largest: 1, ..Self::default() }
    }

    /// How many threads may parse at once.
    pub(super) fn readers(&self) -> usize {
        self.limit.map_or(usize::MAX, |limit| (limit / READER_BYTES).max(1))
    }

    fn allowance(&self) -> Option<usize> {
        self.limit.map(|limit| limit / 4 * 3 - self.resident())
    }

    /// The bytes of the rows that are in memory.
    pub(super) fn resident(&self) -> usize {
        if self.cache.is_some() { 0 } else { self.bytes }
    }

    #[inline]
    pub(super) fn push(
        &mut self,
        slots: &[u32],
        values: &[f64],
        target: f64,
        weight: f64,
        offset: f64,
    ) -> Result<()> {
        if size(self.open.len() + 1, self.open.slots.len() + slots.len()) > self.capacity {
            let entries = self.open.slots.len();
            self.end_block()?;
            self.open = self.spare.take(self.capacity / ENTRY_BYTES, entries);
        }
        self.open.slots.extend_from_slice(slots);
        self.open.values.extend(values.iter().map(|&value| value as f32));
        self.open.end_row(target, weight);
        self.open.set_offset(offset);
        Ok(())
    }

    /// Blocks grow with the data so far, so that a small data set still has enough of them to
    /// share among threads.
    pub(super) fn end_block(&mut self) -> Result<()> {
        let (block, limit) = (std::mem::take(&mut self.open), self.limit.unwrap_or(usize::MAX));
        let bytes = size(block.len(), block.slots.len());
        self.bytes += bytes;
        self.largest = self.largest.max(bytes);
        self.capacity = (self.bytes / 4).min(limit / 32).clamp(SMALLEST_BLOCK, LARGEST_BLOCK);
        if !block.is_empty() {
            self.lengths.push(block.len());
            self.blocks.push(Arc::new(block));
        }
        if self.bytes > limit / 4 {
            let cache = match &mut self.cache {
                Some(cache) => cache,
                none => none.insert(BlockCache::new()?),
            };
            self.blocks.drain(..).try_for_each(|block| cache.push(&block))?;
        }
        Ok(())
    }
}

/// The bytes that a block takes.
fn size(rows: usize, entries: usize) -> usize {
    rows * ROW_BYTES + entries * ENTRY_BYTES
}

/// The rows that one process holds, with the features and labels that occur in them.
///
/// Within a row, slots are in no particular order.
pub struct Dataset {
    store: BlockStore,
    /// By slot: what was subtracted from the values before they were stored.
    origins: Vec<f64>,
    numbers: RowNumbers,
    class_weights: Vec<f64>,
    vocabulary: Arc<Vocabulary>,
    labels: Labels,
    target_names: Vec<String>,
    tallies: Vec<Tally>,
    set_aside: usize,
    /// For each target as loaded, its class and that class's weight. Empty until `classify`.
    recoding: Vec<(f64, f64)>,
}

impl Dataset {
    pub(super) fn new(
        store: BlockStore,
        vocabulary: Vocabulary,
        labels: Vec<(String, WeightSum)>,
        tallies: Vec<Tally>,
        origins: Vec<f64>,
        numbers: RowNumbers,
    ) -> Self {
        Self {
            store,
            origins,
            numbers,
            class_weights: Vec::new(),
            vocabulary: Arc::new(vocabulary),
            target_names: labels.iter().map(|(label, _)| label.clone()).collect(),
            labels: Labels(labels.into_iter().collect()),
            tallies,
            set_aside: 0,
            recoding: Vec::new(),
        }
    }

    pub fn vocabulary(&self) -> &Vocabulary {
        &self.vocabulary
    }

    /// The same, for those who keep it.
    pub fn shared_vocabulary(&self) -> Arc<Vocabulary> {
        Arc::clone(&self.vocabulary)
    }

    /// The limit under which the rows were loaded.
    pub fn max_memory(&self) -> Option<u64> {
        self.store.limit.map(|bytes| bytes as u64)
    }

    /// Takes bytes out of the allowance, for what the caller keeps about each row. The window stays,
    /// because the order of a run's batches depends on it.
    pub fn set_aside(&mut self, bytes: u64) {
        self.set_aside = bytes as usize;
    }

    /// What became of the records of each source, in order.
    pub fn tallies(&self) -> &[Tally] {
        &self.tallies
    }

    pub fn labels(&self) -> &Labels {
        &self.labels
    }

    /// The label that each value of a row's target stands for. Empty for regression.
    pub fn target_names(&self) -> &[String] {
        &self.target_names
    }

    /// Makes each target the index of its class, and multiplies each row's weight by its class's.
    /// Call it once, before the rows are used. It leaves regression rows as they are. Given no
    /// classes, it makes each target the value of its label.
    pub fn classify(&mut self, classes: &Classes) -> Result<()> {
        if self.target_names.is_empty() {
            return Ok(());
        }
        let finder = ClassFinder::new(&classes.names);
        let recode = |label: &String| {
            if classes.names.is_empty() {
                let target = number::required(label.as_bytes(), "label").and_then(number::storable);
                return Ok((target?, 1.0));
            }
            let class =
                finder.find(label).ok_or_else(|| Error::invalid(finder.not_found(label)))?;
            Ok((class as f64, classes.weights.get(class).copied().unwrap_or(1.0)))
        };
        self.recoding = self.target_names.iter().map(recode).collect::<Result<_>>()?;
        self.class_weights.clone_from(&classes.weights);
        self.store
            .blocks
            .iter_mut()
            .for_each(|block| recode_block(Arc::make_mut(block), &self.recoding));
        self.target_names.clone_from(&classes.names);
        Ok(())
    }

    /// What must be added to a slot's stored values, up to the last slot for which that is not
    /// zero. Empty without [`LoadOptions::origins`](super::LoadOptions), and after `rescale`.
    pub fn origins(&self) -> &[f64] {
        &self.origins
    }

    /// Gives each of these features its scale, and the others their own values back. Call it once,
    /// after `classify`.
    pub fn rescale(&mut self, features: &Vocabulary, scales: &[Scale]) -> Result<()> {
        if scales.is_empty() && self.origins.is_empty() {
            return Ok(());
        }
        let mut places: HashMap<u64, usize> = features.ids.iter().copied().zip(0..).collect();
        let scale = |id| places.remove(id).map_or(Scale::NONE, |place| scales[place]);
        let mut by_slot: Vec<Scale> = self.vocabulary.ids.iter().map(scale).collect();
        // A column that is zero in all these rows is not zero once it is centred.
        for (place, (&id, &scale)) in features.ids.iter().zip(scales).enumerate() {
            if scale.centre != 0.0 && places.contains_key(&id) {
                by_slot.push(scale);
                let name = features.names.as_ref().map(|names| &names[place]);
                Arc::make_mut(&mut self.vocabulary).push(id, name);
            }
        }
        let mut scaler = RowScaler::new(&by_slot, &std::mem::take(&mut self.origins));
        let mut store = BlockStore::new(self.store.limit.map(|limit| limit as u64));
        for index in 0..self.store.lengths.len() {
            let block = self.block(index)?;
            // Each block is freed as it is copied, so the rows are never held twice.
            self.store.blocks.get_mut(index).map(std::mem::take);
            for row in block.rows() {
                let (slots, values) = scaler.apply(row);
                store.push(slots, values, row.target, row.weight, row.offset)?;
            }
        }
        store.end_block()?;
        (self.store, self.recoding) = (store, Vec::new());
        Ok(())
    }
}

fn recode_block(block: &mut Block, recoding: &[(f64, f64)]) {
    for (target, weight) in block.targets.iter_mut().zip(&mut block.weights) {
        if let Some(&(class, factor)) = recoding.get(*target as usize) {
            (*target, *weight) = (class, *weight * factor);
        }
    }
}

impl Rows for Dataset {
    fn features(&self) -> usize {
        self.vocabulary.ids.len()
    }

    fn block_lengths(&self) -> &[usize] {
        &self.store.lengths
    }

    fn block(&self, index: usize) -> Result<Arc<Block>> {
        let Some(cache) = &self.store.cache else {
            return Ok(Arc::clone(&self.store.blocks[index]));
        };
        let mut block = cache.block(index)?;
        recode_block(&mut block, &self.recoding);
        Ok(Arc::new(block))
    }

    fn allowance(&self) -> Option<usize> {
        self.store.allowance().map(|bytes| bytes.saturating_sub(self.set_aside).max(bytes / 8))
    }

    fn window(&self) -> usize {
        let fitting = self.store.allowance().map_or(usize::MAX, |bytes| bytes / self.store.largest);
        fitting.min(self.store.lengths.len()).max(1)
    }

    fn numbers(&self) -> Box<dyn Iterator<Item = u64> + '_> {
        Box::new(self.numbers.iter())
    }

    fn class_weight(&self, target: f64) -> f64 {
        self.class_weights.get(target as usize).copied().unwrap_or(1.0)
    }

    fn spill_file(&self) -> Result<Box<dyn SpillFile>> {
        Ok(Box::new(BlockCache::new()?))
    }
}
