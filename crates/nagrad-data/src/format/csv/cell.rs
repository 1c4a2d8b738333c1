//! What a cell holds: nothing, a number in its file's spelling, or something else.

use std::borrow::Cow;

use nagrad_core::{Error, Result, invalid};

use crate::number;
use crate::options::Decimal;
use crate::text::{self, quote};
use crate::transform::TableCell;

/// A cell, with the syntax of its file.
pub(super) struct CsvCell<'a> {
    pub(super) text: &'a [u8],
    pub(super) syntax: &'a CellSyntax,
}

impl TableCell for CsvCell<'_> {
    #[inline]
    fn number(&self) -> Result<Option<f64>> {
        match self.syntax.read(self.text) {
            CellValue::Missing => Ok(None),
            CellValue::Number(value) => Ok(Some(value)),
            CellValue::Other(why) => Err(why.error(self.text)),
        }
    }

    #[inline]
    fn text(&self) -> Result<Option<Cow<'_, str>>> {
        (!self.syntax.is_missing(self.text)).then(|| text::name(self.text)).transpose()
    }
}

pub(super) enum CellValue {
    Missing,
    Number(f64),
    Other(NotNumber),
}

/// Why a cell is not a number.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum NotNumber {
    Word,
    /// Like `1,234`, in a file that nowhere shows which its decimal mark is.
    Ambiguous,
    /// A number with the other decimal mark.
    OtherMark,
    /// Like `$5` or `12%`.
    Unit,
}

impl NotNumber {
    /// Whether the cell was plainly meant as a number.
    pub(super) fn is_numeric(self) -> bool {
        self != Self::Word
    }

    pub(super) fn error(self, cell: &[u8]) -> Error {
        let why = match self {
            Self::Word => {
                "is not a number, as the rest are; mend it, or see --missing and --categorical"
            }
            Self::Ambiguous => {
                "could be a fraction or thousands; say --decimal point or --decimal comma"
            }
            Self::OtherMark => {
                "does not have the file's decimal mark; see --decimal and --categorical"
            }
            Self::Unit => "is a number with a unit; remove the unit, or see --categorical",
        };
        invalid!("{} {why}", quote(cell))
    }
}

/// How one file writes numbers, and their absence.
#[derive(Default)]
pub(super) struct CellSyntax {
    /// `None` if nothing shows it. A point is then assumed, but not where that could mislead.
    pub(super) decimal: Option<Decimal>,
    /// Semicolons separate the cells, as they do where the comma is the decimal mark.
    pub(super) semicolons: bool,
    pub(super) missing: Vec<String>,
}

impl CellSyntax {
    #[inline]
    pub(super) fn is_missing(&self, cell: &[u8]) -> bool {
        matches!(cell, [] | [b'?'] | [b'N' | b'n', b'A' | b'a'])
            || self.missing.iter().any(|word| word.trim().as_bytes().eq_ignore_ascii_case(cell))
    }

    #[inline]
    pub(super) fn read(&self, cell: &[u8]) -> CellValue {
        if self.is_missing(cell) {
            return CellValue::Missing;
        }
        if !cell.iter().any(u8::is_ascii_digit) {
            return CellValue::Other(NotNumber::Word);
        }
        let (own, other) = match self.decimal {
            Some(Decimal::Comma) => (Decimal::Comma, Decimal::Point),
            _ => (Decimal::Point, Decimal::Comma),
        };
        let undecided = self.decimal.is_none() && (self.semicolons || cell.contains(&b','));
        match read_as(cell, own) {
            Some(value)
                if undecided && read_as(cell, other).is_some_and(|rival| rival != value) =>
            {
                CellValue::Other(NotNumber::Ambiguous)
            }
            Some(value) => CellValue::Number(value),
            None if read_as(cell, other).is_some() => CellValue::Other(NotNumber::OtherMark),
            None if has_unit(cell) => CellValue::Other(NotNumber::Unit),
            None => CellValue::Other(NotNumber::Word),
        }
    }
}

/// The decimal mark that a cell proves: it has that mark, and is no number with the other.
pub(super) fn proves(cell: &[u8]) -> Option<Decimal> {
    match (read_as(cell, Decimal::Point), read_as(cell, Decimal::Comma)) {
        (Some(_), None) if cell.contains(&b'.') => Some(Decimal::Point),
        (None, Some(_)) if cell.contains(&b',') => Some(Decimal::Comma),
        _ => None,
    }
}

/// Reads a number with the given decimal mark, whose whole part may be in groups of three.
#[inline]
pub(super) fn read_as(cell: &[u8], decimal: Decimal) -> Option<f64> {
    let (mark, other) = if decimal == Decimal::Point { ('.', ',') } else { (',', '.') };
    if let Some(plain) = number::finite(cell).filter(|_| mark == '.' || !cell.contains(&b'.')) {
        return Some(plain);
    }
    let text = str::from_utf8(cell).ok()?;
    let (sign, text) = match text.strip_prefix(['-', '\u{2212}']) {
        Some(rest) => ("-", rest),
        None => ("", text.strip_prefix('+').unwrap_or(text)),
    };
    if !text.starts_with(|first: char| first.is_ascii_digit() || first == mark) {
        return None;
    }
    let (whole, fraction) = text.split_once(mark).unwrap_or((text, ""));
    let groups: Vec<_> = whole.split([other, ' ', '\u{a0}', '\u{202f}', '\'', '’']).collect();
    if let [first, rest @ ..] = &groups[..]
        && !rest.is_empty()
        && (first.len() > 3 || first.starts_with('0') || rest.iter().any(|group| group.len() != 3))
    {
        return None;
    }
    number::finite(format!("{sign}{}.{fraction}", groups.concat()).as_bytes())
}

fn has_unit(cell: &[u8]) -> bool {
    let text = String::from_utf8_lossy(cell).replace(['$', '€', '£', '¥', '%'], "");
    let bare = text.trim().as_bytes();
    bare.len() < cell.len()
        && read_as(bare, Decimal::Point).or(read_as(bare, Decimal::Comma)).is_some()
}
