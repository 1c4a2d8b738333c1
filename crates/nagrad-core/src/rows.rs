//! The rows that a run trains on, wherever they are kept.

use std::sync::Arc;

use crate::Result;

/// Some thousands of rows: the unit of parallel work and of streaming from disk.
///
/// The features are in compressed sparse row form, and a feature is known by its slot: its number
/// among the features of this process, not its id in the file. A row's slots are not sorted, which
/// would cost as much as parsing, so these arrays are not an `sprs` matrix.
#[derive(Clone, Debug, PartialEq)]
pub struct Block {
    /// Where each row starts in `slots` and `values`, and where the last one ends.
    pub starts: Vec<usize>,
    pub slots: Vec<u32>,
    pub values: Vec<f32>,
    /// Each row's value, or the index of its class.
    pub targets: Vec<f64>,
    /// Each row's weight in the objective.
    pub weights: Vec<f64>,
    /// What is added to each row's score. The rows past its end have none.
    pub offsets: Vec<f64>,
}

/// One example. No slot appears twice.
#[derive(Clone, Copy, Debug)]
pub struct Row<'a> {
    pub slots: &'a [u32],
    pub values: &'a [f32],
    pub target: f64,
    pub weight: f64,
    pub offset: f64,
}

impl Default for Block {
    fn default() -> Self {
        Self {
            starts: vec![0],
            slots: vec![],
            values: vec![],
            targets: vec![],
            weights: vec![],
            offsets: vec![],
        }
    }
}

impl Block {
    /// Makes a row of the slots and values that were added since the last one.
    #[inline]
    pub fn end_row(&mut self, target: f64, weight: f64) {
        self.starts.push(self.slots.len());
        self.targets.push(target);
        self.weights.push(weight);
    }

    /// Gives the last row an offset.
    #[inline]
    pub fn set_offset(&mut self, offset: f64) {
        if offset != 0.0 {
            self.offsets.resize(self.len() - 1, 0.0);
            self.offsets.push(offset);
        }
    }

    pub fn len(&self) -> usize {
        self.targets.len()
    }

    pub fn is_empty(&self) -> bool {
        self.targets.is_empty()
    }

    #[inline]
    pub fn row(&self, index: usize) -> Row<'_> {
        let span = self.starts[index]..self.starts[index + 1];
        Row {
            slots: &self.slots[span.clone()],
            values: &self.values[span],
            target: self.targets[index],
            weight: self.weights[index],
            offset: self.offsets.get(index).copied().unwrap_or(0.0),
        }
    }

    pub fn rows(&self) -> impl ExactSizeIterator<Item = Row<'_>> {
        (0..self.len()).map(|index| self.row(index))
    }
}

/// The rows that one process holds, in memory or behind a cache.
pub trait Rows: Send + Sync {
    /// The number of slots.
    fn features(&self) -> usize;

    /// The number of rows in each block.
    fn block_lengths(&self) -> &[usize];

    fn block(&self, index: usize) -> Result<Arc<Block>>;

    /// The bytes that a caller may spend on blocks that it holds and on copies of them, or `None`
    /// when all blocks are in memory anyway.
    fn allowance(&self) -> Option<usize> {
        None
    }

    /// How many blocks fit in the allowance at once; at least one.
    fn window(&self) -> usize {
        self.block_lengths().len().max(1)
    }

    /// An empty spill file, for copies that outgrow the allowance.
    fn spill_file(&self) -> Result<Box<dyn SpillFile>> {
        Ok(Box::new(Vec::new()))
    }

    /// Each row's number in its file, which is the same whichever process holds the row.
    fn numbers(&self) -> Box<dyn Iterator<Item = u64> + '_> {
        Box::new(0..self.count() as u64)
    }

    /// The factor in a row's weight that comes from its class, and so does not stand for copies.
    fn class_weight(&self, _target: f64) -> f64 {
        1.0
    }

    fn count(&self) -> usize {
        self.block_lengths().iter().sum()
    }
}

/// The columns and the values of some sparse rows, end to end.
#[derive(Clone, Default)]
pub struct PackedRows {
    pub columns: Vec<u32>,
    pub values: Vec<f32>,
}

impl PackedRows {
    #[inline]
    pub fn nonzeros(&self) -> usize {
        self.values.len()
    }

    #[inline]
    pub fn clear(&mut self) {
        self.columns.clear();
        self.values.clear();
    }
}

/// Keeps pages of rows that do not fit in memory, numbered from 0 in the order of `put`.
pub trait SpillFile: Send + Sync {
    fn put(&mut self, page: PackedRows) -> Result<()>;

    fn get(&self, number: usize) -> Result<PackedRows>;
}

impl SpillFile for Vec<PackedRows> {
    fn put(&mut self, page: PackedRows) -> Result<()> {
        self.push(page);
        Ok(())
    }

    fn get(&self, number: usize) -> Result<PackedRows> {
        Ok(self[number].clone())
    }
}

/// Rows that are all in memory.
#[derive(Clone, Debug, Default)]
pub struct InMemory {
    features: usize,
    lengths: Vec<usize>,
    blocks: Vec<Arc<Block>>,
}

impl InMemory {
    pub fn new(features: usize, blocks: Vec<Block>) -> Self {
        let lengths = blocks.iter().map(Block::len).collect();
        Self { features, lengths, blocks: blocks.into_iter().map(Arc::new).collect() }
    }

    /// One block of unit-weight rows, from a target and a value for every feature of each.
    pub fn from_dense(rows: &[(f64, Vec<f64>)]) -> Self {
        let features = rows.first().map_or(0, |(_, values)| values.len());
        let mut block = Block::default();
        for (target, row) in rows {
            for (slot, &value) in (0..).zip(row).filter(|&(_, &value)| value != 0.0) {
                block.slots.push(slot);
                block.values.push(value as f32);
            }
            block.end_row(*target, 1.0);
        }
        Self::new(features, vec![block])
    }
}

impl Rows for InMemory {
    fn features(&self) -> usize {
        self.features
    }

    fn block_lengths(&self) -> &[usize] {
        &self.lengths
    }

    fn block(&self, index: usize) -> Result<Arc<Block>> {
        Ok(Arc::clone(&self.blocks[index]))
    }
}
