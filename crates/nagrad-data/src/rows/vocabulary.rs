//! Which feature each slot stands for.

use nagrad_core::{Result, invalid};
use serde::{Deserialize, Serialize};

use super::index::SlotIndex;
use crate::limits;
use crate::transform::{RowBatch, collision};

/// Features by slot. A named feature's id is a hash of its name.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Vocabulary {
    pub ids: Vec<u64>,
    pub names: Option<Vec<String>>,
}

/// Builds a vocabulary. Slots follow the order in which features first appear,
/// which puts the frequent ones close together.
pub(super) struct VocabularyBuilder {
    index: SlotIndex,
    names: Option<Vec<String>>,
}

impl VocabularyBuilder {
    pub(super) fn new(named: bool) -> Self {
        Self { index: SlotIndex::default(), names: named.then(Vec::new) }
    }

    pub(super) fn len(&self) -> usize {
        self.index.len()
    }

    /// Finds the slots of the features that are already known.
    pub(super) fn find(&self, batch: &RowBatch, slots: &mut Vec<u32>) -> Result<()> {
        self.index.find_all(&batch.ids, slots);
        let Some(names) = &self.names else { return Ok(()) };
        slots.iter().zip(batch.names()).try_for_each(|(&slot, name)| {
            names.get(slot as usize).map_or(Ok(()), |known| same(known, name))
        })
    }

    /// Gives slots to the features that [`Self::find`] did not find.
    pub(super) fn complete(&mut self, batch: &RowBatch, slots: &mut [u32]) -> Result<()> {
        for (entry, slot) in
            slots.iter_mut().enumerate().filter(|(_, slot)| **slot == SlotIndex::ABSENT)
        {
            *slot = self.index.insert(batch.ids[entry]);
            if let Some(names) = &mut self.names {
                match names.get(*slot as usize) {
                    Some(name) => same(name, batch.names.get(entry))?,
                    None => names.push(batch.names.get(entry).into()),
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

fn same(known: &str, name: &str) -> Result<()> {
    if known == name { Ok(()) } else { Err(collision(known, name)) }
}
