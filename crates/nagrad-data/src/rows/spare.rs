//! Memory for the next block of rows, made ready ahead of its use.
//!
//! The first write to a page costs more than filling it, and rows are stored one batch at a time. So
//! the threads that work in parallel make those first writes.

use std::sync::Mutex;

use nagrad_core::Block;

use crate::pipeline::lock;

#[derive(Default)]
pub(super) struct SpareBlock {
    /// The entries that it should have room for, and those to touch.
    order: Mutex<Option<(usize, usize)>>,
    ready: Mutex<Option<Block>>,
}

impl SpareBlock {
    /// An empty block with room for this many entries. It orders the next one too, but only for the
    /// entries that are `expected`: room that is never written takes no memory.
    pub(super) fn take(&self, entries: usize, expected: usize) -> Block {
        let mut block = lock(&self.ready).take().unwrap_or_default();
        block.slots.reserve_exact(entries);
        block.values.reserve_exact(entries);
        *lock(&self.order) = Some((entries, expected.min(entries)));
        block
    }

    /// Makes the block that was ordered, unless another thread does.
    pub(super) fn prepare(&self) {
        let Some((entries, expected)) = lock(&self.order).take() else { return };
        let block = Block {
            slots: touched(entries, expected, 1),
            values: touched(entries, expected, 1.0),
            ..Block::default()
        };
        *lock(&self.ready) = Some(block);
    }
}

/// The filler must not be zero, which might not be written.
fn touched<T: Clone>(capacity: usize, length: usize, filler: T) -> Vec<T> {
    let mut items = Vec::with_capacity(capacity);
    items.resize(length, filler);
    items.clear();
    items
}
