//! Scores labelled rows, loaded or streamed.

use nagrad_core::{Result, Rows, invalid};
use nagrad_data::{Batch, ClassFinder, Dataset, LabelUse, Request, Share, Source, scan};
use rayon::prelude::*;

use crate::metrics::Tally;
use crate::scorer::{Scorer, Scores};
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
            for row in block.rows() {
                let entries = row.slots.iter().zip(row.values);
                scorer
                    .row(entries.map(|(&slot, &x)| (slots[slot as usize], x.into())), &mut scores);
            }
            Ok((block, scores))
        };
        let mut tally = Tally::new(self.header());
        let indexes: Vec<_> = (0..data.block_lengths().len()).collect();
        for wave in indexes.chunks(data.window().min(4 * rayon::current_num_threads())) {
            for (block, mut scores) in
                wave.par_iter().copied().map(score).collect::<Result<Vec<_>>>()?
            {
                for (row, scores) in block.rows().zip(scores.chunks_mut(self.outputs())) {
                    let target =
                        classes.get(row.target as usize).copied().unwrap_or(Some(row.target));
                    tally.add(scores, target, row.weight);
                }
            }
        }
        tally.finish()
    }

    /// The model's results on files, which are streamed.
    pub fn evaluate_files(&self, sources: &[Source]) -> Result<Metrics> {
        let header = self.header();
        let labels = if header.loss.classifies() { LabelUse::Class } else { LabelUse::Number };
        let (scorer, finder) = (Scorer::new(self), ClassFinder::new(&header.classes));
        let mut tally = Tally::new(header);
        for source in sources {
            let score = |batch: &Batch, scores: &mut Scores| {
                scorer.batch(batch, scores);
                Ok(())
            };
            let count = |batch: &Batch, scores: &mut Scores| {
                for (row, scores) in scores.values.chunks_mut(self.outputs()).enumerate() {
                    let placed =
                        |error| invalid!("{}, line {}: {error}", source.name(), batch.line(row));
                    let target = match labels {
                        LabelUse::Class => {
                            self.target(&finder, batch.class(row)).map_err(placed)?
                        }
                        _ => Some(batch.target(row)),
                    };
                    tally.add(scores, target, batch.weight(row));
                }
                Ok(())
            };
            scan(source, Share::WHOLE, Request::new(&header.schema, labels), score, count)?;
        }
        tally.finish()
    }

    /// Of many classes, a rare one may have been missing from the training rows. With two, a third
    /// label means that the files name the classes differently, and no metric would be right.
    fn target(&self, finder: &ClassFinder<'_>, label: &str) -> Result<Option<f64>> {
        match finder.find(label) {
            None if self.outputs() == 1 => Err(invalid!("the label {}", finder.not_found(label))),
            class => Ok(class.map(|class| class as f64)),
        }
    }
}
