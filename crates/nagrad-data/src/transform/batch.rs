//! Parsed rows, still keyed by feature id.

use std::mem::take;
use std::ops::Range;

use nagrad_core::{Error, Result, invalid};

use super::ranks::Ranker;
use super::schema::Schema;
use crate::number;
use crate::text::{self, quote};

/// What to make of the rows' labels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum LabelUse {
    /// Every row has one, and it is kept as text.
    Class,
    /// Every row has one, and it is a number.
    Number,
    /// Rows need none.
    #[default]
    Ignore,
}

/// What became of a record.
pub(crate) enum Parsed {
    /// It is a row with this weight.
    Row(f64),
    /// It gave nothing, for this reason.
    Skipped(&'static str),
}

/// Many short texts in one allocation.
#[derive(Default)]
pub(crate) struct Texts {
    text: String,
    spans: Vec<Range<usize>>,
}

impl Texts {
    pub(crate) fn push(&mut self, parts: &[&str]) -> &str {
        let start = self.text.len();
        self.text.extend(parts.iter().copied());
        self.spans.push(start..self.text.len());
        &self.text[start..]
    }

    /// Adds `prefix` and the first `length` bytes of `text`.
    #[inline(always)]
    fn push_start(&mut self, prefix: [&str; 2], text: &str, length: usize) {
        let start = self.text.len();
        if !prefix[0].is_empty() {
            self.text.extend(prefix);
        }
        let end = self.text.len() + length;
        // Copying a fixed length takes one instruction, and any other a call.
        match text.get(..16).filter(|_| length <= 16) {
            Some(more) => self.text.push_str(more),
            None => self.text.push_str(&text[..length]),
        }
        self.text.truncate(end);
        self.spans.push(start..end);
    }

    #[inline]
    pub(crate) fn get(&self, index: usize) -> &str {
        &self.text[self.spans[index].clone()]
    }

    fn clear(&mut self) {
        self.text.clear();
        self.spans.clear();
    }
}

/// The rows of one chunk of the input.
#[derive(Default)]
pub struct RowBatch {
    pub(crate) label_use: LabelUse,
    pub(crate) ids: Vec<u64>,
    pub(crate) values: Vec<f64>,
    /// One for each id, where features have names.
    pub(crate) names: Texts,
    pub(crate) rows: Vec<BatchRow>,
    pub(crate) tags: Texts,
    labels: Texts,
    targets: Vec<f64>,
    /// One for each row, or none.
    pub(crate) offsets: Vec<f64>,
    pub(crate) unknown: Vec<usize>,
    /// Room to sort a row in: each entry's id, value and name.
    unsorted: Vec<(u64, f64, Range<usize>)>,
    ranker: Ranker,
}

pub(crate) struct BatchRow {
    pub(crate) entries: Range<usize>,
    pub(crate) weight: f64,
    /// Its line in a text file, from 1.
    pub(crate) line: u64,
    /// Its number in the source, from 0.
    pub(crate) number: u64,
}

impl RowBatch {
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// The feature ids of all the rows, end to end.
    pub fn ids(&self) -> &[u64] {
        &self.ids
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The name of the feature at each of [`Self::ids`], or nothing if features have none.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        (0..self.names.spans.len()).map(|entry| self.names.get(entry))
    }

    /// Where a row lies in [`Self::ids`] and [`Self::values`].
    pub fn entries(&self, row: usize) -> Range<usize> {
        self.rows[row].entries.clone()
    }

    pub fn weight(&self, row: usize) -> f64 {
        self.rows[row].weight
    }

    /// What is added to each of a row's scores.
    pub fn offset(&self, row: usize) -> f64 {
        self.offsets.get(row).copied().unwrap_or(0.0)
    }

    /// For each cell that the schema does not know, the index of its column there.
    pub fn unknown(&self) -> &[usize] {
        &self.unknown
    }

    /// A row's label, under [`LabelUse::Class`].
    pub fn class(&self, row: usize) -> &str {
        self.labels.get(row)
    }

    /// A row's label, under [`LabelUse::Number`].
    pub fn target(&self, row: usize) -> f64 {
        self.targets[row]
    }

    /// What identifies a row, if that was requested.
    pub fn tag(&self, row: usize) -> &str {
        self.tags.get(row)
    }

    pub(crate) fn reset(&mut self, label_use: LabelUse) {
        self.label_use = label_use;
        self.ids.clear();
        self.values.clear();
        self.rows.clear();
        self.targets.clear();
        self.offsets.clear();
        self.unknown.clear();
        [&mut self.names, &mut self.tags, &mut self.labels].into_iter().for_each(Texts::clear);
    }

    pub(crate) fn push_label(&mut self, label: Option<&[u8]>) -> Result<()> {
        match (self.label_use, label) {
            (LabelUse::Ignore, _) => {}
            (_, None) => return Err(invalid!("the row has no label")),
            (LabelUse::Class, Some(label)) => _ = self.labels.push(&[&text::name(label)?]),
            (LabelUse::Number, Some(label)) => {
                let target = number::finite(label).ok_or_else(|| not_a_target(label))?;
                self.targets.push(number::storable(target)?);
            }
        }
        Ok(())
    }

    pub(crate) fn push_number_label(&mut self, label: f64) -> Result<()> {
        match self.label_use {
            LabelUse::Ignore => {}
            // Most labels are whole numbers, which are far quicker to spell than floats.
            LabelUse::Class if f64::from(label as i32).to_bits() == label.to_bits() => {
                self.labels.push(&[itoa::Buffer::new().format(label as i32)]);
            }
            LabelUse::Class => _ = self.labels.push(&[&label.to_string()]),
            LabelUse::Number => self.targets.push(number::storable(label)?),
        }
        Ok(())
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, id: u64, value: f64) {
        self.ids.push(id);
        self.values.push(value);
    }

    /// Like [`Self::push`] for each, but vectorised if their number is known.
    #[inline(always)]
    pub(crate) fn extend(&mut self, features: impl Iterator<Item = (u64, f64)>) {
        let mut columns = (take(&mut self.ids), take(&mut self.values));
        columns.extend(features);
        (self.ids, self.values) = columns;
    }

    /// Adds the feature whose name is `parts` joined.
    pub(crate) fn push_named(&mut self, schema: &Schema, parts: &[&str], value: f64) {
        let id = schema.hash(self.names.push(parts));
        if schema.hash_bits.is_some() {
            self.names.clear();
        }
        self.push(id, value);
    }

    /// Like [`Self::push_named`], for a feature whose id is known.
    #[inline]
    pub(crate) fn push_known(&mut self, schema: &Schema, (id, name): &(u64, String), value: f64) {
        if schema.hash_bits.is_none() {
            self.names.push(&[name]);
        }
        self.push(*id, value);
    }

    /// Adds the feature whose name is `prefix` and the first `length` bytes of `text`. It has no id
    /// until [`Self::hash_names`], since hashing bytes that were just written would stall.
    #[inline(always)]
    pub(crate) fn push_unhashed(
        &mut self,
        prefix: [&str; 2],
        text: &str,
        length: usize,
        value: f64,
    ) {
        self.names.push_start(prefix, text, length);
        self.values.push(value);
    }

    pub(crate) fn hash_names(&mut self, schema: &Schema) {
        let Texts { text, spans } = &self.names;
        let unhashed = &spans[spans.len() - (self.values.len() - self.ids.len())..];
        self.ids.extend(unhashed.iter().map(|span| schema.hash(&text[span.clone()])));
        if schema.hash_bits.is_some() {
            self.names.clear();
        }
    }

    /// Where the row that is being parsed starts.
    pub(crate) fn open_row(&self) -> usize {
        self.rows.last().map_or(0, |row| row.entries.end)
    }

    /// Makes a row of the features that were added since the last one.
    #[inline]
    pub(crate) fn end_row(&mut self, weight: f64, number: u64, line: u64) {
        self.rows.push(BatchRow { entries: self.open_row()..self.ids.len(), weight, line, number });
    }

    pub(crate) fn discard_open_row(&mut self) {
        self.ids.truncate(self.open_row());
        self.values.truncate(self.ids.len());
    }

    /// Sorts the row that is being parsed by id, and adds up its repeats.
    pub(crate) fn sort_row(&mut self) -> Result<()> {
        let start = self.open_row();
        let Self { ids, values, names: Texts { text, spans }, unsorted, ranker, .. } = self;
        if ids[start..].is_sorted_by(|a, b| a < b) {
            return Ok(());
        }
        let named = !spans.is_empty();
        unsorted.resize(ids.len() - start, (0, 0.0, 0..0));
        for (entry, &rank) in (start..).zip(ranker.ranks(&ids[start..])) {
            let name = spans.get(entry).cloned().unwrap_or_default();
            unsorted[rank as usize] = (ids[entry], values[entry], name);
        }
        if unsorted.is_sorted_by(|a, b| a.0 < b.0) {
            for (entry, (id, value, name)) in (start..).zip(&*unsorted) {
                (ids[entry], values[entry]) = (*id, *value);
                spans.get_mut(entry).into_iter().for_each(|span| *span = name.clone());
            }
            return Ok(());
        }
        unsorted.sort_by_key(|&(id, ..)| id);
        ids.truncate(start);
        values.truncate(start);
        spans.truncate(start);
        for repeats in unsorted.chunk_by(|a, b| a.0 == b.0) {
            let (id, mut sum, name) = repeats[0].clone();
            for (_, value, other) in &repeats[1..] {
                if text[other.clone()] != text[name.clone()] {
                    return Err(collision(&text[name], &text[other.clone()]));
                }
                sum += value;
            }
            ids.push(id);
            values.push(number::storable(sum)?);
            if named {
                spans.push(name);
            }
        }
        Ok(())
    }
}

fn not_a_target(label: &[u8]) -> Error {
    invalid!("the label {} is not a finite number; for classes, use --loss logistic", quote(label))
}

pub(crate) fn collision(one: &str, other: &str) -> Error {
    invalid!("the features {} and {} have the same hash; rename one", quote(one), quote(other))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_names_its_class_as_it_is_displayed() {
        for label in [0.0, -0.0, 1.0, -1.0, 0.5, 2147483647.0, 2147483648.0, -3e9, 1e300f64] {
            let mut batch = RowBatch { label_use: LabelUse::Class, ..RowBatch::default() };
            batch.push_number_label(label).unwrap();
            assert_eq!(batch.class(0), label.to_string());
        }
    }
}
