//! Predictions for streamed rows, as numbers or as lines of text.

use std::borrow::Cow;

use nagrad_core::{Result, invalid};
use nagrad_data::{LabelUse, RowBatch, RowSource, ScanOptions, Share};

use crate::Model;
use crate::scorer::{ScoreBuffers, Scorer};
use crate::unknown::UnknownCheck;

/// What to print for a row.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Prediction {
    /// The class, or the value for regression
    #[default]
    Label,
    /// The positive class's score, or each class's
    Score,
    /// The positive class's probability, or each class's
    Probability,
}

/// Escapes the control characters in a user's text, which could end a line or steer a terminal.
pub fn one_line(text: &str) -> Cow<'_, str> {
    if !text.contains(char::is_control) {
        return text.into();
    }
    let escape = |c: char| if c.is_control() { c.escape_debug().collect() } else { c.to_string() };
    text.chars().map(escape).collect::<String>().into()
}

impl Model {
    /// Hands `write` the lines for the rows of `sources`, in order, a few at a time. `id` is the CSV
    /// column to put first on each; for Vowpal Wabbit files, any name means the tag.
    pub fn predict(
        &self,
        sources: &[impl RowSource],
        prediction: Prediction,
        id: Option<&str>,
        mut write: impl FnMut(&str) -> Result<()> + Send,
    ) -> Result<()> {
        if prediction == Prediction::Probability {
            self.header().to_probabilities(&mut [0.0])?;
        }
        let compose = |batch: &RowBatch, row, scores: &mut [f64], text: &mut String| {
            if id.is_some() {
                text.extend([&one_line(batch.tag(row)), "\t"]);
            }
            self.write_line(prediction, scores, text)
        };
        self.scan_scores(sources, id, compose, |text| write(text).map(|()| text.clear()))
    }

    /// The line that names the columns of [`Self::predict`]: by class, for scores and probabilities.
    pub fn column_names(&self, prediction: Prediction, id: Option<&str>) -> String {
        let header = self.header();
        // Of two classes, only the positive one has a column.
        let classes = &header.classes[header.classes.len().saturating_sub(self.outputs())..];
        let own = match prediction {
            Prediction::Label => vec![header.schema.label.as_deref().unwrap_or("label")],
            _ if classes.is_empty() => vec!["score"],
            _ => classes.iter().map(String::as_str).collect(),
        };
        let id = id.map(|name| if name.is_empty() { "tag" } else { name });
        Vec::from_iter(id.into_iter().chain(own).map(one_line)).join("\t") + "\n"
    }

    /// The scores of all the rows of `source`: [`Self::outputs`] numbers for each, row after row.
    pub fn score_rows(&self, source: &impl RowSource) -> Result<Vec<f64>> {
        let keep = |_: &RowBatch, _, scores: &mut [f64], kept: &mut Vec<f64>| {
            kept.extend_from_slice(scores);
            Ok(())
        };
        let mut all = Vec::new();
        self.scan_scores(std::slice::from_ref(source), None, keep, |kept| {
            all.append(kept);
            Ok(())
        })?;
        Ok(all)
    }

    /// Scores batches in parallel. `add` puts each row's result into its batch's `T`, and `drain`
    /// empties those in order.
    fn scan_scores<T: Default + Send>(
        &self,
        sources: &[impl RowSource],
        tag: Option<&str>,
        add: impl Fn(&RowBatch, usize, &mut [f64], &mut T) -> Result<()> + Sync,
        mut drain: impl FnMut(&mut T) -> Result<()> + Send,
    ) -> Result<()> {
        let (scorer, mut unknown) = (Scorer::new(self), UnknownCheck::new(self));
        let options =
            ScanOptions { tag, ..ScanOptions::new(&self.header().schema, LabelUse::Ignore) };
        let link = self.header().loss.properties().link;
        for source in sources {
            let score = |batch: &RowBatch, (buffers, results): &mut (ScoreBuffers, T)| {
                scorer.batch(batch, buffers, |row, scores| {
                    if !scores
                        .iter()
                        .all(|&score| score.is_finite() && link.value(score).is_finite())
                    {
                        return Err(invalid!("the score overflows").at(source.place(batch, row)));
                    }
                    add(batch, row, scores, results)
                })
            };
            source
                .scan(Share::WHOLE, options, score, |batch, (_, results)| {
                    unknown.check(batch);
                    drain(results)
                })?
                .warn(source.name());
        }
        unknown.finish();
        Ok(())
    }

    fn write_line(
        &self,
        prediction: Prediction,
        scores: &mut [f64],
        text: &mut String,
    ) -> Result<()> {
        let header = self.header();
        match prediction {
            Prediction::Label if header.loss.classifies() => {
                text.extend([&one_line(&header.classes[header.choose(scores)]), "\n"]);
                return Ok(());
            }
            Prediction::Label => scores[0] = header.loss.properties().link.value(scores[0]),
            Prediction::Probability => header.to_probabilities(scores)?,
            _ => {}
        }
        let mut digits = zmij::Buffer::new();
        for (output, &number) in (1..).zip(&*scores) {
            text.extend([digits.format(number), if output == scores.len() { "\n" } else { "\t" }]);
        }
        Ok(())
    }
}
