//! Parsed blocks on disk, for data that is larger than memory.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use nagrad_core::{Error, Page, Result, Shelf, failed};

use crate::draft::Draft;

/// A temporary file with no name. It ends with its process, however that ends, so it can neither
/// go stale nor be left behind.
pub(crate) struct Cache {
    file: File,
    length: u64,
    entries: Vec<Entry>,
}

/// Where one block's arrays are.
struct Entry {
    starts: Array<usize>,
    slots: Slots,
    values: Array<f32>,
    targets: Array<f64>,
    weights: Array<f64>,
}

/// Two bytes a slot serve for up to 65,536 features.
enum Slots {
    Narrow(Array<u16>),
    Wide(Array<u32>),
}

enum Array<T> {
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

fn broken(error: io::Error) -> Error {
    let folder = std::env::temp_dir();
    failed!(
        "cannot keep the cache of rows in {} (set TMPDIR to move it): {error}",
        folder.display()
    )
}

impl Cache {
    pub(crate) fn new() -> Result<Self> {
        Ok(Self { file: tempfile::tempfile().map_err(broken)?, length: 0, entries: Vec::new() })
    }

    pub(crate) fn push(&mut self, draft: &Draft) -> Result<()> {
        let narrow: Option<Vec<u16>> =
            draft.slots.iter().map(|&slot| slot.try_into().ok()).collect();
        let entry = Entry {
            starts: self.write(&draft.starts)?,
            slots: match narrow {
                Some(narrow) => Slots::Narrow(self.write(&narrow)?),
                None => Slots::Wide(self.write(&draft.slots)?),
            },
            values: self.write(&draft.values)?,
            targets: self.write(&draft.targets)?,
            weights: self.write(&draft.weights)?,
        };
        self.entries.push(entry);
        Ok(())
    }

    pub(crate) fn draft(&self, index: usize) -> Result<Draft> {
        let Entry { starts, slots, values, targets, weights } = &self.entries[index];
        Ok(Draft {
            size: 0,
            starts: self.read(starts)?,
            slots: match slots {
                Slots::Narrow(slots) => self.read(slots)?.into_iter().map(u32::from).collect(),
                Slots::Wide(slots) => self.read(slots)?,
            },
            values: self.read(values)?,
            targets: self.read(targets)?,
            weights: self.read(weights)?,
        })
    }

    fn write<T: Pod + PartialEq>(&mut self, array: &[T]) -> Result<Array<T>> {
        let (offset, length) = (self.length, array.len());
        if let Some(&value) =
            array.first().filter(|&first| array.iter().all(|other| other == first))
        {
            return Ok(Array::Constant { value, length });
        }
        self.file.write_all(cast_slice(array)).map_err(broken)?;
        self.length += size_of_val(array) as u64;
        Ok(Array::Stored { offset, length })
    }

    fn read<T: Pod>(&self, array: &Array<T>) -> Result<Vec<T>> {
        match *array {
            Array::Constant { value, length } => Ok(vec![value; length]),
            Array::Stored { offset, length } => {
                let mut array = vec![T::zeroed(); length];
                self.file.read_exact_at(cast_slice_mut(&mut array), offset).map_err(broken)?;
                Ok(array)
            }
        }
    }
}

impl Shelf for Cache {
    fn put(&mut self, (slots, values): Page) -> Result<()> {
        self.push(&Draft { slots, values, ..Draft::default() })
    }

    fn get(&self, number: usize) -> Result<Page> {
        self.draft(number).map(|draft| (draft.slots, draft.values))
    }
}
