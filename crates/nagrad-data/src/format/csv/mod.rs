//! CSV and TSV: a header that names the columns, then one record a row.

pub(super) mod cell;
mod layout;
mod unit;

use nagrad_core::{Error, Place, Result, invalid};

pub(super) use layout::SEPARATORS;

use super::records::{Chunk, Record, Records};
use crate::options::ReadOptions;
use crate::pipeline::in_order;
use crate::scan::ScanOptions;
use crate::transform::{Parsed, RowBatch, TableCounts, TableReader, TableSample, TableSampler};
use cell::{CellSyntax, CsvCell};
use layout::CsvLayout;

/// Counts what each column of a whole file holds; `None` if it has no rows.
pub(super) fn sample(records: &mut Records, options: &ReadOptions) -> Result<Option<TableSample>> {
    let (missing, not_missing) = options.missing_words();
    let syntax = CellSyntax::new(options.reading(), &missing, &not_missing);
    let layout = CsvLayout::detect(records, &options.dialect, &[options.label_column()], syntax)?;
    let (file, header) = (records.name().to_owned(), &layout.header);
    // A wrong name is the likeliest mistake, so it is reported before the long read.
    let sampler = (!header.is_empty()).then(|| TableSampler::new(header, options)).transpose();
    let sampler = sampler.map_err(|error| error.at(Place::new(&file)))?;
    let count = |chunk: &mut Chunk, counts: &mut TableCounts| {
        chunk.records().try_for_each(|record| {
            let cells = layout.cells(record).map_err(|error| error.at(record.place(&file)))?;
            let cell = |at: usize| CsvCell { text: &cells[at], syntax: &layout.syntax };
            let count =
                |it: &TableSampler| it.count(record.row, cell, || record.place(&file), counts);
            sampler.as_ref().map_or(Ok(()), count)
        })
    };
    let mut all = TableCounts::default();
    let add = |counts: &mut TableCounts| {
        all.absorb(counts);
        Ok(())
    };
    in_order(usize::MAX, |chunk| records.next(chunk), count, add)?;
    let rows = records.rows();
    Ok(sampler.filter(|_| rows > 0).map(|sampler| sampler.finish(file, rows, all)))
}

/// Reads one file's rows.
pub(super) struct CsvParser<'a> {
    file: String,
    layout: CsvLayout,
    /// `None` for a file with no header.
    reader: Option<TableReader<'a>>,
}

impl<'a> CsvParser<'a> {
    pub(super) fn new(records: &mut Records, options: ScanOptions<'a>) -> Result<Self> {
        let schema = options.schema;
        let features = schema.columns.iter().map(|column| column.name.as_str());
        let expected: Vec<_> = features.chain(schema.label.as_deref()).collect();
        let syntax = CellSyntax::new(schema.reading, &schema.missing, &schema.not_missing);
        let layout = CsvLayout::detect(records, &schema.dialect, &expected, syntax)?;
        let (file, header) = (records.name().to_owned(), &layout.header);
        if options.tag == Some("") && !header.is_empty() {
            return Err(invalid!("name a column, as in --id customer").about("id"));
        }
        let reader = (!header.is_empty()).then(|| TableReader::new(header.clone(), options));
        let reader = reader.transpose().map_err(|error: Error| error.at(Place::new(&file)))?;
        Ok(Self { file, layout, reader })
    }

    pub(super) fn parse(&self, record: Record<'_>, batch: &mut RowBatch) -> Result<Parsed> {
        let cells = self.layout.cells(record)?;
        let reader = self.reader.as_ref().ok_or_else(|| invalid!("the file has no header"))?;
        let cell = |at: usize| CsvCell { text: &cells[at], syntax: &self.layout.syntax };
        reader.read(cell, || record.place(&self.file), batch)
    }
}
