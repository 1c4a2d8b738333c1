//! Loaded rows, in memory or behind the cache.

use std::sync::Arc;

use nagrad_core::{Block, Result, Rows, Shelf, invalid};

use crate::cache::Cache;
use crate::draft::Draft;
use crate::labels::Mass;
use crate::{ClassFinder, Classes, Labels, Vocabulary};

const SMALLEST_BLOCK: usize = 16 << 10;
const LARGEST_BLOCK: usize = 1 << 20;
/// What one parsing thread may need for its chunk and its batch.
const READER_BYTES: usize = 2 << 20;

/// The blocks that are complete.
///
/// Under a memory limit, a quarter of it is for parsing and for the allocator's slack. Rows stay in
/// memory only if they fit in a second quarter; the rest is the caller's allowance.
pub(crate) struct Store {
    limit: Option<usize>,
    drafts: Vec<Draft>,
    cache: Option<Cache>,
    lengths: Vec<usize>,
    bytes: usize,
    largest: usize,
}

impl Store {
    pub(crate) fn new(max_memory: Option<u64>) -> Self {
        let limit = max_memory.map(|bytes| bytes.try_into().unwrap_or(usize::MAX));
        Self { limit, drafts: Vec::new(), cache: None, lengths: Vec::new(), bytes: 0, largest: 1 }
    }

    /// How many threads may parse at once.
    pub(crate) fn readers(&self) -> usize {
        self.limit.map_or(usize::MAX, |limit| (limit / READER_BYTES).max(1))
    }

    /// Takes `draft`, and leaves an empty one. Blocks grow with the data so far, so that little data
    /// still makes enough of them to share among threads.
    pub(crate) fn add(&mut self, draft: &mut Draft) -> Result<()> {
        let limit = self.limit.unwrap_or(usize::MAX);
        self.bytes += draft.bytes();
        self.largest = self.largest.max(draft.bytes());
        let size = (self.bytes / 4).min(limit / 32).clamp(SMALLEST_BLOCK, LARGEST_BLOCK);
        let full = std::mem::replace(draft, Draft::sized(size));
        if !full.targets.is_empty() {
            self.lengths.push(full.targets.len());
            self.drafts.push(full);
        }
        if self.bytes > limit / 4 {
            let cache = match &mut self.cache {
                Some(cache) => cache,
                none => none.insert(Cache::new()?),
            };
            self.drafts.drain(..).try_for_each(|draft| cache.push(&draft))?;
        }
        Ok(())
    }
}

/// The rows that one process holds, with the features and labels that occur in them.
///
/// Within a row, slots are in no particular order.
pub struct Dataset {
    /// Empty when the blocks are in the cache.
    blocks: Vec<Arc<Block>>,
    cache: Option<Cache>,
    lengths: Vec<usize>,
    allowance: Option<usize>,
    window: usize,
    vocabulary: Vocabulary,
    labels: Labels,
    target_names: Vec<String>,
    /// For each target as loaded, its class and that class's weight. Empty until `classify`.
    recoding: Vec<(f64, f64)>,
}

impl Dataset {
    pub(crate) fn new(store: Store, vocabulary: Vocabulary, labels: Vec<(String, Mass)>) -> Self {
        let Store { limit, drafts, cache, lengths, bytes, largest } = store;
        let features = vocabulary.ids.len();
        let allowance = limit.map(|limit| limit / 4 * 3 - if cache.is_some() { 0 } else { bytes });
        Self {
            blocks: drafts.into_iter().map(|draft| Arc::new(draft.into_block(features))).collect(),
            window: allowance.map_or(usize::MAX, |bytes| bytes / largest).min(lengths.len()).max(1),
            cache,
            lengths,
            allowance,
            vocabulary,
            target_names: labels.iter().map(|(label, _)| label.clone()).collect(),
            labels: Labels(labels.into_iter().collect()),
            recoding: Vec::new(),
        }
    }

    pub fn vocabulary(&self) -> &Vocabulary {
        &self.vocabulary
    }

    pub fn labels(&self) -> &Labels {
        &self.labels
    }

    /// The label that each value of a row's target stands for. Empty for regression.
    pub fn target_names(&self) -> &[String] {
        &self.target_names
    }

    /// Makes each target the index of its class, and multiplies each row's weight by its class's.
    /// Call it once, before the rows are used. It leaves regression rows as they are.
    pub fn classify(&mut self, classes: &Classes) -> Result<()> {
        if self.target_names.is_empty() {
            return Ok(());
        }
        let finder = ClassFinder::new(&classes.names);
        let recode = |label: &String| {
            let class =
                finder.find(label).ok_or_else(|| invalid!("{}", finder.not_found(label)))?;
            Ok((class as f64, classes.weights.get(class).copied().unwrap_or(1.0)))
        };
        self.recoding = self.target_names.iter().map(recode).collect::<Result<_>>()?;
        self.blocks.iter_mut().for_each(|block| recode_block(Arc::make_mut(block), &self.recoding));
        self.target_names.clone_from(&classes.names);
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
        &self.lengths
    }

    fn block(&self, index: usize) -> Result<Arc<Block>> {
        let Some(cache) = &self.cache else { return Ok(Arc::clone(&self.blocks[index])) };
        let mut block = cache.draft(index)?.into_block(self.features());
        recode_block(&mut block, &self.recoding);
        Ok(Arc::new(block))
    }

    fn allowance(&self) -> Option<usize> {
        self.allowance
    }

    fn window(&self) -> usize {
        self.window
    }

    fn shelf(&self) -> Result<Box<dyn Shelf>> {
        Ok(Box::new(Cache::new()?))
    }
}
