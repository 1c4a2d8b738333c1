//! Streams a file as batches of parsed rows.

use nagrad_core::{Place, Result};

use crate::batch::{Batch, LabelUse, Row};
use crate::format::Parser;
use crate::text::{Records, in_order};
use crate::{Fingerprint, ReadOptions, Schema, Share, Source, Survey};

/// What a caller wants of a file.
#[derive(Clone, Copy, Debug)]
pub struct Request<'a> {
    pub schema: &'a Schema,
    pub labels: LabelUse,
    /// Keep each row's cell in this CSV column, or its Vowpal Wabbit tag.
    pub tag: Option<&'a str>,
    /// The most threads of the current pool to use.
    pub threads: usize,
}

impl<'a> Request<'a> {
    pub fn new(schema: &'a Schema, labels: LabelUse) -> Self {
        Self { schema, labels, tag: None, threads: usize::MAX }
    }
}

/// Anything that rows are read from: a file, or rows in memory.
pub trait RowSource: Clone + Sync {
    /// What to call it in a message.
    fn name(&self) -> &str;

    /// Where one of a batch's rows came from.
    fn place(&self, batch: &Batch, row: usize) -> Place;

    /// What it says about the schema.
    fn sample(&self, options: &ReadOptions) -> Result<Survey>;

    /// Recognises its content, so that a checkpoint is not resumed on other rows.
    fn fingerprint(&self) -> Result<Fingerprint>;

    /// Reads a share of the rows in little memory, and returns the number of rows in all shares.
    ///
    /// `prepare` sees the batches in parallel. `commit` then sees each in order, with what was
    /// prepared from it. An `S` is reused for many batches.
    fn scan<S: Default + Send>(
        &self,
        share: Share,
        request: Request<'_>,
        prepare: impl Fn(&Batch, &mut S) -> Result<()> + Sync,
        commit: impl FnMut(&Batch, &mut S) -> Result<()> + Send,
    ) -> Result<u64>;
}

impl RowSource for Source {
    fn name(&self) -> &str {
        self.name()
    }

    fn place(&self, batch: &Batch, row: usize) -> Place {
        Place::new(self.name()).on_line(batch.line(row))
    }

    fn sample(&self, options: &ReadOptions) -> Result<Survey> {
        Survey::of(self, options)
    }

    fn fingerprint(&self) -> Result<Fingerprint> {
        self.fingerprint()
    }

    fn scan<S: Default + Send>(
        &self,
        share: Share,
        request: Request<'_>,
        prepare: impl Fn(&Batch, &mut S) -> Result<()> + Sync,
        commit: impl FnMut(&Batch, &mut S) -> Result<()> + Send,
    ) -> Result<u64> {
        scan(self, share, request, prepare, commit)
    }
}

/// Parses a share of a file in little memory, and returns the number of rows in the whole file.
///
/// `prepare` sees the batches in parallel. `commit` then sees each, with what was prepared from it,
/// in the file's order. An `S` serves for many batches.
pub fn scan<S: Default + Send>(
    source: &Source,
    share: Share,
    request: Request<'_>,
    prepare: impl Fn(&Batch, &mut S) -> Result<()> + Sync,
    mut commit: impl FnMut(&Batch, &mut S) -> Result<()> + Send,
) -> Result<u64> {
    let mut records = Records::open(source, request.schema.dialect.encoding.as_deref(), share)?;
    let parser = Parser::new(&mut records, request)?;
    in_order(
        request.threads,
        |chunk| records.next(chunk),
        |chunk, (batch, state): &mut (Batch, S)| {
            batch.reset(request.labels);
            for record in chunk.records() {
                let weight = parser
                    .parse(record, batch)
                    .map_err(|fault| record.error(source.name(), &fault))?;
                let entries = batch.open_row()..batch.ids.len();
                batch.rows.push(Row { entries, weight, line: record.line, number: record.row });
            }
            prepare(batch, state)
        },
        |(batch, state)| commit(batch, state),
    )?;
    Ok(records.rows())
}
