//! Rows that the caller holds in memory: an `sprs` matrix, or any sequence of sparse rows.

use std::fmt::Display;
use std::sync::Arc;

use nagrad_core::{Place, Result, invalid};
use sprs::{CsMatViewI, SpIndex};
use xxhash_rust::xxh3::Xxh3;

use crate::options::{Format, ReadOptions};
use crate::pipeline::in_order;
use crate::scan::{RowSource, ScanOptions};
use crate::source::{Fingerprint, Share};
use crate::tally::Tally;
use crate::transform::{LabelUse, RowBatch, Schema, SchemaSample, table_setting};
use crate::{limits, number};

const NAME: &str = "the data in memory";
const FIRST_ID: u64 = 1;
/// The rows and non-zeros that fill a batch. Smaller ones spend their time changing hands, and larger
/// ones leave a core's own cache.
const BATCH_SIZE: usize = 32 << 10;

/// Adds the next row's features to a batch.
type PushRow<'a> = Box<dyn FnMut(&mut RowBatch) + Send + 'a>;
/// Adds the label of the row with this number to a batch.
type PushLabel<'a> = Arc<dyn Fn(usize, &mut RowBatch) -> Result<()> + Send + Sync + 'a>;

/// Borrowed sparse rows, with their labels and weights. They are read exactly as the same rows in
/// a LIBSVM file are.
///
/// Column `j` is the feature whose id and name is `j + 1`, because LIBSVM files count from 1.
/// Errors count rows and columns from 0, as the caller does.
#[derive(Clone)]
pub struct MemoryRows<'a> {
    count: usize,
    first_id: u64,
    start: Arc<dyn Fn() -> PushRow<'a> + Send + Sync + 'a>,
    /// The number of labels, and how to read them.
    labels: Option<(usize, PushLabel<'a>)>,
    /// The labels are numbers that could not possibly be classes.
    has_quantities: bool,
    names_classes: bool,
    weights: Option<&'a [f64]>,
}

/// Takes a row's `(column, value)` pairs, in any order; repeats add up.
pub struct RowFeatures<'b> {
    batch: &'b mut RowBatch,
    first_id: u64,
}

impl Extend<(usize, f64)> for RowFeatures<'_> {
    fn extend<T: IntoIterator<Item = (usize, f64)>>(&mut self, pairs: T) {
        let id = |column| (column as u64).wrapping_add(self.first_id);
        self.batch.extend(pairs.into_iter().map(|(column, value)| (id(column), value)));
    }
}

impl<'a> MemoryRows<'a> {
    /// The rows of a matrix. A CSR matrix is only borrowed; a CSC matrix is first copied to CSR.
    pub fn from_matrix<N, I, P>(matrix: CsMatViewI<'a, N, I, P>) -> Self
    where
        N: Copy + Default + Into<f64> + Send + Sync,
        I: SpIndex,
        P: SpIndex,
    {
        let converted = matrix.is_csc().then(|| matrix.to_csr());
        Self::from_fn(matrix.rows(), FIRST_ID, move |row, mut features| {
            let csr = converted.as_ref().map_or(matrix.view(), |converted| converted.view());
            let span = csr.indptr().outer_inds_sz(row);
            let pairs = csr.indices()[span.clone()].iter().zip(&csr.data()[span]);
            features.extend(pairs.map(|(column, &value)| (column.index(), value.into())));
        })
    }

    /// This many rows, of which `fill` gives the features by the row's number. Column 0 is the
    /// feature `first_id`.
    pub fn from_fn(
        count: usize,
        first_id: u64,
        fill: impl Fn(usize, RowFeatures) + Send + Sync + 'a,
    ) -> Self {
        let fill = Arc::new(fill);
        let rows =
            Self::new(0..count, move |row, batch| fill(row, RowFeatures { batch, first_id }));
        Self { first_id, ..rows }
    }

    /// Rows of `(column, value)` pairs, in any order; repeats add up. The iterator is cloned for
    /// each pass over the rows.
    pub fn from_rows<R, N>(rows: impl Iterator<Item = R> + Clone + Send + Sync + 'a) -> Self
    where
        R: IntoIterator<Item = (usize, N)>,
        N: Into<f64>,
    {
        Self::new(rows, |row, batch| {
            RowFeatures { batch, first_id: FIRST_ID }
                .extend(row.into_iter().map(|(column, value)| (column, value.into())));
        })
    }

    fn new<R>(
        rows: impl Iterator<Item = R> + Clone + Send + Sync + 'a,
        push: impl Fn(R, &mut RowBatch) + Clone + Send + Sync + 'a,
    ) -> Self {
        let count = rows.clone().count();
        let start = move || -> PushRow<'a> {
            let (mut rows, push) = (rows.clone(), push.clone());
            Box::new(move |batch| rows.next().into_iter().for_each(|row| push(row, batch)))
        };
        Self {
            count,
            first_id: FIRST_ID,
            start: Arc::new(start),
            labels: None,
            has_quantities: false,
            names_classes: false,
            weights: None,
        }
    }

    /// Gives each row a number: the value to predict, or its class if the loss has classes.
    #[must_use]
    pub fn with_labels(self, labels: &'a [impl Copy + Into<f64> + Sync]) -> Self {
        let push = |row: usize, batch: &mut RowBatch| match labels[row].into() {
            label if label.is_finite() => batch.push_number_label(label),
            label => Err(invalid!("the label {label} is not a finite number")),
        };
        let has_quantities = number::are_quantities(labels.iter().map(|&label| label.into()));
        let labels = Some((labels.len(), Arc::new(push) as PushLabel<'a>));
        Self { labels, has_quantities, names_classes: false, ..self }
    }

    /// Gives each row a class, which is named as it is displayed.
    #[must_use]
    pub fn with_classes(self, classes: &'a [impl Display + Sync]) -> Self {
        let push = |row: usize, batch: &mut RowBatch| {
            let name = classes[row].to_string();
            batch.push_label((!name.is_empty()).then_some(name.as_bytes()))
        };
        Self { labels: Some((classes.len(), Arc::new(push))), names_classes: true, ..self }
    }

    /// Gives each row a weight. A row of weight 3 counts as three copies.
    #[must_use]
    pub fn with_weights(self, weights: &'a [f64]) -> Self {
        Self { weights: Some(weights), ..self }
    }

    fn check_length(&self, what: &str, length: Option<usize>) -> Result<()> {
        let Some(length) = length.filter(|&length| length != self.count) else { return Ok(()) };
        let first_unmatched = row_place(length.min(self.count) as u64);
        Err(invalid!("there are {length} {what} for {} rows", self.count).at(first_unmatched))
    }

    /// Checks the values that were just added to `batch`.
    fn check_values(&self, row: u64, batch: &RowBatch) -> Result<()> {
        let start = batch.open_row();
        let (ids, values) = (&batch.ids[start..], &batch.values[start..]);
        // No early exit, so that the check is vectorised. Only a row that fails it is searched.
        if values.iter().fold(true, |all, value| all & (value.abs() <= limits::VALUE)) {
            return Ok(());
        }
        for (&id, &value) in ids.iter().zip(values) {
            let place = || row_place(row).in_column(id.wrapping_sub(self.first_id).to_string());
            if !value.is_finite() {
                return Err(invalid!("the value {value} is not a finite number").at(place()));
            }
            number::storable(value).map_err(|error| error.at(place()))?;
        }
        Ok(())
    }

    /// Checks the features that were just added to `batch`, and makes a row of them.
    fn finish_row(&self, row: u64, batch: &mut RowBatch) -> Result<()> {
        self.check_values(row, batch)?;
        let mut finish = || {
            batch.sort_row()?;
            match self.labels.as_ref().filter(|_| batch.label_use != LabelUse::Ignore) {
                Some((_, push)) => push(row as usize, batch)?,
                None => batch.push_label(None)?,
            }
            self.weights.map_or(Ok(1.0), |weights| number::weight(weights[row as usize]))
        };
        let weight = finish().map_err(|error| error.at(row_place(row)))?;
        batch.end_row(weight, row, 0);
        Ok(())
    }
}

fn row_place(row: u64) -> Place {
    Place::new(NAME).in_row(row)
}

impl RowSource for MemoryRows<'_> {
    fn name(&self) -> &str {
        NAME
    }

    fn place(&self, batch: &RowBatch, row: usize) -> Place {
        row_place(batch.rows[row].number)
    }

    fn names_classes(&self) -> bool {
        self.names_classes
    }

    fn sample(&self, options: &ReadOptions) -> Result<SchemaSample> {
        if let Some(setting) = table_setting(options) {
            return Err(
                invalid!("this is for a table with named columns, not for a matrix").about(setting)
            );
        }
        if self.count == 0 {
            return Err(invalid!("there are no rows").at(Place::new(NAME)));
        }
        Ok(SchemaSample {
            file: NAME.into(),
            format: Some(Format::Libsvm),
            table: None,
            has_quantities: self.has_quantities,
        })
    }

    fn fingerprint(&self) -> Result<Fingerprint> {
        let (mut hasher, mut bytes, schema) = (Xxh3::new(), 0, Schema::default());
        let add = |batch: &RowBatch, (): &mut ()| {
            for (index, row) in batch.rows.iter().enumerate() {
                let label = self.labels.as_ref().map_or("", |_| batch.class(index));
                let sizes = [row.entries.len() as u64, label.len() as u64, row.weight.to_bits()];
                let parts: [&[u8]; 4] = [
                    bytemuck::cast_slice(&sizes),
                    bytemuck::cast_slice(&batch.ids[row.entries.clone()]),
                    bytemuck::cast_slice(&batch.values[row.entries.clone()]),
                    label.as_bytes(),
                ];
                for part in parts {
                    hasher.update(part);
                    bytes += part.len() as u64;
                }
            }
            Ok(())
        };
        let labels = if self.labels.is_some() { LabelUse::Class } else { LabelUse::Ignore };
        self.scan(Share::WHOLE, ScanOptions::new(&schema, labels), |_, ()| Ok(()), add)?;
        Ok(Fingerprint { bytes, hash: hasher.digest(), rest: None })
    }

    fn scan<S: Default + Send>(
        &self,
        share: Share,
        options: ScanOptions<'_>,
        prepare: impl Fn(&RowBatch, &mut S) -> Result<()> + Sync,
        mut commit: impl FnMut(&RowBatch, &mut S) -> Result<()> + Send,
    ) -> Result<Tally> {
        let format = options.schema.format;
        if format != Format::Libsvm {
            let cause = invalid!("its columns are numbered, and the model has {format} features");
            return Err(cause.at(Place::new(NAME)));
        }
        if options.tag.is_some() {
            return Err(invalid!("rows in memory have no ids").about("id"));
        }
        self.check_length("labels", self.labels.as_ref().map(|&(length, _)| length))?;
        self.check_length("weights", self.weights.map(<[f64]>::len))?;
        let (mut push_next, mut rows) = ((self.start)(), 0..self.count as u64);
        let fill = |batch: &mut RowBatch| {
            batch.reset(options.labels);
            while batch.len() + batch.ids.len() < BATCH_SIZE
                && let Some(row) = rows.next()
            {
                push_next(batch);
                if share.holds(row) {
                    self.finish_row(row, batch)?;
                } else {
                    batch.discard_open_row();
                }
            }
            Ok(!batch.is_empty())
        };
        let prepare = |filled: &mut RowBatch, (batch, state): &mut (RowBatch, S)| {
            std::mem::swap(filled, batch);
            prepare(batch, state)
        };
        in_order(options.threads, fill, prepare, |(batch, state)| commit(batch, state))?;
        let (all, of) = (self.count as u64, share.of.max(1).into());
        let held = all.saturating_sub(share.index.into()).div_ceil(of);
        let fingerprint = options.fingerprint.then(|| self.fingerprint()).transpose()?;
        Ok(Tally { fingerprint, ..Tally::complete(held, all) })
    }
}
