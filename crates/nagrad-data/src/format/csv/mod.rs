//! CSV and TSV: a header that names the columns, then one record a row.

mod census;
mod columns;
mod layout;
mod value;

use nagrad_core::{Result, invalid};

pub(crate) use census::Census;
pub(super) use layout::SEPARATORS;

use crate::text::{self, Fault, Record, Records, number, quote};
use crate::{Batch, Kind, LabelUse, Request, Schema};
use layout::Layout;
use value::Value;

/// Reads one file's rows by the columns of a schema, wherever the file has them.
pub(crate) struct Parser<'a> {
    schema: &'a Schema,
    layout: Layout,
    /// Where in a record each of the schema's columns is.
    columns: Vec<usize>,
    label: Option<usize>,
    weight: Option<usize>,
    tag: Option<usize>,
}

impl<'a> Parser<'a> {
    pub(super) fn new(records: &mut Records, request: Request<'a>) -> Result<Self> {
        let Request { schema, labels, tag, .. } = request;
        let features: Vec<_> = schema.columns.iter().map(|column| column.name.as_str()).collect();
        let expected: Vec<_> = features.iter().copied().chain(schema.label.as_deref()).collect();
        let layout = Layout::detect(records, &schema.dialect, &expected, &schema.missing)?;
        let mut parser =
            Self { schema, layout, columns: Vec::new(), label: None, weight: None, tag: None };
        let header = &parser.layout.header;
        if header.is_empty() {
            return Ok(parser);
        }
        let placed = |fault: Fault| invalid!("{}: {fault}", records.name());
        parser.columns = header.require_all(&features).map_err(placed)?;
        if labels != LabelUse::Ignore {
            let name = schema.label.as_deref().unwrap_or(census::DEFAULT_LABEL);
            parser.label = Some(header.require(name, "--label").map_err(placed)?);
            parser.weight = schema.weight.as_deref().and_then(|name| header.find(name));
        }
        if tag == Some("") {
            return Err(invalid!("--id: name a column, as in --id customer"));
        }
        parser.tag = tag.map(|name| header.require(name, "--id")).transpose().map_err(placed)?;
        Ok(parser)
    }

    /// Adds one row to `batch`, and returns its weight. Features follow the schema's order.
    pub(super) fn parse(&self, record: Record<'_>, batch: &mut Batch) -> Result<f64, Fault> {
        let cells = self.layout.cells(record)?;
        let spelling = &self.layout.spelling;
        for (column, &at) in self.schema.columns.iter().zip(&self.columns) {
            let (name, cell) = (column.name.as_str(), &*cells[at]);
            match column.kind {
                Kind::Category if spelling.is_missing(cell) => {}
                Kind::Category => {
                    batch.push_named(self.schema, &[name, "=", &text::name(cell)?], 1.0)
                }
                Kind::Number => match self.number(cell, at)? {
                    None | Some(0.0) => {}
                    Some(value) => batch.push_named(self.schema, &[name], number::storable(value)?),
                },
            }
        }
        if self.schema.hash_bits.is_some() {
            batch.sort_row()?;
        }
        if let Some(at) = self.tag {
            batch.tags.push(&[&text::name(&cells[at])?]);
        }
        if let Some(at) = self.label {
            self.label(&cells[at], at, batch)?;
        }
        let Some(at) = self.weight else { return Ok(1.0) };
        number::weight(self.number(&cells[at], at)?.ok_or("the row has no weight")?)
    }

    fn number(&self, cell: &[u8], at: usize) -> Result<Option<f64>, Fault> {
        match self.layout.spelling.read(cell) {
            Value::Missing => Ok(None),
            Value::Number(value) => Ok(Some(value)),
            Value::Other(doubt) => Err(doubt.explain(self.layout.header.name(at), cell)),
        }
    }

    fn label(&self, cell: &[u8], at: usize, batch: &mut Batch) -> Result<(), Fault> {
        match self.layout.spelling.read(cell) {
            Value::Missing => Err(format!(
                "the row has no label in column {}",
                quote(self.layout.header.name(at))
            )),
            Value::Number(value) if number::finite(cell) != Some(value) => {
                batch.push_number_label(value)
            }
            Value::Other(doubt) if doubt.is_numeric() && batch.label_use == LabelUse::Number => {
                Err(doubt.explain(self.layout.header.name(at), cell))
            }
            _ => batch.push_label(Some(cell)),
        }
    }
}
