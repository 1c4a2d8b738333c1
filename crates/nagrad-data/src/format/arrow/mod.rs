//! A data frame that the caller holds in memory, as Arrow record batches.

mod arrays;

use std::fmt::Display;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use nagrad_core::{Place, Result, invalid};

use super::typed::cells::{Cells, Scalar};
use super::typed::field::{Field, Shape, annotate};
use super::typed::{self, Chunk, NextChunk, TypedTable};
use crate::options::{DEFAULT_LABEL, ReadOptions};
use crate::scan::{RowSource, ScanOptions};
use crate::source::{Fingerprint, Share};
use crate::tally::Tally;
use crate::text::fold;
use crate::transform::{LabelUse, RowBatch, Schema, SchemaSample};
use arrays::ArrayReader;

const NAME: &str = "the data frame";
const DEFAULT_WEIGHT: &str = "sample_weight";

/// A table in Arrow's form. It is read exactly as the same table in a Parquet file is.
///
/// Its labels and weights are those of its columns that the settings name, unless they are given
/// apart. Errors count rows from 0.
#[derive(Clone)]
pub struct ArrowRows {
    fields: Arc<[Field]>,
    batches: Arc<[RecordBatch]>,
    rows: u64,
    labels: Option<Apart>,
    weights: Option<Apart>,
}

/// A column that was given apart from the frame.
#[derive(Clone)]
enum Apart {
    Numbers(Arc<[f64]>),
    Classes(Arc<[String]>),
}

impl Apart {
    fn len(&self) -> usize {
        match self {
            Self::Numbers(numbers) => numbers.len(),
            Self::Classes(classes) => classes.len(),
        }
    }

    fn read(&self, rows: Range<usize>) -> Cells {
        Cells::scalars(rows, |row, text| match self {
            Self::Numbers(numbers) => Scalar::Double(numbers[row]),
            Self::Classes(classes) if classes[row].is_empty() => Scalar::Null,
            Self::Classes(classes) => {
                text.extend_from_slice(classes[row].as_bytes());
                Scalar::Word(text.len() - classes[row].len(), text.len())
            }
        })
    }
}

impl ArrowRows {
    /// Shares the batches' memory. A column of an unsupported type is an error only if it is needed.
    pub fn new(schema: SchemaRef, batches: Vec<RecordBatch>) -> Result<Self> {
        let types = |schema: &SchemaRef| {
            Vec::from_iter(schema.fields().iter().map(|it| it.data_type().clone()))
        };
        if batches.iter().any(|batch| types(batch.schema_ref()) != types(&schema)) {
            return Err(
                invalid!("a record batch does not have the schema's columns").at(Place::new(NAME))
            );
        }
        let mut fields: Vec<_> =
            schema.fields().iter().map(|it| Field::new(it.name(), arrays::shape(it))).collect();
        annotate(&mut fields, |key| schema.metadata().get(key).map(|note| &**note));
        let rows = batches.iter().map(|batch| batch.num_rows() as u64).sum();
        Ok(Self {
            fields: fields.into(),
            batches: batches.into(),
            rows,
            labels: None,
            weights: None,
        })
    }

    /// Gives each row a number: the value to predict, or its class if the loss has classes.
    #[must_use]
    pub fn with_labels(self, labels: &[impl Copy + Into<f64>]) -> Self {
        Self {
            labels: Some(Apart::Numbers(labels.iter().map(|&label| label.into()).collect())),
            ..self
        }
    }

    /// Gives each row a class, which is named as it is displayed.
    #[must_use]
    pub fn with_classes(self, classes: &[impl Display]) -> Self {
        Self {
            labels: Some(Apart::Classes(classes.iter().map(ToString::to_string).collect())),
            ..self
        }
    }

    /// Gives each row a weight. A row of weight 3 counts as three copies.
    #[must_use]
    pub fn with_weights(self, weights: &[f64]) -> Self {
        Self { weights: Some(Apart::Numbers(weights.into())), ..self }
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
            apart.push(column);
        }
        Ok(Joined { frame: self, fields, apart })
    }
}

struct Joined<'a> {
    frame: &'a ArrowRows,
    fields: Vec<Field>,
    apart: Vec<&'a Apart>,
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
                held = held.end..held.end + batch.num_rows() as u64;
                let stored = || wanted.iter().copied().filter(|&at| at < own);
                let reader = |at| {
                    Some((at, ArrayReader::new(batch.schema_ref().field(at), batch.column(at))?))
                };
                readers = stored().filter_map(reader).collect();
                let values = |at: usize| match self.fields[at].shape {
                    Shape::Scalar => batch.num_rows(),
                    _ => batch.column(at).to_data().get_slice_memory_size().unwrap_or(0) / 8,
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
                chunk.columns[*at] = reader.read(from(held.start));
            }
            for &at in wanted.iter().filter(|&&at| at >= own) {
                chunk.columns[at] = self.apart[at - own].read(from(0));
            }
            Ok(true)
        })
    }
}

impl RowSource for ArrowRows {
    fn name(&self) -> &str {
        NAME
    }

    fn place(&self, batch: &RowBatch, row: usize) -> Place {
        Place::new(NAME).in_row(batch.rows[row].number)
    }

    fn names_classes(&self) -> bool {
        matches!(self.labels, Some(Apart::Classes(_)))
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
