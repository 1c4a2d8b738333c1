//! Scores labelled rows, loaded or streamed.

use nagrad_core::{Error, Result, Rows, invalid};
use nagrad_data::{ClassFinder, Dataset, LabelUse, RowBatch, RowSource, ScanOptions, Share};
use rayon::prelude::*;

use crate::metrics::{MetricSums, ScoredRow};
use crate::scorer::{ScoreBuffers, Scorer};
use crate::unknown::UnknownCheck;
use crate::{Metrics, Model};

impl Model {
    /// The model's results on rows that were loaded with its schema.
    pub fn evaluate(&self, data: &Dataset) -> Result<Metrics> {
        let finder = ClassFinder::new(&self.header().classes);
        let classes = data.target_names().iter().map(|label| self.target(&finder, label));
        let classes = classes.collect::<Result<Vec<_>>>()?;
        let scorer = Scorer::new(self);
        let slots = scorer.slots(&data.vocabulary().ids);
        let score = |index| {
            let (block, mut scores) = (data.block(index)?, Vec::new());
            let scored = block.rows().map(|row| {
                let entries = row.slots.iter().zip(row.values);
                scorer
                    .row(entries.map(|(&slot, &x)| (slots[slot as usize], x.into())), &mut scores);
                scores.iter_mut().for_each(|score| *score += row.offset);
                let target = classes.get(row.target as usize).copied().unwrap_or(Some(row.target));
                ScoredRow::new(self.header(), &mut scores, target, row.weight)
            });
            Ok(scored.collect::<Vec<_>>())
        };
        let mut sums = MetricSums::new(self.header());
        let indexes: Vec<_> = (0..data.block_lengths().len()).collect();
        for group in indexes.chunks(data.window().min(4 * rayon::current_num_threads())) {
            let scored = group.par_iter().copied().map(score).collect::<Result<Vec<_>>>()?;
            scored.into_iter().flatten().for_each(|row| sums.add(row));
        }
        sums.finish()
    }

    /// The model's results on files or on rows in memory, which are streamed.
    pub fn evaluate_sources(&self, sources: &[impl RowSource]) -> Result<Metrics> {
        let header = self.header();
        let labels = if header.loss.classifies() { LabelUse::Class } else { LabelUse::Number };
        let (scorer, finder) = (Scorer::new(self), ClassFinder::new(&header.classes));
        let (mut sums, mut unknown) = (MetricSums::new(header), UnknownCheck::new(self));
        for source in sources {
            let score =
                |batch: &RowBatch, (buffers, scored): &mut (ScoreBuffers, Vec<ScoredRow>)| {
                    scorer.batch(batch, buffers, |row, scores| {
                        let placed = |error: Error| error.at(source.place(batch, row));
                        let target = match labels {
                            LabelUse::Class => {
                                self.target(&finder, batch.class(row)).map_err(placed)?
                            }
                            _ => Some(batch.target(row)),
                        };
                        scored.push(ScoredRow::new(header, scores, target, batch.weight(row)));
                        Ok(())
                    })
                };
            let count = |batch: &RowBatch, (_, scored): &mut (ScoreBuffers, Vec<ScoredRow>)| {
                unknown.check(batch);
                scored.drain(..).for_each(|row| sums.add(row));
                Ok(())
            };
            source
                .scan(Share::WHOLE, ScanOptions::new(&header.schema, labels), score, count)?
                .warn(source.name());
        }
        unknown.finish();
        sums.finish()
    }

    /// A label's class, or `None` for a rare one that the training rows lacked. With two classes, a
    /// third label is an error: the files name the classes differently, so no metric would be right.
    fn target(&self, finder: &ClassFinder<'_>, label: &str) -> Result<Option<f64>> {
        match finder.find(label) {
            None if self.outputs() == 1 => Err(invalid!("the label {}", finder.not_found(label))),
            class => Ok(class.map(|class| class as f64)),
        }
    }
}
