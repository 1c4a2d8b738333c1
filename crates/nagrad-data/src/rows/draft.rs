//! A block in the making.

use nagrad_core::{Block, Matrix};

/// A block whose number of columns is not yet known.
#[derive(Default)]
pub(crate) struct Draft {
    pub(crate) starts: Vec<usize>,
    pub(crate) slots: Vec<u32>,
    pub(crate) values: Vec<f32>,
    pub(crate) targets: Vec<f64>,
    pub(crate) weights: Vec<f64>,
}

impl Draft {
    pub(crate) fn len(&self) -> usize {
        self.targets.len()
    }

    pub(crate) fn end_row(&mut self, target: f64, weight: f64) {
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
