//! Reads a table's rows by the columns of a schema, wherever a file has them.

use nagrad_core::{Error, Place, Result, invalid};

use super::batch::{LabelUse, Parsed, RowBatch};
use super::cell::{self, CellValue, TableCell};
use super::features::ColumnReader;
use super::header::ColumnNames;
use super::schema::Schema;

use crate::number;
use crate::options::{DEFAULT_LABEL, Reading};
use crate::scan::ScanOptions;

pub(crate) struct TableReader<'a> {
    schema: &'a Schema,
    header: ColumnNames,
    /// Each of the schema's columns, and where in a row it is.
    columns: Vec<(ColumnReader<'a>, usize)>,
    label: Option<usize>,
    weight: Option<usize>,
    offset: Option<usize>,
    tag: Option<usize>,
}

impl<'a> TableReader<'a> {
    pub(crate) fn new(header: ColumnNames, options: ScanOptions<'a>) -> Result<Self> {
        let ScanOptions { schema, labels, tag, .. } = options;
        let names: Vec<_> = schema.columns.iter().map(|column| column.name.as_str()).collect();
        let readers = schema.columns.iter().map(|column| ColumnReader::new(column, schema));
        let columns = readers.zip(header.require_all(&names)?).collect();
        let (mut label, mut weight) = (None, None);
        if labels != LabelUse::Ignore {
            label =
                Some(header.require(schema.label.as_deref().unwrap_or(DEFAULT_LABEL), "label")?);
            weight = schema.weight.as_deref().and_then(|name| header.find(name));
        }
        let offset = schema.offset.as_deref().map(|name| header.require(name, "offset-column"));
        let tag = tag.map(|name| header.require(name, "id")).transpose()?;
        Ok(Self { schema, columns, label, weight, offset: offset.transpose()?, tag, header })
    }

    /// Where the cells that it needs are, each with whether it may be a vector or a map.
    pub(crate) fn needs(&self) -> impl Iterator<Item = (usize, bool)> {
        let features = self.schema.columns.iter().zip(&self.columns);
        let others = [self.label, self.weight, self.offset, self.tag].into_iter().flatten();
        features
            .map(|(column, (_, at))| (*at, column.kind.is_collection()))
            .chain(others.map(|at| (at, false)))
    }

    /// Adds one row to `batch`. Features follow the schema's order.
    #[inline]
    pub(crate) fn read<C: TableCell>(
        &self,
        cell: impl Fn(usize) -> C,
        place: impl Fn() -> Place,
        batch: &mut RowBatch,
    ) -> Result<Parsed> {
        let place = &place;
        let in_column =
            |at: usize| move |error: Error| error.at(place().in_column(self.header.name(at)));
        if let Some(reason) = self.reason_to_skip(&cell) {
            return Ok(Parsed::Skipped(reason));
        }
        for (index, (column, at)) in self.columns.iter().enumerate() {
            if column.features(&cell(*at), batch).map_err(in_column(*at))? {
                batch.unknown.push(index);
            }
        }
        if self.schema.hash_bits.is_some() {
            batch.sort_row()?;
        }
        if let Some(at) = self.tag {
            batch.tags.push(&[&cell(at).written().map_err(in_column(at))?]);
        }
        if let Some(at) = self.label {
            self.push_label(&cell(at), batch).map_err(in_column(at))?;
        }
        let required = |at: usize, what: &str, check: fn(f64) -> Result<f64>| {
            let present =
                |value: Option<f64>| value.ok_or_else(|| invalid!("the row has no {what}"));
            cell::number(&cell(at), "").and_then(present).and_then(check).map_err(in_column(at))
        };
        if let Some(at) = self.offset {
            batch.offsets.push(required(at, "offset", number::storable)?);
        }
        Ok(Parsed::Row(self.weight.map_or(Ok(1.0), |at| required(at, "weight", number::weight))?))
    }

    #[inline]
    fn reason_to_skip<C: TableCell>(&self, cell: impl Fn(usize) -> C) -> Option<&'static str> {
        let label = self.label.filter(|_| self.schema.reading == Reading::Auto)?;
        if !self.schema.keep_totals && (0..self.header.len()).any(|at| cell(at).says_total()) {
            return Some("it is a row of totals");
        }
        let label = cell(label);
        let is_placeholder = || matches!(label.value(), CellValue::Placeholder);
        (label.is_missing() || (self.schema.label_is_number && is_placeholder()))
            .then_some("it has no label")
    }

    fn push_label(&self, cell: &impl TableCell, batch: &mut RowBatch) -> Result<()> {
        let (value, text) = (cell.value(), cell.text()?);
        let text = text.as_deref().map(str::as_bytes);
        match (value, batch.label_use) {
            (CellValue::Number(..) | CellValue::Malformed(_), LabelUse::Number) => {
                let label = cell::number(cell, &self.schema.label_unit)?;
                batch.push_number_label(label.unwrap_or_default())
            }
            // A number such as `1.234,5` is passed on by its value, not by its spelling.
            (CellValue::Number(value, ""), _) if text.and_then(number::finite) != Some(value) => {
                batch.push_number_label(value)
            }
            _ => batch.push_label(text),
        }
    }
}
