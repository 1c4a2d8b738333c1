//! Which feature each slot stands for.

use nagrad_core::{Error, Result, invalid};
use serde::{Deserialize, Serialize};

use crate::text::{Fault, quote};
use crate::{Batch, Index, limits};

/// Features by slot. A named feature's id is a hash of its name.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Vocabulary {
    pub ids: Vec<u64>,
    pub names: Option<Vec<String>>,
}

pub(crate) fn collision(one: &str, other: &str) -> Fault {
    format!("the features {} and {} have the same hash; rename one", quote(one), quote(other))
}

/// A vocabulary that is being gathered. Slots follow the order in which features first appear,
/// which puts the frequent ones close together.
pub(crate) struct Gathering {
    index: Index,
    names: Option<Vec<String>>,
}

impl Gathering {
    pub(crate) fn new(named: bool) -> Self {
        Self { index: Index::default(), names: named.then(Vec::new) }
    }

    /// Finds the slots of the features that are already known.
    pub(crate) fn find(&self, batch: &Batch, slots: &mut Vec<u32>) -> Result<()> {
        self.index.find_all(&batch.ids, slots);
        let Some(names) = &self.names else { return Ok(()) };
        slots.iter().zip(batch.names()).try_for_each(|(&slot, name)| {
            names.get(slot as usize).map_or(Ok(()), |known| same(known, name))
        })
    }

    /// Gives slots to the features that [`Self::find`] left without.
    pub(crate) fn complete(&mut self, batch: &Batch, slots: &mut [u32]) -> Result<()> {
        for (entry, slot) in
            slots.iter_mut().enumerate().filter(|(_, slot)| **slot == Index::ABSENT)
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

    pub(crate) fn finish(self) -> Vocabulary {
        Vocabulary { ids: self.index.into_ids(), names: self.names }
    }
}

fn same(known: &str, name: &str) -> Result<()> {
    if known == name { Ok(()) } else { Err(Error::invalid(collision(known, name))) }
}
