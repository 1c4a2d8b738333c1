//! A batch whose features are renumbered from 0, so that a round pulls and pushes only those.

use std::sync::Arc;

use nagrad_core::{Problem, Result, Row, Rows};
use prefetch_index::prefetch_index;

use super::sample::{Sampler, Selection};

const PREFETCH_DISTANCE: usize = 48;

/// Reusable: filling it again allocates nothing once it has grown.
#[derive(Default)]
pub struct MiniBatch {
    /// The distinct slots of the rows. If there is an intercept, its slot, which is the number of
    /// features, comes last.
    pub slots: Vec<u32>,
    /// Whether it is all the worker's rows. They are then not copied, and `slots` is in order.
    pub(super) whole: bool,
    rows: Vec<RowHeader>,
    /// For each non-zero, its place in `slots`.
    places: Vec<u32>,
    values: Vec<f32>,
}

struct RowHeader {
    number: usize,
    span: std::ops::Range<usize>,
    target: f64,
    weight: f64,
    offset: f64,
}

impl MiniBatch {
    /// Each row with its number among the worker's rows, and with places for slots.
    pub(super) fn rows(&self) -> impl ExactSizeIterator<Item = (usize, Row<'_>)> {
        self.rows.iter().map(|&RowHeader { number, ref span, target, weight, offset }| {
            let (slots, values) = (&self.places[span.clone()], &self.values[span.clone()]);
            (number, Row { slots, values, target, weight, offset })
        })
    }
}

/// Draws a worker's batches.
pub struct Batcher {
    sampler: Sampler,
    intercept: bool,
    /// For each slot, `base` plus its place in the batch being filled. Those of earlier batches are
    /// below `base`, so nothing needs to be cleared between batches.
    places: Vec<u32>,
    base: u32,
}

impl Batcher {
    pub fn new(rows: Arc<dyn Rows>, problem: &Problem, seed: u64) -> Self {
        let places = vec![0; rows.features()];
        Self { sampler: Sampler::new(rows, seed), intercept: problem.intercept, places, base: 1 }
    }

    pub fn fill(&mut self, batch: &mut MiniBatch, selection: &Selection) -> Result<()> {
        let (size, features) = (selection.size.of(self.sampler.count()), self.places.len() as u32);
        batch.whole = size == self.sampler.count();
        batch.slots.clear();
        batch.rows.clear();
        batch.places.clear();
        batch.values.clear();
        if batch.whole {
            self.sampler.release();
            batch.slots.extend(0..features);
        } else {
            self.sampler.draw(
                selection,
                size,
                |number, Row { slots, values, target, weight, offset }| {
                    let span = batch.places.len()..batch.places.len() + slots.len();
                    batch.rows.push(RowHeader { number, span, target, weight, offset });
                    batch.places.extend_from_slice(slots);
                    batch.values.extend_from_slice(values);
                },
            )?;
            self.renumber(batch);
        }
        batch.slots.extend(self.intercept.then_some(features));
        Ok(())
    }

    /// Frees the streamed blocks that sampling holds.
    pub fn release(&mut self) {
        self.sampler.release();
    }

    /// Replaces slots with places. Whether a slot is new cannot be predicted, so nothing branches on it.
    fn renumber(&mut self, batch: &mut MiniBatch) {
        let most = batch.places.len().min(self.places.len());
        if self.base.checked_add(most as u32).is_none() {
            self.places.fill(0);
            self.base = 1;
        }
        batch.slots.resize(most + 1, 0);
        let (table, entries, slots) =
            (&mut self.places[..], &mut batch.places[..], &mut batch.slots[..]);
        let (base, mut distinct) = (self.base, 0);
        for entry in 0..entries.len() {
            if let Some(&ahead) = entries.get(entry + PREFETCH_DISTANCE) {
                prefetch_index(&*table, ahead as usize);
            }
            let slot = entries[entry];
            let known = table[slot as usize];
            let place = known.wrapping_sub(base).min(distinct);
            slots[distinct as usize] = slot;
            distinct += u32::from(known < base);
            (table[slot as usize], entries[entry]) = (base + place, place);
        }
        batch.slots.truncate(distinct as usize);
        self.base += distinct;
    }
}

#[cfg(test)]
mod tests {
    use nagrad_core::{InMemory, Loss, Penalty};

    use super::*;

    #[test]
    fn renumbering_holds_when_its_count_wraps_around() {
        let problem = Problem {
            loss: Loss::Logistic,
            outputs: 1,
            intercept: false,
            penalty: Penalty::default(),
        };
        let mut batcher = Batcher::new(Arc::new(InMemory::new(9, Vec::new())), &problem, 0);
        batcher.base = u32::MAX - 20;
        for first in 0..20 {
            let [a, b, c] = [0, 4, 2].map(|offset| (first + offset) % 9);
            let mut batch = MiniBatch { places: vec![a, b, a, c, b], ..MiniBatch::default() };
            batcher.renumber(&mut batch);
            assert_eq!((batch.slots, batch.places), (vec![a, b, c], vec![0, 1, 0, 2, 1]));
        }
        assert!(batcher.base < 100);
    }
}
