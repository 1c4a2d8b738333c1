//! The features that a cell gives, for each kind of column.

use nagrad_core::Result;

use super::category::{Aliases, without_zero_fraction};
use super::cell::{self, CellValue, NOT_A_DATE, OTHER_ORDER, TableCell, UNPROVEN_ORDER};
use super::column::{Column, ColumnKind, MISSING};
use super::date::{MONTHS, Moment, WEEKDAYS};
use super::schema::Schema;
use super::words;
use crate::options::{DateOrder, Reading};
use crate::{number, text};

/// A column that is ready to read cells.
pub(super) struct ColumnReader<'a> {
    column: &'a Column,
    reading: Reading,
    order: Option<DateOrder>,

    aliases: Aliases<'a>,
}

impl<'a> ColumnReader<'a> {
    pub(super) fn new(column: &'a Column, schema: &Schema) -> Self {
        Self {
            column,
            reading: schema.reading,
            order: schema.dialect.date_order.or(column.order),

            aliases: Aliases::new(&column.categories),
        }
    }

    /// Hands `push` each feature of a cell: the parts of its name, and its value. Says whether the
    /// cell is unknown: a category that training did not see, or mostly such words.
    #[inline]
    pub(super) fn features(
        &self,
        cell: &impl TableCell,
        mut push: impl FnMut(&[&str], f64),
    ) -> Result<bool> {
        let name = &*self.column.name;
        match self.column.kind {
            ColumnKind::Number => self.number(cell::number(cell, &self.column.unit)?, push)?,
            ColumnKind::Date => {
                let moment = self.moment(cell)?;
                self.number(moment.map(Moment::days), &mut push)?;
                moment
                    .into_iter()
                    .for_each(|it| date_parts(it, |part| push(&[name, "=", part], 1.0)));
            }
            ColumnKind::Category => {
                if let Some(text) = cell.text()? {
                    let Some(category) = self.category(text::short(&*text)?) else {
                        return Ok(true);
                    };
                    push(&[name, "=", category], 1.0);
                }
            }
            ColumnKind::Text => {
                if let Some(text) = cell.text()? {
                    let push = |word: &str, value| push(&[name, "=", word], value);
                    return Ok(words::features(&text, &self.column.words, push));
                }
            }
        }
        Ok(false)
    }

    #[inline]
    fn number(&self, value: Option<f64>, mut push: impl FnMut(&[&str], f64)) -> Result<()> {
        let Column { name, mean, missing, .. } = self.column;
        if value.is_none() && *missing > 0.0 {
            push(&[name, "=", MISSING], 1.0);
        }
        let value = value.unwrap_or(*mean);
        if value != 0.0 {
            push(&[name], number::storable(value)?);
        }
        Ok(())
    }

    #[inline]
    fn category<'t>(&'t self, text: &'t str) -> Option<&'t str> {
        let listed = &self.column.categories;
        match self.reading {
            Reading::Plain => Some(text),
            Reading::Auto if listed.is_empty() => Some(without_zero_fraction(text)),
            Reading::Auto if listed.contains_key(text) => Some(text),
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
