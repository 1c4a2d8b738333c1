//! Stage 2: one parser for each format, which cuts a file's records into their columns.

mod cells;
mod csv;
mod detect;
pub mod frame;
mod framing;
mod label;
mod libsvm;
#[cfg_attr(not(feature = "parquet"), path = "no_parquet.rs")]
mod parquet;
mod quotes;
pub(crate) mod records;
mod typed;
mod vw;

use std::sync::atomic::Ordering;

use nagrad_core::{Place, Result, invalid};

use crate::options::{Format, ReadOptions};
use crate::pipeline::in_order;
use crate::scan::{RowSource, ScanOptions};
use crate::source::decode::Text;
use crate::source::{Fingerprint, Share, Source};
use crate::tally::Tally;
use crate::transform::{LabelUse, Parsed, RowBatch, SchemaSample};
use csv::CsvParser;
use framing::Framing;
use records::{Chunk, Record, Records};

impl RowSource for Source {
    fn name(&self) -> &str {
        self.name()
    }

    fn place(&self, batch: &RowBatch, row: usize) -> Place {
        match &batch.rows[row] {
            row if row.line == 0 => Place::new(self.name()).in_row(row.number),
            row => Place::new(self.name()).on_line(row.line),
        }
    }

    fn sample(&self, options: &ReadOptions) -> Result<SchemaSample> {
        SchemaSample::of(self, options)
    }

    fn fingerprint(&self) -> Result<Fingerprint> {
        if self.is_parquet()? { parquet::fingerprint(self) } else { self.fingerprint() }
    }

    fn bytes(&self) -> Option<u64> {
        self.bytes()
    }

    fn scan<S: Default + Send>(
        &self,
        share: Share,
        options: ScanOptions<'_>,
        prepare: impl Fn(&RowBatch, &mut S) -> Result<()> + Sync,
        mut commit: impl FnMut(&RowBatch, &mut S) -> Result<()> + Send,
    ) -> Result<Tally> {
        if self.is_parquet()? {
            return parquet::scan(self, share, options, prepare, commit);
        }
        let text = Text::open(self, options.schema.dialect.encoding()?, options.fingerprint)?;
        let mut records = Records::new(text, share, options.labels == LabelUse::Ignore);
        let parser = parser(&mut records, options)?;
        let parse = |chunk: &mut Chunk, (batch, tally, state): &mut (RowBatch, Tally, S)| {
            batch.reset(options.labels);
            for record in chunk.records() {
                match parser(record, batch).map_err(|error| error.at(record.place(self.name())))? {
                    Parsed::Row(weight) => batch.end_row(weight, record.row, record.line),
                    Parsed::Skipped(reason) => tally.skip(reason, record.line),
                }
            }
            tally.rows = batch.len() as u64;
            prepare(batch, state)
        };
        let read = |chunk: &mut Chunk| {
            options.progress.inspect(|bytes| bytes.store(records.position(), Ordering::Relaxed));
            records.next(chunk)
        };
        let mut total = Tally::default();
        in_order(options.threads, read, parse, |(batch, tally, state)| {
            total.add(&std::mem::take(tally));
            commit(batch, state)
        })?;
        total.add(&records.finish(options.fingerprint)?);
        Ok(total)
    }
}

/// Adds a record's label and features to a batch, or says why it is skipped.
type RecordParser<'a> = Box<dyn Fn(Record<'_>, &mut RowBatch) -> Result<Parsed> + Sync + 'a>;

/// The parser for the schema's format. It leaves `records` at the first row.
fn parser<'a>(records: &mut Records, options: ScanOptions<'a>) -> Result<RecordParser<'a>> {
    let ScanOptions { schema, tag, .. } = options;
    Ok(match schema.format {
        Format::Libsvm if tag.is_some() => {
            return Err(invalid!("LIBSVM rows have no ids").about("id"));
        }
        Format::Libsvm => {
            Box::new(|record, batch| libsvm::parse(record, batch).map(|()| Parsed::Row(1.0)))
        }
        Format::Csv | Format::Parquet => {
            let parser = CsvParser::new(records, options)?;
            Box::new(move |record, batch| parser.parse(record, batch))
        }
        Format::Vw => {
            records.frame(Framing::TaggedLines);
            Box::new(move |record, batch| {
                vw::parse(record, schema, tag.is_some(), batch).map(Parsed::Row)
            })
        }
    })
}
