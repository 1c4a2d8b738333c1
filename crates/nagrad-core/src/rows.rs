use std::sync::Arc;

use crate::Result;

/// Compressed sparse rows. A column is a feature's slot, not its id in the file.
pub type Matrix = sprs::CsMatI<f32, u32, usize>;

/// Some thousands of rows: the unit of parsing, of parallel work and of streaming from disk.
#[derive(Clone, Debug, PartialEq)]
pub struct Block {
    pub features: Matrix,
    /// Each row's value, or the index of its class.
    pub targets: Vec<f64>,
    /// Each row's weight in the objective.
    pub weights: Vec<f64>,
}

/// One example. No slot appears twice.
#[derive(Clone, Copy, Debug)]
pub struct Row<'a> {
    pub slots: &'a [u32],
    pub values: &'a [f32],
    pub target: f64,
    pub weight: f64,
}

impl Block {
    pub fn len(&self) -> usize {
        self.targets.len()
    }

    pub fn is_empty(&self) -> bool {
        self.targets.is_empty()
    }

    #[inline]
    pub fn row(&self, index: usize) -> Row<'_> {
        let span = self.features.indptr().outer_inds_sz(index);
        Row {
            slots: &self.features.indices()[span.clone()],
            values: &self.features.data()[span],
            target: self.targets[index],
            weight: self.weights[index],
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

    /// An empty place for copies that outgrow the allowance.
    fn shelf(&self) -> Result<Box<dyn Shelf>> {
        Ok(Box::new(Vec::new()))
    }

    fn count(&self) -> usize {
        self.block_lengths().iter().sum()
    }
}

/// The slots and the values of some rows, end to end.
pub type Page = (Vec<u32>, Vec<f32>);

/// Keeps pages, numbered from 0, wherever the rows themselves are kept.
pub trait Shelf: Send + Sync {
    fn put(&mut self, page: Page) -> Result<()>;

    fn get(&self, number: usize) -> Result<Page>;
}

impl Shelf for Vec<Page> {
    fn put(&mut self, page: Page) -> Result<()> {
        self.push(page);
        Ok(())
    }

    fn get(&self, number: usize) -> Result<Page> {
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
        let (mut starts, mut slots, mut values) = (vec![0], Vec::new(), Vec::new());
        for (_, row) in rows {
            for (slot, &value) in (0..).zip(row).filter(|&(_, &value)| value != 0.0) {
                slots.push(slot);
                values.push(value as f32);
            }
            starts.push(slots.len());
        }
        let block = Block {
            features: Matrix::new((rows.len(), features), starts, slots, values),
            targets: rows.iter().map(|&(target, _)| target).collect(),
            weights: vec![1.0; rows.len()],
        };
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
