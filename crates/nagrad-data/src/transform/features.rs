//! The features that a cell gives, for each kind of column.

use foldhash::HashMap;
use nagrad_core::Result;

use super::batch::RowBatch;
use super::category::{Aliases, without_zero_fraction};
use super::cell::{self, CellValue, NOT_A_DATE, OTHER_ORDER, TableCell, UNPROVEN_ORDER};
use super::collection::NOT_A_COLLECTION;
use super::column::{Column, ColumnKind, MISSING};
use super::date::{MONTHS, Moment, WEEKDAYS};
use super::schema::Schema;
use super::words;
use crate::options::{DateOrder, Reading};
use crate::{number, text};

/// A column that is ready to read cells.
pub(super) struct ColumnReader<'a> {
    column: &'a Column,
    schema: &'a Schema,
    order: Option<DateOrder>,
    /// The id and the name of its number, and of each category that it lists.
    number: (u64, String),
    listed: HashMap<&'a [u8], (u64, String)>,
    aliases: Aliases<'a>,
}

impl<'a> ColumnReader<'a> {
    pub(super) fn new(column: &'a Column, schema: &'a Schema) -> Self {
        let feature = |name: String| (schema.hash(&name), name);
        let category = |it: &'a String| (it.as_bytes(), feature(format!("{}={it}", column.name)));
        Self {
            column,
            schema,
            order: schema.dialect.date_order.or(column.order),
            number: feature(column.name.clone()),
            listed: column.categories.keys().map(category).collect(),
            aliases: Aliases::new(&column.categories),
        }
    }

    /// Adds a cell's features to the batch's open row. Says whether the cell is unknown: a category
    /// that training did not see, or mostly such words.
    #[inline]
    pub(super) fn features(&self, cell: &impl TableCell, batch: &mut RowBatch) -> Result<bool> {
        match self.column.kind {
            ColumnKind::Number => self.number(cell::number(cell, &self.column.unit)?, batch)?,
            ColumnKind::Date => {
                let moment = self.moment(cell)?;
                self.number(moment.map(Moment::days), batch)?;
                moment
                    .into_iter()
                    .for_each(|it| date_parts(it, |part| self.push(part, 1.0, batch)));
            }
            _ if cell.is_missing() => {}
            ColumnKind::Vector | ColumnKind::Map => {
                let entries = cell.entries().ok_or_else(|| cell.error(NOT_A_COLLECTION))?;
                entries.features(self.column, self.schema, batch)?;
            }
            ColumnKind::Category => match self.listed.get(cell.bytes()) {
                Some(feature) => batch.push_known(self.schema, feature, 1.0),
                None => match self.category(&text::name(cell.bytes())?) {
                    Some(category) => self.push(category, 1.0, batch),
                    None => return Ok(true),
                },
            },
            ColumnKind::Text => {
                let push = |word: &str, value| self.push(word, value, batch);
                return Ok(words::features(&cell.written()?, &self.column.words, push));
            }
        }
        Ok(false)
    }

    /// Adds the feature `column=part`.
    #[inline]
    fn push(&self, part: &str, value: f64, batch: &mut RowBatch) {
        batch.push_named(self.schema, &[&self.column.name, "=", part], value);
    }

    #[inline]
    fn number(&self, value: Option<f64>, batch: &mut RowBatch) -> Result<()> {
        if value.is_none() && self.column.missing > 0.0 {
            self.push(MISSING, 1.0, batch);
        }
        let value = value.unwrap_or(self.column.mean);
        if value != 0.0 {
            batch.push_known(self.schema, &self.number, number::storable(value)?);
        }
        Ok(())
    }

    /// The category of a cell whose bytes are not listed.
    #[inline]
    fn category<'t>(&'t self, text: &'t str) -> Option<&'t str> {
        match self.schema.reading {
            Reading::Plain => Some(text),
            Reading::Auto if self.listed.is_empty() => Some(without_zero_fraction(text)),
            Reading::Auto if self.listed.contains_key(text.as_bytes()) => Some(text),
            Reading::Auto => self.aliases.find(text),
        }
    }

    fn moment(&self, cell: &impl TableCell) -> Result<Option<Moment>> {
        let (moment, why) = match cell.value() {
            CellValue::Missing | CellValue::Placeholder => return Ok(None),
            CellValue::Number(value, "") => (Moment::of_number(value), NOT_A_DATE),
            CellValue::Date(date) if self.order.is_none() => (date.meaning(None), UNPROVEN_ORDER),
            CellValue::Date(date) => (date.meaning(self.order), OTHER_ORDER),
            _ => (None, NOT_A_DATE),
        };
        moment.map(Some).ok_or_else(|| cell.error(why))
    }
}

/// The hour after midnight has no feature, so that a date is the same with `00:00` as without.
fn date_parts(Moment { date, seconds }: Moment, mut push: impl FnMut(&str)) {
    if let Some(date) = date {
        push(MONTHS[date.month() as usize - 1]);
        push(WEEKDAYS[usize::from(date.weekday().number_days_from_monday())]);
    }
    if seconds >= 3600.0 {
        push(&format!("{:02}:00", seconds as u32 / 3600));
    }
}
