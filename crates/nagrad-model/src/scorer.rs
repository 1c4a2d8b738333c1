//! A model laid out to score many rows.

use nagrad_core::{Result, invalid};
use nagrad_data::{Batch, Index, LabelUse, Request, RowSource, Share};

use crate::Model;

impl Model {
    /// The scores of all the rows of `source`: [`Self::outputs`] numbers for each, row after row.
    pub fn score_rows(&self, source: &impl RowSource) -> Result<Vec<f64>> {
        let (scorer, mut all) = (Scorer::new(self), Vec::new());
        let score = |batch: &Batch, (room, kept): &mut (Room, Vec<f64>)| {
            scorer.batch(batch, room, |row, scores| {
                if !scores.iter().all(|score| score.is_finite()) {
                    return Err(invalid!("the score overflows").at(source.place(batch, row)));
                }
                kept.extend_from_slice(scores);
                Ok(())
            })
        };
        let request = Request::new(&self.header().schema, LabelUse::Ignore);
        source.scan(Share::WHOLE, request, score, |_, (_, kept)| {
            all.append(kept);
            Ok(())
        })?;
        Ok(all)
    }
}

/// The weights grouped by feature, so that a row costs one look-up a feature however many outputs
/// there are, and memory follows the non-zero weights.
pub(crate) struct Scorer {
    index: Index,
    intercepts: Vec<f64>,
    /// Where each slot's weights start in `weights`.
    starts: Vec<usize>,
    /// Outputs and their weights.
    weights: Vec<(usize, f64)>,
}

/// Room to score rows in.
#[derive(Default)]
pub(crate) struct Room {
    scores: Vec<f64>,
    slots: Vec<u32>,
}

impl Scorer {
    pub(crate) fn new(model: &Model) -> Self {
        let mut index = Index::default();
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
        for (slot, value) in row.filter(|&(slot, _)| slot != Index::ABSENT) {
            let span = self.starts[slot as usize]..self.starts[slot as usize + 1];
            self.weights[span]
                .iter()
                .for_each(|&(output, weight)| scores[output] += weight * value);
        }
    }

    /// Hands `take` each row's number in the batch, and its scores.
    pub(crate) fn batch(
        &self,
        batch: &Batch,
        Room { scores, slots }: &mut Room,
        mut take: impl FnMut(usize, &mut [f64]) -> Result<()>,
    ) -> Result<()> {
        self.index.find_all(batch.ids(), slots);
        (0..batch.len()).try_for_each(|row| {
            self.row(batch.entries(row).map(|entry| (slots[entry], batch.values()[entry])), scores);
            take(row, scores)
        })
    }
}
