//! Which feature each slot stands for.

use std::hash::{BuildHasher, Hasher};

use foldhash::fast::FixedState;
use nagrad_core::{Result, invalid};
use prefetch_index::prefetch_index;
use serde::{Deserialize, Serialize};

use super::index::SlotIndex;
use super::names::Names;
use crate::limits;
use crate::transform::{RowBatch, collision};

/// Features by slot. A named feature's id is a hash of its name.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Vocabulary {
    pub ids: Vec<u64>,
    pub names: Option<Names>,
}

impl Vocabulary {
    /// Gives a feature the next slot. Among named features, one with no name is called by its id.
    pub fn push(&mut self, id: u64, name: Option<&str>) {
        self.ids.push(id);
        if let Some(names) = &mut self.names {
            names.push(name.unwrap_or(&id.to_string()));
        }
    }

    /// The name of the feature at a slot, if features have names.
    #[inline]
    pub fn name(&self, slot: usize) -> Option<&str> {
        self.names.as_ref()?.get(slot)
    }
}

/// Builds a vocabulary. Slots follow the order in which features first appear,
/// which puts the frequent ones close together.
pub(super) struct VocabularyBuilder {
    index: SlotIndex,
    names: Option<Names>,
    /// A second hash of each name. It tells apart two names with one id, without the wait for
    /// memory that comparing them would be.
    checksums: Vec<u32>,
    /// Kept for its memory.
    absent: Vec<usize>,
}

impl VocabularyBuilder {
    pub(super) fn new(named: bool) -> Self {
        Self {
            index: SlotIndex::default(),
            names: named.then(Names::default),
            checksums: Vec::new(),
            absent: Vec::new(),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.index.len()
    }

    /// Finds the slots of the features that are already known.
    pub(super) fn find(&self, batch: &RowBatch, slots: &mut Vec<u32>) -> Result<()> {
        self.index.find_all(&batch.ids, slots);
        if self.names.is_none() {
            return Ok(());
        }
        slots.iter().for_each(|&slot| prefetch_index(&self.checksums, slot as usize));
        slots.iter().zip(batch.names()).try_for_each(|(&slot, name)| self.check(slot, name))
    }

    /// Refuses a name whose slot belongs to another.
    #[inline(always)]
    fn check(&self, slot: u32, name: &str) -> Result<()> {
        match (&self.names, self.checksums.get(slot as usize)) {
            (Some(names), Some(&known)) if known != checksum(name) => {
                Err(collision(&names[slot as usize], name))
            }
            _ => Ok(()),
        }
    }

    /// Gives slots to the features that [`Self::find`] did not find.
    pub(super) fn complete(&mut self, batch: &RowBatch, slots: &mut [u32]) -> Result<()> {
        // Which are absent cannot be predicted, so they are listed without a branch.
        self.absent.resize(slots.len(), 0);
        let (absent, mut count) = (&mut self.absent[..], 0);
        for (entry, &slot) in slots.iter().enumerate() {
            absent[count] = entry;
            count += usize::from(slot == SlotIndex::ABSENT);
        }
        for &entry in &self.absent[..count] {
            let slot = &mut slots[entry];
            *slot = self.index.insert(batch.ids[entry]);
            if let Some(names) = &mut self.names {
                let name = batch.names.get(entry);
                if *slot as usize == names.len() {
                    names.push(name);
                    self.checksums.push(checksum(name));
                } else {
                    self.check(*slot, name)?;
                }
            }
        }
        if self.index.len() > limits::FEATURES {
            return Err(invalid!("more than the limit of {} distinct features", limits::FEATURES));
        }
        Ok(())
    }

    pub(super) fn finish(self) -> Vocabulary {
        Vocabulary { ids: self.index.into_ids(), names: self.names }
    }
}

#[inline(always)]
fn checksum(name: &str) -> u32 {
    let mut hasher = FixedState::default().build_hasher();
    hasher.write(name.as_bytes());
    hasher.finish() as u32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_names_with_one_id_are_refused_in_one_batch_or_two() {
        let read = |batches: &[&[&str]]| {
            let (mut builder, mut slots) = (VocabularyBuilder::new(true), Vec::new());
            batches.iter().try_for_each(|names| {
                let mut batch = RowBatch::default();
                for &name in *names {
                    batch.push_known(&Default::default(), &(7, name.into()), 1.0);
                }
                builder.find(&batch, &mut slots)?;
                builder.complete(&batch, &mut slots)
            })
        };
        assert!(read(&[&["one", "one"], &["one"]]).is_ok());
        for outcome in [read(&[&["one", "two"]]), read(&[&["one"], &["two"]])] {
            assert!(outcome.unwrap_err().to_string().contains(r#""one" and "two" have the same"#));
        }
    }
}
