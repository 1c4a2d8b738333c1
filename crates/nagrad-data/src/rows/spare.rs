//! Memory for the next block of rows, made ready ahead of its use.
//!
//! The first write to a page costs more than filling it, and rows are stored one batch at a time. So
//! the threads that work in parallel make those first writes.

use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use nagrad_core::Block;

use crate::pipeline::lock;

#[derive(Default)]
pub(super) struct SpareBlock {
    /// The entries that it should have room for, or zero if none is wanted.
    wanted: AtomicUsize,
    ready: Mutex<Option<Block>>,
}

impl SpareBlock {
    /// An empty block with room for this many entries. It orders the next one too.
    pub(super) fn take(&self, entries: usize) -> Block {
        let mut block = lock(&self.ready).take().unwrap_or_default();
        block.slots.reserve_exact(entries);
        block.values.reserve_exact(entries);
        self.wanted.store(entries, Relaxed);
        block
    }

    /// Makes the block that was ordered, unless another thread does.
    pub(super) fn prepare(&self) {
        let entries = self.wanted.swap(0, Relaxed);
        if entries > 0 {
            // Zeros would not be written.
            let mut block =
                Block { slots: vec![1; entries], values: vec![1.0; entries], ..Block::default() };
            block.slots.clear();
            block.values.clear();
            *lock(&self.ready) = Some(block);
        }
    }
}
