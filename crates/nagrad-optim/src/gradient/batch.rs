//! A batch whose features are renumbered from 0, so that a round pulls and pushes only those.

use std::sync::Arc;

use nagrad_core::{Problem, Result, Row, Rows};
use prefetch_index::prefetch_index;

use super::sample::{Sampler, Selection};

const UNSEEN: u32 = u32::MAX;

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
    /// For each slot, its place in the batch being filled.
    places: Vec<u32>,
}

impl Batcher {
    pub fn new(rows: Arc<dyn Rows>, problem: &Problem, seed: u64) -> Self {
        let places = vec![UNSEEN; rows.features()];
        Self { sampler: Sampler::new(rows, seed), intercept: problem.intercept, places }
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
        batch.slots.resize(batch.places.len(), 0);
        let mut distinct = 0;
        for entry in 0..batch.places.len() {
            if let Some(&ahead) = batch.places.get(entry + 32) {
                prefetch_index(&self.places, ahead as usize);
            }
            let slot = batch.places[entry];
            let place = self.places[slot as usize].min(distinct);
            batch.slots[distinct as usize] = slot;
            distinct += u32::from(place == distinct);
            (self.places[slot as usize], batch.places[entry]) = (place, place);
        }
        batch.slots.truncate(distinct as usize);
        batch.slots.iter().for_each(|&slot| self.places[slot as usize] = UNSEEN);
    }
}
