//! Parsed blocks on disk, for data that is larger than memory.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use nagrad_core::{Block, Error, PackedRows, Result, SpillFile, failed};

/// A temporary file with no name. It disappears when its process ends in any way, so it
/// can neither go stale nor be left behind.
pub(super) struct BlockCache {
    file: File,
    length: u64,
    blocks: Vec<CachedBlock>,
}

/// Where one block's arrays are.
struct CachedBlock {
    starts: CachedArray<usize>,
    slots: CachedSlots,
    values: CachedArray<f32>,
    targets: CachedArray<f64>,
    weights: CachedArray<f64>,
    offsets: CachedArray<f64>,
}

/// With up to 65,536 features, a slot takes only two bytes.
enum CachedSlots {
    Narrow(CachedArray<u16>),
    Wide(CachedArray<u32>),
}

enum CachedArray<T> {
    /// One value many times over, as in binary features and unweighted rows.
    Constant {
        value: T,
        length: usize,
    },
    Stored {
        offset: u64,
        length: usize,
    },
}

fn cache_error(error: io::Error) -> Error {
    let folder = std::env::temp_dir();
    failed!(
        "cannot keep the cache of rows in {} (set TMPDIR to move it): {error}",
        folder.display()
    )
}

impl BlockCache {
    pub(super) fn new() -> Result<Self> {
        Ok(Self { file: tempfile::tempfile().map_err(cache_error)?, length: 0, blocks: Vec::new() })
    }

    pub(super) fn push(&mut self, block: &Block) -> Result<()> {
        let narrow: Option<Vec<u16>> =
            block.slots.iter().map(|&slot| slot.try_into().ok()).collect();
        let cached = CachedBlock {
            starts: self.write(&block.starts)?,
            slots: match narrow {
                Some(narrow) => CachedSlots::Narrow(self.write(&narrow)?),
                None => CachedSlots::Wide(self.write(&block.slots)?),
            },
            values: self.write(&block.values)?,
            targets: self.write(&block.targets)?,
            weights: self.write(&block.weights)?,
            offsets: self.write(&block.offsets)?,
        };
        self.blocks.push(cached);
        Ok(())
    }

    pub(super) fn block(&self, index: usize) -> Result<Block> {
        let CachedBlock { starts, slots, values, targets, weights, offsets } = &self.blocks[index];
        Ok(Block {
            starts: self.read(starts)?,
            slots: match slots {
                CachedSlots::Narrow(slots) => {
                    self.read(slots)?.into_iter().map(u32::from).collect()
                }
                CachedSlots::Wide(slots) => self.read(slots)?,
            },
            values: self.read(values)?,
            targets: self.read(targets)?,
            weights: self.read(weights)?,
            offsets: self.read(offsets)?,
        })
    }

    fn write<T: Pod + PartialEq>(&mut self, array: &[T]) -> Result<CachedArray<T>> {
        let (offset, length) = (self.length, array.len());
        if let Some(&value) =
            array.first().filter(|&first| array.iter().all(|other| other == first))
        {
            return Ok(CachedArray::Constant { value, length });
        }
        self.file.write_all(cast_slice(array)).map_err(cache_error)?;
        self.length += size_of_val(array) as u64;
        Ok(CachedArray::Stored { offset, length })
    }

    fn read<T: Pod>(&self, array: &CachedArray<T>) -> Result<Vec<T>> {
        match *array {
            CachedArray::Constant { value, length } => Ok(vec![value; length]),
            CachedArray::Stored { offset, length } => {
                let mut array = vec![T::zeroed(); length];
                self.file.read_exact_at(cast_slice_mut(&mut array), offset).map_err(cache_error)?;
                Ok(array)
            }
        }
    }
}

impl SpillFile for BlockCache {
    fn put(&mut self, PackedRows { columns, values }: PackedRows) -> Result<()> {
        self.push(&Block { slots: columns, values, ..Block::default() })
    }

    fn get(&self, number: usize) -> Result<PackedRows> {
        self.block(number).map(|block| PackedRows { columns: block.slots, values: block.values })
    }
}
