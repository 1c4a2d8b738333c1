//! A model laid out to score many rows.

use nagrad_core::Result;
use nagrad_data::{RowBatch, SlotIndex};

use crate::Model;

/// The weights grouped by feature, so that a row costs one look-up a feature however many outputs
/// there are, and memory follows the non-zero weights.
pub(crate) struct Scorer {
    index: SlotIndex,
    intercepts: Vec<f64>,
    /// Where each slot's weights start in `weights`.
    starts: Vec<usize>,
    /// Outputs and their weights.
    weights: Vec<(usize, f64)>,
}

/// Buffers that are reused from batch to batch.
#[derive(Default)]
pub(crate) struct ScoreBuffers {
    scores: Vec<f64>,
    slots: Vec<u32>,
}

impl Scorer {
    pub(crate) fn new(model: &Model) -> Self {
        let mut index = SlotIndex::default();
        let mut entries = Vec::with_capacity(model.nonzeros());
        for (k, output) in model.outputs.iter().enumerate() {
            entries
                .extend(output.weights.iter().map(|(&id, &weight)| (index.insert(id), k, weight)));
        }
        entries.sort_by_key(|&(slot, ..)| slot);
        let mut starts = vec![0];
        for group in entries.chunk_by(|a, b| a.0 == b.0) {
            starts.push(starts[starts.len() - 1] + group.len());
        }
        Self {
            index,
            intercepts: model.outputs.iter().map(|output| output.intercept).collect(),
            starts,
            weights: entries.into_iter().map(|(_, output, weight)| (output, weight)).collect(),
        }
    }

    /// This scorer's slot for each id.
    pub(crate) fn slots(&self, ids: &[u64]) -> Vec<u32> {
        let mut slots = Vec::new();
        self.index.find_all(ids, &mut slots);
        slots
    }

    /// Sets `scores` to each output's score for a row of slots and values.
    pub(crate) fn row(&self, row: impl Iterator<Item = (u32, f64)>, scores: &mut Vec<f64>) {
        scores.clone_from(&self.intercepts);
        for (slot, value) in row.filter(|&(slot, _)| slot != SlotIndex::ABSENT) {
            let span = self.starts[slot as usize]..self.starts[slot as usize + 1];
            self.weights[span]
                .iter()
                .for_each(|&(output, weight)| scores[output] += weight * value);
        }
    }

    /// Hands `take` each row's number in the batch, and its scores.
    pub(crate) fn batch(
        &self,
        batch: &RowBatch,
        ScoreBuffers { scores, slots }: &mut ScoreBuffers,
        mut take: impl FnMut(usize, &mut [f64]) -> Result<()>,
    ) -> Result<()> {
        self.index.find_all(batch.ids(), slots);
        (0..batch.len()).try_for_each(|row| {
            self.row(batch.entries(row).map(|entry| (slots[entry], batch.values()[entry])), scores);
            scores.iter_mut().for_each(|score| *score += batch.offset(row));
            take(row, scores)
        })
    }
}
