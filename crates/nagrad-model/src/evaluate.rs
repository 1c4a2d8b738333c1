//! Scores labelled rows, loaded or streamed.

use nagrad_core::{Error, Result, Rows, invalid};
use nagrad_data::{Batch, ClassFinder, Dataset, LabelUse, Request, RowSource, Share};
use rayon::prelude::*;

use crate::input::SpellingCheck;
use crate::metrics::{Tally, Verdict};
use crate::scorer::{Room, Scorer};
use crate::{Metrics, Model};

impl Model {
    /// The model's results on rows that were loaded with its schema.
    pub fn evaluate(&self, data: &Dataset) -> Result<Metrics> {
        let finder = ClassFinder::new(&self.header().classes);
        let classes = data.target_names().iter().map(|label| self.target(&finder, label));
        let classes = classes.collect::<Result<Vec<_>>>()?;
        let scorer = Scorer::new(self);
        let slots = scorer.slots(&data.vocabulary().ids);
        let judge = |index| {
            let (block, mut scores) = (data.block(index)?, Vec::new());
            let verdicts = block.rows().map(|row| {
                let entries = row.slots.iter().zip(row.values);
                scorer
                    .row(entries.map(|(&slot, &x)| (slots[slot as usize], x.into())), &mut scores);
                let target = classes.get(row.target as usize).copied().unwrap_or(Some(row.target));
                Verdict::new(self.header(), &mut scores, target, row.weight)
            });
            Ok(verdicts.collect::<Vec<_>>())
        };
        let mut tally = Tally::new(self.header());
        let indexes: Vec<_> = (0..data.block_lengths().len()).collect();
        for wave in indexes.chunks(data.window().min(4 * rayon::current_num_threads())) {
            let verdicts = wave.par_iter().copied().map(judge).collect::<Result<Vec<_>>>()?;
            verdicts.into_iter().flatten().for_each(|verdict| tally.add(verdict));
        }
        tally.finish()
    }

    /// The model's results on files or on rows in memory, which are streamed.
    pub fn evaluate_files(&self, sources: &[impl RowSource]) -> Result<Metrics> {
        let header = self.header();
        let labels = if header.loss.classifies() { LabelUse::Class } else { LabelUse::Number };
        let (scorer, finder) = (Scorer::new(self), ClassFinder::new(&header.classes));
        let (mut tally, mut spelling) = (Tally::new(header), SpellingCheck::new(self));
        for source in sources {
            let judge = |batch: &Batch, (room, verdicts): &mut (Room, Vec<Verdict>)| {
                scorer.batch(batch, room, |row, scores| {
                    let placed = |error: Error| error.at(source.place(batch, row));
                    let target = match labels {
                        LabelUse::Class => {
                            self.target(&finder, batch.class(row)).map_err(placed)?
                        }
                        _ => Some(batch.target(row)),
                    };
                    verdicts.push(Verdict::new(header, scores, target, batch.weight(row)));
                    Ok(())
                })
            };
            let count = |batch: &Batch, (_, verdicts): &mut (Room, Vec<Verdict>)| {
                spelling.check(batch);
                verdicts.drain(..).for_each(|verdict| tally.add(verdict));
                Ok(())
            };
            source.scan(Share::WHOLE, Request::new(&header.schema, labels), judge, count)?;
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
