//! A block in the making.

use nagrad_core::{Block, Matrix};

const ENTRY_BYTES: usize = size_of::<u32>() + size_of::<f32>();
const ROW_BYTES: usize = size_of::<usize>() + 2 * size_of::<f64>();

/// A block whose number of columns is not yet known.
#[derive(Default)]
pub(crate) struct Draft {
    /// The bytes at which it is full.
    pub(crate) size: usize,
    pub(crate) starts: Vec<usize>,
    pub(crate) slots: Vec<u32>,
    pub(crate) values: Vec<f32>,
    pub(crate) targets: Vec<f64>,
    pub(crate) weights: Vec<f64>,
}

impl Draft {
    pub(crate) fn sized(size: usize) -> Self {
        let (slots, values) =
            (Vec::with_capacity(size / ENTRY_BYTES), Vec::with_capacity(size / ENTRY_BYTES));
        Self { size, starts: vec![0], slots, values, ..Self::default() }
    }

    pub(crate) fn bytes(&self) -> usize {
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
    pub(crate) fn into_block(self, features: usize) -> Block {
        let Self { starts, slots, values, targets, weights, .. } = self;
        let shape = (targets.len(), features);
        // SAFETY: `starts` rises from 0 to the number of entries, and every slot comes from the
        // vocabulary of `features` slots. The checked constructor also wants each row sorted by
        // slot, which `Row` does not promise and which would cost as much as parsing.
        let features = unsafe { Matrix::new_unchecked(sprs::CSR, shape, starts, slots, values) };
        Block { features, targets, weights }
    }
}
