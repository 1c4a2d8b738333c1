//! Loaded rows.

use std::sync::Arc;

use nagrad_core::{Block, Matrix, Result, Rows, invalid};

use crate::labels::Mass;
use crate::{ClassFinder, Classes, Labels, Vocabulary};

const ENTRY_BYTES: usize = size_of::<u32>() + size_of::<f32>();
const ROW_BYTES: usize = size_of::<usize>() + 2 * size_of::<f64>();

/// A block whose number of columns is not yet known.
#[derive(Default)]
pub(crate) struct Draft {
    /// The bytes at which it is full.
    size: usize,
    starts: Vec<usize>,
    slots: Vec<u32>,
    values: Vec<f32>,
    targets: Vec<f64>,
    weights: Vec<f64>,
}

impl Draft {
    fn sized(size: usize) -> Self {
        let (slots, values) =
            (Vec::with_capacity(size / ENTRY_BYTES), Vec::with_capacity(size / ENTRY_BYTES));
        Self { size, starts: vec![0], slots, values, ..Self::default() }
    }

    fn bytes(&self) -> usize {
        self.slots.len() * ENTRY_BYTES + self.targets.len() * ROW_BYTES
    }

    pub(crate) fn has_room(&self, entries: usize) -> bool {
        self.bytes() + entries * ENTRY_BYTES + ROW_BYTES <= self.size
    }

    pub(crate) fn push(&mut self, slots: &[u32], values: &[f64], target: f64, weight: f64) {
        self.slots.extend_from_slice(slots);
        self.values.extend(values.iter().map(|&value| value as f32));
        self.starts.push(self.slots.len());
        self.targets.push(target);
        self.weights.push(weight);
    }

    #[allow(unsafe_code)]
    fn into_block(self, features: usize) -> Block {
        let Self { starts, slots, values, targets, weights, .. } = self;
        let shape = (targets.len(), features);
        // SAFETY: `starts` rises from 0 to the number of entries, and every slot comes from the
        // vocabulary of `features` slots. The checked constructor also wants each row sorted by
        // slot, which `Row` does not promise and which would cost as much as parsing.
        let features = unsafe { Matrix::new_unchecked(sprs::CSR, shape, starts, slots, values) };
        Block { features, targets, weights }
    }
}

/// The blocks that are complete.
pub(crate) struct Store {
    drafts: Vec<Draft>,
    bytes: usize,
}

impl Store {
    pub(crate) fn new(_max_memory: Option<u64>) -> Self {
        Self { drafts: Vec::new(), bytes: 0 }
    }

    pub(crate) fn readers(&self) -> usize {
        usize::MAX
    }

    /// Takes `draft`, and leaves an empty one. Blocks grow with the data so far, so that little data
    /// still makes enough of them to share among threads.
    pub(crate) fn add(&mut self, draft: &mut Draft) -> Result<()> {
        self.bytes += draft.bytes();
        let full =
            std::mem::replace(draft, Draft::sized((self.bytes / 4).clamp(16 << 10, 1 << 20)));
        if !full.targets.is_empty() {
            self.drafts.push(full);
        }
        Ok(())
    }
}

/// The rows that one process holds, with the features and labels that occur in them.
///
/// Within a row, slots are in no particular order.
pub struct Dataset {
    blocks: Vec<Arc<Block>>,
    lengths: Vec<usize>,
    vocabulary: Vocabulary,
    labels: Labels,
    spellings: Vec<String>,
}

impl Dataset {
    pub(crate) fn new(store: Store, vocabulary: Vocabulary, labels: Vec<(String, Mass)>) -> Self {
        let features = vocabulary.ids.len();
        let blocks: Vec<_> =
            store.drafts.into_iter().map(|draft| Arc::new(draft.into_block(features))).collect();
        Self {
            lengths: blocks.iter().map(|block| block.len()).collect(),
            blocks,
            vocabulary,
            spellings: labels.iter().map(|(label, _)| label.clone()).collect(),
            labels: Labels(labels.into_iter().collect()),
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
        &self.spellings
    }

    /// Makes each target the index of its class, and multiplies each row's weight by its class's.
    /// Call it once, before the rows are used. It leaves regression rows as they are.
    pub fn classify(&mut self, classes: &Classes) -> Result<()> {
        if self.spellings.is_empty() {
            return Ok(());
        }
        let finder = ClassFinder::new(&classes.names);
        let recode = |label: &String| {
            let class =
                finder.find(label).ok_or_else(|| invalid!("{}", finder.not_found(label)))?;
            Ok((class as f64, classes.weights.get(class).copied().unwrap_or(1.0)))
        };
        let recoding = self.spellings.iter().map(recode).collect::<Result<Vec<_>>>()?;
        for block in &mut self.blocks {
            let Block { targets, weights, .. } = Arc::make_mut(block);
            for (target, weight) in targets.iter_mut().zip(weights) {
                let (class, factor) = recoding[*target as usize];
                (*target, *weight) = (class, *weight * factor);
            }
        }
        self.spellings.clone_from(&classes.names);
        Ok(())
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
        Ok(Arc::clone(&self.blocks[index]))
    }
}
