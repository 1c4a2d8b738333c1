//! Streams a file as batches of parsed rows.

use nagrad_core::Result;

use crate::batch::{Batch, LabelUse, Row};
use crate::format::Parser;
use crate::text::{Records, in_order};
use crate::{Schema, Share, Source};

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
        &mut records,
        request.threads,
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
