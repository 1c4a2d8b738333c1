//! CSV and TSV: a header that names the columns, then one record a row.

mod cell;
mod layout;

use nagrad_core::{Error, Place, Result, invalid};

pub(super) use layout::SEPARATORS;

use super::records::{Chunk, Record, Records};
use crate::options::ReadOptions;
use crate::pipeline::in_order;
use crate::scan::ScanOptions;
use crate::transform::{
    CellCounts, ColumnRoles, DEFAULT_LABEL, LabelUse, RowBatch, Schema, TableCell, TableSample,
};
use crate::{number, text};
use cell::{CellValue, CsvCell};
use layout::CsvLayout;

/// Counts what each column of a whole file holds; `None` if it has no rows.
pub(super) fn sample(records: &mut Records, options: &ReadOptions) -> Result<Option<TableSample>> {
    let label = options.label.as_deref().unwrap_or(DEFAULT_LABEL);
    let layout = CsvLayout::detect(records, &options.dialect, &[label], &options.missing)?;
    let (file, header) = (records.name().to_owned(), &layout.header);
    if !header.is_empty() {
        // A wrong name is the likeliest mistake, so it is reported before the long read.
        ColumnRoles::find(header, options).map_err(|error| error.at(Place::new(&file)))?;
    }
    let count = |chunk: &mut Chunk, counts: &mut Vec<CellCounts>| {
        *counts = vec![CellCounts::default(); header.len()];
        for record in chunk.records() {
            let cells = layout.cells(record).map_err(|error| error.at(record.place(&file)))?;
            for (at, (cell, count)) in cells.iter().zip(&mut *counts).enumerate() {
                match layout.syntax.read(cell) {
                    CellValue::Missing => {}
                    CellValue::Number(_) => count.numbers += 1,
                    CellValue::Other(why) => {
                        count.numbers += u64::from(why.is_numeric());
                        count.words += u64::from(!why.is_numeric());
                        count.first_non_number.get_or_insert_with(|| {
                            why.error(cell).at(record.place(&file).in_column(header.name(at)))
                        });
                    }
                }
            }
        }
        Ok(())
    };
    let mut totals = vec![CellCounts::default(); header.len()];
    let add = |counts: &mut Vec<CellCounts>| {
        totals.iter_mut().zip(&*counts).for_each(|(total, count)| total.add(count));
        Ok(())
    };
    in_order(usize::MAX, |chunk| records.next(chunk), count, add)?;
    Ok((records.rows() > 0).then(|| TableSample::new(file, header, totals)))
}

/// Reads one file's rows by the columns of a schema, wherever the file has them.
pub(super) struct CsvParser<'a> {
    file: String,
    schema: &'a Schema,
    layout: CsvLayout,
    /// Where in a record each of the schema's columns is.
    columns: Vec<usize>,
    label: Option<usize>,
    weight: Option<usize>,
    tag: Option<usize>,
}

impl<'a> CsvParser<'a> {
    pub(super) fn new(records: &mut Records, options: ScanOptions<'a>) -> Result<Self> {
        let ScanOptions { schema, labels, tag, .. } = options;
        let features: Vec<_> = schema.columns.iter().map(|column| column.name.as_str()).collect();
        let expected: Vec<_> = features.iter().copied().chain(schema.label.as_deref()).collect();
        let layout = CsvLayout::detect(records, &schema.dialect, &expected, &schema.missing)?;
        let (file, columns) = (records.name().to_owned(), Vec::new());
        let mut parser =
            Self { file, schema, layout, columns, label: None, weight: None, tag: None };
        let header = &parser.layout.header;
        if header.is_empty() {
            return Ok(parser);
        }
        let placed = |error: Error| error.at(Place::new(records.name()));
        parser.columns = header.require_all(&features).map_err(placed)?;
        if labels != LabelUse::Ignore {
            let name = schema.label.as_deref().unwrap_or(DEFAULT_LABEL);
            parser.label = Some(header.require(name, "label").map_err(placed)?);
            parser.weight = schema.weight.as_deref().and_then(|name| header.find(name));
        }
        if tag == Some("") {
            return Err(invalid!("name a column, as in --id customer").about("id"));
        }
        parser.tag = tag.map(|name| header.require(name, "id")).transpose().map_err(placed)?;
        Ok(parser)
    }

    /// Adds one row to `batch`, and returns its weight. Features follow the schema's order.
    pub(super) fn parse(&self, record: Record<'_>, batch: &mut RowBatch) -> Result<f64> {
        let cells = self.layout.cells(record)?;
        let cell = |at: usize| CsvCell { text: &cells[at], syntax: &self.layout.syntax };
        let in_column = |at: usize| {
            move |error: Error| {
                error.at(record.place(&self.file).in_column(self.layout.header.name(at)))
            }
        };
        for (column, &at) in self.schema.columns.iter().zip(&self.columns) {
            let push = |name: &[&str], value| batch.push_named(self.schema, name, value);
            column.features(&cell(at), push).map_err(in_column(at))?;
        }
        if self.schema.hash_bits.is_some() {
            batch.sort_row()?;
        }
        if let Some(at) = self.tag {
            batch.tags.push(&[&text::name(&cells[at]).map_err(in_column(at))?]);
        }
        if let Some(at) = self.label {
            self.push_label(&cells[at], batch).map_err(in_column(at))?;
        }
        let Some(at) = self.weight else { return Ok(1.0) };
        let check = |weight: Option<f64>| {
            number::weight(weight.ok_or_else(|| invalid!("the row has no weight"))?)
        };
        cell(at).number().and_then(check).map_err(in_column(at))
    }

    fn push_label(&self, cell: &[u8], batch: &mut RowBatch) -> Result<()> {
        match self.layout.syntax.read(cell) {
            CellValue::Missing => batch.push_label(None),
            // A number such as `1.234,5` is passed on by its value, not by its spelling.
            CellValue::Number(value) if number::finite(cell) != Some(value) => {
                batch.push_number_label(value)
            }
            CellValue::Other(why) if why.is_numeric() && batch.label_use == LabelUse::Number => {
                Err(why.error(cell))
            }
            _ => batch.push_label(Some(cell)),
        }
    }
}
