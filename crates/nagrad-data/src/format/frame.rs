//! A data frame that the caller holds in memory.
//!
//! The Python package turns Arrow's arrays into [`Cells`], so that only it has to compile Arrow.

use std::ops::Range;
use std::sync::Arc;

use nagrad_core::{Place, Result, invalid};

pub use super::typed::cells::{Cells, Lists, Scalar};
use super::typed::field::{Field, annotate};
pub use super::typed::field::{Shape, is_spark_vector};
use super::typed::{self, Chunk, NextChunk, TypedTable};
use crate::options::{DEFAULT_LABEL, ReadOptions};
use crate::scan::{RowSource, ScanOptions};
use crate::source::{Fingerprint, Share};
use crate::tally::Tally;
pub use crate::text::composed;
use crate::text::fold;
use crate::transform::{LabelUse, RowBatch, Schema, SchemaSample};

const NAME: &str = "the data frame";
const DEFAULT_WEIGHT: &str = "sample_weight";

/// Some consecutive rows of a frame.
pub trait Batch: Send + Sync {
    fn rows(&self) -> usize;

    /// About how many values a column of vectors or maps holds.
    fn values(&self, column: usize) -> usize;

    /// `None` if the column's shape is [`Shape::Unsupported`].
    fn reader(&self, column: usize) -> Option<ColumnReader<'_>>;
}

/// Gives a column's cells in these rows of its batch.
pub type ColumnReader<'a> = Box<dyn Fn(Range<usize>) -> Cells + Send + 'a>;

/// A table in memory. It is read exactly as the same table in a Parquet file is.
///
/// Its labels and weights are those of its columns that the settings name, unless they are given
/// apart. Errors count rows from 0.
#[derive(Clone)]
pub struct FrameRows {
    fields: Arc<[Field]>,
    batches: Arc<[Box<dyn Batch>]>,
    rows: u64,
    labels: Option<Arc<[f64]>>,
    weights: Option<Arc<[f64]>>,
}

impl FrameRows {
    /// Every batch has these `columns`, of which an unsupported one is an error only if it is
    /// needed. `note` finds what pandas or Spark has noted beside the table, by its key.
    pub fn new<'a>(
        columns: impl IntoIterator<Item = (&'a str, Shape)>,
        note: impl Fn(&str) -> Option<&'a str>,
        batches: Vec<Box<dyn Batch>>,
    ) -> Self {
        let mut fields = Vec::from_iter(columns.into_iter().map(|(name, it)| Field::new(name, it)));
        annotate(&mut fields, note);
        let rows = batches.iter().map(|batch| batch.rows() as u64).sum();
        Self { fields: fields.into(), batches: batches.into(), rows, labels: None, weights: None }
    }

    pub fn rows(&self) -> usize {
        self.rows as usize
    }

    /// Gives each row a number: the value to predict, or its class if the loss has classes.
    #[must_use]
    pub fn with_labels(self, labels: &[f64]) -> Self {
        Self { labels: Some(labels.into()), ..self }
    }

    /// Gives each row a weight. A row of weight 3 counts as three copies.
    #[must_use]
    pub fn with_weights(self, weights: &[f64]) -> Self {
        Self { weights: Some(weights.into()), ..self }
    }

    /// This name, or one like it, that no column has.
    fn unused(&self, name: &str) -> String {
        let mut name = name.to_owned();
        while self.fields.iter().any(|field| fold(&field.name) == fold(&name)) {
            name.push('_');
        }
        name
    }

    /// The frame with what was given apart as further columns of these names, which hide its own.
    fn joined(&self, label: &str, weight: &str) -> Result<Joined<'_>> {
        let (mut fields, mut apart) = (self.fields.to_vec(), Vec::new());
        for (column, name, what) in
            [(&self.labels, label, "labels"), (&self.weights, weight, "weights")]
        {
            let Some(column) = column else { continue };
            if column.len() as u64 != self.rows {
                let cause = invalid!("there are {} {what} for {} rows", column.len(), self.rows);
                return Err(cause.at(Place::new(NAME)));
            }
            fields
                .iter_mut()
                .filter(|field| field.name == name)
                .for_each(|field| field.name.clear());
            fields.push(Field::new(name, Shape::Scalar));
            apart.push(&**column);
        }
        Ok(Joined { frame: self, fields, apart })
    }
}

struct Joined<'a> {
    frame: &'a FrameRows,
    fields: Vec<Field>,
    apart: Vec<&'a [f64]>,
}

impl TypedTable for Joined<'_> {
    fn name(&self) -> &str {
        NAME
    }

    fn fields(&self) -> &[Field] {
        &self.fields
    }

    fn rows(&self) -> u64 {
        self.frame.rows
    }

    fn chunks(&self, mut rows: Range<u64>, wanted: Vec<usize>) -> NextChunk<'_> {
        let own = self.frame.fields.len();
        let (mut batches, mut held) = (self.frame.batches.iter(), 0..0);
        let (mut readers, mut length) = (Vec::new(), 1);
        Box::new(move |chunk| {
            while held.end <= rows.start && !rows.is_empty() {
                let Some(batch) = batches.next() else { return Ok(false) };
                held = held.end..held.end + batch.rows() as u64;
                let stored = || wanted.iter().copied().filter(|&at| at < own);
                readers = stored().filter_map(|at| Some((at, batch.reader(at)?))).collect();
                let values = |at: usize| match self.fields[at].shape {
                    Shape::Scalar => batch.rows(),
                    _ => batch.values(at),
                };
                length = Chunk::length(
                    held.end - held.start,
                    stored().map(values).sum::<usize>() as u64,
                );
            }
            if rows.is_empty() {
                return Ok(false);
            }
            chunk.rows = rows.start..(rows.start + length).min(held.end).min(rows.end);
            rows.start = chunk.rows.end;
            let from =
                |first: u64| (chunk.rows.start - first) as usize..(chunk.rows.end - first) as usize;
            for (at, reader) in &readers {
                chunk.columns[*at] = reader(from(held.start));
            }
            for &at in wanted.iter().filter(|&&at| at >= own) {
                let numbers = self.apart[at - own];
                chunk.columns[at] = Cells::scalars(from(0), |row, _| Scalar::Double(numbers[row]));
            }
            Ok(true)
        })
    }
}

impl RowSource for FrameRows {
    fn name(&self) -> &str {
        NAME
    }

    fn place(&self, batch: &RowBatch, row: usize) -> Place {
        Place::new(NAME).in_row(batch.rows[row].number)
    }

    fn sample(&self, options: &ReadOptions) -> Result<SchemaSample> {
        if self.rows == 0 {
            return Err(invalid!("there are no rows").at(Place::new(NAME)));
        }
        let label = self.unused(options.label_column());
        let weight = self.unused(options.weight_column.as_deref().unwrap_or(DEFAULT_WEIGHT));
        if self.weights.is_some()
            && options.weight_column.as_ref().is_some_and(|name| *name != weight)
        {
            return Err(invalid!("the rows were given weights already").about("weight-column"));
        }
        let table = self.joined(&label, &weight)?;
        let (label, weight) =
            (self.labels.as_ref().map(|_| label), self.weights.as_ref().map(|_| weight));
        let options = ReadOptions {
            label: label.clone().or_else(|| options.label.clone()),
            weight_column: weight.clone().or_else(|| options.weight_column.clone()),
            ..options.clone()
        };
        let mut sample = typed::sample(&table, 0..self.rows, &options)?;
        if let Some(table) = &mut sample.table {
            (table.label, table.weight) = (label, weight);
        }
        Ok(sample)
    }

    fn fingerprint(&self) -> Result<Fingerprint> {
        let table = self.joined(&self.unused(DEFAULT_LABEL), &self.unused(DEFAULT_WEIGHT))?;
        let is_readable = |&at: &usize| !matches!(table.fields[at].shape, Shape::Unsupported(_));
        let mut next = typed::chunks(
            &table,
            0..self.rows,
            (0..table.fields.len()).filter(is_readable).collect(),
        );
        let (mut chunk, mut hash) = (Chunk::default(), 0_u64);
        while next(&mut chunk)? {
            hash = hash.wrapping_add(chunk.hash(&table.fields));
        }
        Ok(Fingerprint { bytes: self.rows, hash, rest: None })
    }

    fn scan<S: Default + Send>(
        &self,
        share: Share,
        options: ScanOptions<'_>,
        prepare: impl Fn(&RowBatch, &mut S) -> Result<()> + Sync,
        commit: impl FnMut(&RowBatch, &mut S) -> Result<()> + Send,
    ) -> Result<Tally> {
        // Rows that are scored may have weights though those of training had none.
        let lacks_weight = self.weights.is_some()
            && options.schema.weight.is_none()
            && options.labels != LabelUse::Ignore;
        let weighted = lacks_weight.then(|| Schema {
            weight: Some(self.unused(DEFAULT_WEIGHT)),
            ..options.schema.clone()
        });
        let schema = weighted.as_ref().unwrap_or(options.schema);
        let [label, weight] = [(&schema.label, DEFAULT_LABEL), (&schema.weight, "")]
            .map(|(name, usual)| name.as_deref().unwrap_or(usual));
        let (table, own) =
            (self.joined(label, weight)?, ScanOptions { schema, fingerprint: false, ..options });
        let tally = typed::scan(&table, typed::stretch(share, self.rows), own, prepare, commit)?;
        Ok(Tally {
            fingerprint: options.fingerprint.then(|| self.fingerprint()).transpose()?,
            ..tally
        })
    }
}
