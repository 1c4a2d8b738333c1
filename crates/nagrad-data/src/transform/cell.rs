//! One cell of a table, whatever format it came in.

use std::borrow::Cow;

use nagrad_core::{Error, Result, invalid};

use super::collection::Entries;
use super::date::WrittenDate;
use crate::text;

/// A cell as its format presents it. A text format works the value out from the spelling; a format
/// with typed columns knows it.
pub(crate) trait TableCell {
    fn value(&self) -> CellValue<'_>;

    /// Whether its value is [`CellValue::Missing`].
    fn is_missing(&self) -> bool;

    /// The cell as it is written. It need not be valid UTF-8.
    fn bytes(&self) -> &[u8];

    /// Whether it is a word such as `Total`, which marks a row of sums.
    fn says_total(&self) -> bool;

    /// The numbers in it, if it is a vector or a map.
    fn entries(&self) -> Option<Entries<'_>> {
        None
    }

    /// The cell as it is written, in Unicode's composed form.
    #[inline]
    fn written(&self) -> Result<Cow<'_, str>> {
        text::decoded(self.bytes())
    }

    /// The cell in quotes, for a message.
    fn quoted(&self) -> String {
        text::quote(self.bytes())
    }

    /// The cell as it is written, unless it is missing.
    #[inline]
    fn text(&self) -> Result<Option<Cow<'_, str>>> {
        (!self.is_missing()).then(|| self.written()).transpose()
    }

    /// An error that starts with the cell.
    fn error(&self, why: &str) -> Error {
        invalid!("{} {why}", self.quoted())
    }
}

/// What a cell holds.
pub(crate) enum CellValue<'a> {
    Missing,
    /// A word such as `None` or `-`: missing among numbers and dates, and a category among words.
    Placeholder,
    /// A number and its unit, which is empty for a bare one.
    Number(f64, &'a str),
    /// Plainly meant as a number, but unreadable for this reason.
    Malformed(&'static str),
    Date(WrittenDate),
    Word,
}

pub(super) const NOT_A_NUMBER: &str =
    "is not a number, as the rest are; mend it, or see --missing and --categorical";
pub(super) const NOT_A_DATE: &str =
    "is not a date, as the rest are; mend it, or see --missing and --categorical";

pub(super) const UNPROVEN_ORDER: &str =
    "could be two different dates; say --date-order dmy, mdy or ymd";
pub(super) const OTHER_ORDER: &str =
    "does not have the day and the month in the order of the rest; mend it, or see --date-order";

/// Says that a number does not have its column's `unit`.
pub(super) fn other_unit(unit: &str) -> String {
    let lack = if unit.is_empty() {
        "has a unit, and the rest have none".into()
    } else {
        format!("is not in {unit}, as the rest are")
    };
    format!("{lack}; mend it, or see --categorical")
}

/// The number in a cell of a column with this unit, or `None` if it is missing.
///
/// A cell may leave the unit out, as new rows often do. But a bare 0.5 among percentages could be
/// 50%.
#[inline]
pub(super) fn number(cell: &impl TableCell, unit: &str) -> Result<Option<f64>> {
    match cell.value() {
        CellValue::Missing | CellValue::Placeholder => Ok(None),
        CellValue::Number(value, "") if unit != "%" || value == 0.0 => Ok(Some(value)),
        CellValue::Number(value, own) if own == unit => Ok(Some(value)),
        CellValue::Number(..) => Err(cell.error(&other_unit(unit))),
        CellValue::Malformed(why) => Err(cell.error(why)),
        CellValue::Date(_) | CellValue::Word => Err(cell.error(NOT_A_NUMBER)),
    }
}
