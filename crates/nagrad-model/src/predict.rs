//! Streams predictions, one line a row.

use std::borrow::Cow;

use nagrad_core::{Result, invalid};
use nagrad_data::{Batch, LabelUse, Request, Share, Source, scan};

use crate::Model;
use crate::input::SpellingCheck;
use crate::scorer::{Room, Scorer};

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
        sources: &[Source],
        prediction: Prediction,
        id: Option<&str>,
        mut write: impl FnMut(&str) -> Result<()> + Send,
    ) -> Result<()> {
        let header = self.header();
        if prediction == Prediction::Probability {
            header.to_probabilities(&mut [0.0])?;
        }
        let (scorer, mut spelling) = (Scorer::new(self), SpellingCheck::new(self));
        let request = Request { tag: id, ..Request::new(&header.schema, LabelUse::Ignore) };
        for source in sources {
            let compose = |batch: &Batch, (room, text): &mut (Room, String)| {
                text.clear();
                scorer.batch(batch, room, |row, scores| {
                    if !scores.iter().all(|score| score.is_finite()) {
                        return Err(invalid!(
                            "{}, line {}: the score overflows",
                            source.name(),
                            batch.line(row)
                        ));
                    }
                    if id.is_some() {
                        text.extend([&one_line(batch.tag(row)), "\t"]);
                    }
                    self.write_line(prediction, scores, text)
                })
            };
            let send = |batch: &Batch, (_, text): &mut (Room, String)| {
                spelling.check(batch);
                write(text)
            };
            scan(source, Share::WHOLE, request, compose, send)?;
        }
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
