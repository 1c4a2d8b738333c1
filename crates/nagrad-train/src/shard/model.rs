//! One shard's part of a plain weight vector, beside its features' names: the start of a run, and
//! later the model that is measured and saved.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use nagrad_core::{Norms, Problem, Result, failed, invalid};
use nagrad_data::Vocabulary;
use nagrad_objective::Weights;
use nagrad_optim::{Mass, shrink};
use serde::{Deserialize, Serialize};

/// The slots that one page of an export covers.
const PAGE: usize = 1 << 16;

/// Weights by feature: `values` has one for each output of each.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct NamedWeights {
    pub(crate) features: Vocabulary,
    pub(crate) values: Vec<f64>,
    /// Only in the start that the first shard is given.
    pub(crate) intercepts: Vec<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FoundFeature {
    pub(crate) id: u64,
    pub(crate) key: u32,
    /// One for each output, or none if all are zero.
    pub(crate) weights: Vec<f64>,
}

pub(crate) struct ModelShard {
    vocabulary: Arc<Vocabulary>,
    index: u32,
    shards: u32,
    pub(crate) outputs: usize,
    pub(crate) free: usize,
    /// Empty while all are zero.
    pub(crate) weights: Vec<f64>,
}

impl ModelShard {
    pub(crate) fn new(
        vocabulary: Arc<Vocabulary>,
        index: u32,
        shards: u32,
        problem: &Problem,
    ) -> Result<Self> {
        let (outputs, weights) = (problem.outputs, Vec::new());
        let free = if index == 0 && problem.intercept { outputs } else { 0 };
        let model = Self { vocabulary, index, shards, outputs, free, weights };
        model.check_size().map(|()| model)
    }

    /// Keys and coordinates are 32 bits wide.
    fn check_size(&self) -> Result<()> {
        let (slots, outputs) = (self.slots(), self.outputs);
        if (slots + 1).saturating_mul(outputs.max(self.shards as usize)) >= u32::MAX as usize {
            return Err(invalid!(
                "{slots} features on a server, with {outputs} outputs, are past the limit of 2^32 weights on a server or features in all"
            ));
        }
        Ok(())
    }

    pub(crate) fn ids(&self) -> &[u64] {
        &self.vocabulary.ids
    }

    pub(crate) fn slots(&self) -> usize {
        self.vocabulary.ids.len()
    }

    pub(crate) fn constrained(&self) -> usize {
        self.slots() * self.outputs
    }

    pub(crate) fn key_of(&self, slot: usize) -> u32 {
        slot as u32 * self.shards + self.index
    }

    pub(crate) fn zeros(&mut self) -> &mut [f64] {
        self.weights.clear();
        self.weights.resize(self.constrained() + self.free, 0.0);
        &mut self.weights
    }

    /// Takes an earlier model's weights. Its features that the data lacks get slots at the end.
    pub(crate) fn seed(&mut self, start: &NamedWeights) -> Result<()> {
        let ids = &start.features.ids;
        let mut unplaced: HashMap<u64, usize> = ids.iter().copied().zip(0..).collect();
        let mut slots = vec![0; ids.len()];
        for (slot, id) in self.vocabulary.ids.iter().enumerate() {
            if let Some(place) = unplaced.remove(id) {
                slots[place] = slot;
            }
        }
        for (place, &id) in ids.iter().enumerate().filter(|(_, id)| unplaced.contains_key(id)) {
            slots[place] = self.slots();
            Arc::make_mut(&mut self.vocabulary).push(id, start.features.name(place));
        }
        self.check_size()?;
        self.fill(slots.into_iter().zip(0..), &start.values, &start.intercepts)
    }

    /// Takes its own keys' part of these weights.
    pub(crate) fn place(&mut self, weights: &Weights) -> Result<()> {
        let (index, shards) = (self.index, self.shards);
        let own = weights.keys.iter().zip(0..).filter(|&(key, _)| key % shards == index);
        let slots = own.map(|(key, place)| ((key / shards) as usize, place));
        self.fill(slots, &weights.values, &weights.intercepts)
    }

    /// `slots` pairs a slot with its place in `values`.
    fn fill(
        &mut self,
        slots: impl Iterator<Item = (usize, usize)>,
        values: &[f64],
        intercepts: &[f64],
    ) -> Result<()> {
        let (outputs, constrained) = (self.outputs, self.constrained());
        let (weights, free) = self.zeros().split_at_mut(constrained);
        free.iter_mut().zip(intercepts).for_each(|(own, given)| *own = *given);
        let span = |at: usize| at * outputs..(at + 1) * outputs;
        for (slot, place) in slots {
            let pair = weights.get_mut(span(slot)).zip(values.get(span(place)));
            let (own, given) = pair.ok_or_else(|| failed!("weights for an unknown key"))?;
            own.copy_from_slice(given);
        }
        Ok(())
    }

    /// The weights, and the intercepts.
    pub(crate) fn split(&self) -> (&[f64], &[f64]) {
        self.weights.split_at(self.constrained().min(self.weights.len()))
    }

    pub(crate) fn intercepts(&self) -> Weights {
        Weights { intercepts: self.split().1.to_vec(), ..Weights::default() }
    }

    pub(crate) fn fetch(&self) -> Weights {
        let (weights, mut fetched) = (self.split().0, self.intercepts());
        for (slot, values) in weights.chunks(self.outputs).enumerate() {
            if values.iter().any(|&value| value != 0.0) {
                fetched.keys.push(self.key_of(slot));
                fetched.values.extend(values);
            }
        }
        fetched
    }

    pub(crate) fn look_up(&self, ids: &[u64]) -> Vec<FoundFeature> {
        let wanted: BTreeSet<_> = ids.iter().collect();
        let found = |(slot, &id): (usize, &u64)| {
            let weights = self.split().0.chunks(self.outputs).nth(slot).unwrap_or_default();
            FoundFeature { id, key: self.key_of(slot), weights: weights.into() }
        };
        self.ids().iter().enumerate().filter(|(_, id)| wanted.contains(id)).map(found).collect()
    }

    pub(crate) fn mass(&self, threshold: f64) -> Mass {
        shrink::mass(self.split().0, threshold)
    }

    /// The norms are not finite if any weight or intercept is not.
    pub(crate) fn shrink(&mut self, threshold: f64, scale: f64) -> Norms {
        if threshold > 0.0 || scale != 1.0 {
            let constrained = self.split().0.len();
            let shrunk = |weight: &mut f64| *weight = scale * shrink::soft(*weight, threshold);
            self.weights[..constrained].iter_mut().for_each(shrunk);
        }
        let (weights, intercepts) = self.split();
        let finite = intercepts.iter().all(|intercept| intercept.is_finite());
        if finite { Norms::of(weights) } else { Norms { l1: f64::NAN, ..Norms::default() } }
    }

    /// One output's non-zero weights in one page of slots, or `None` past the last page.
    pub(crate) fn export(&self, output: usize, page: usize) -> Option<NamedWeights> {
        let weights = self.split().0;
        let first = page.checked_mul(PAGE).filter(|&first| first == 0 || first < self.slots())?;
        let weight =
            |slot: usize| weights.get(slot * self.outputs + output).copied().unwrap_or(0.0);
        let slots = first..self.slots().min(first + PAGE);
        let kept: Vec<usize> = slots.filter(|&slot| weight(slot) != 0.0).collect();
        Some(NamedWeights {
            features: select(&self.vocabulary, kept.iter().copied()),
            values: kept.into_iter().map(weight).collect(),
            intercepts: Vec::new(),
        })
    }
}

/// The features at these slots.
pub fn select(vocabulary: &Vocabulary, slots: impl Iterator<Item = usize> + Clone) -> Vocabulary {
    let Vocabulary { ids, names } = vocabulary;
    let names = names.as_ref().map(|names| slots.clone().map(|slot| &names[slot]).collect());
    Vocabulary { ids: slots.map(|slot| ids[slot]).collect(), names }
}
