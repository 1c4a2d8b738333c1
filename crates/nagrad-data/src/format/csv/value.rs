//! What a cell holds: nothing, a number in its file's spelling, or something else.

use crate::Decimal;
use crate::text::{Fault, number, quote};

pub(super) enum Value {
    Missing,
    Number(f64),
    Other(Doubt),
}

/// Why a cell is not a number.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Doubt {
    Word,
    /// Like `1,234`, in a file that nowhere shows which its decimal mark is.
    Ambiguous,
    /// A number with the other decimal mark.
    OtherMark,
    /// Like `$5` or `12%`.
    Unit,
}

impl Doubt {
    pub(super) fn is_numeric(self) -> bool {
        self != Self::Word
    }

    pub(super) fn explain(self, column: &str, cell: &[u8]) -> Fault {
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
        format!("{} in column {} {why}", quote(cell), quote(column))
    }
}

/// How one file writes numbers, and their absence.
#[derive(Default)]
pub(super) struct Spelling {
    /// `None` if nothing shows it. A point is then assumed, but not where that could mislead.
    pub(super) decimal: Option<Decimal>,
    /// Semicolons part the cells, as they do where the comma is the decimal mark.
    pub(super) semicolons: bool,
    pub(super) missing: Vec<String>,
}

impl Spelling {
    #[inline]
    pub(super) fn is_missing(&self, cell: &[u8]) -> bool {
        matches!(cell, [] | [b'?'] | [b'N' | b'n', b'A' | b'a'])
            || self.missing.iter().any(|word| word.trim().as_bytes().eq_ignore_ascii_case(cell))
    }

    #[inline]
    pub(super) fn read(&self, cell: &[u8]) -> Value {
        if self.is_missing(cell) {
            return Value::Missing;
        }
        if !cell.iter().any(u8::is_ascii_digit) {
            return Value::Other(Doubt::Word);
        }
        let (own, other) = match self.decimal {
            Some(Decimal::Comma) => (Decimal::Comma, Decimal::Point),
            _ => (Decimal::Point, Decimal::Comma),
        };
        let open = self.decimal.is_none() && (self.semicolons || cell.contains(&b','));
        match read_as(cell, own) {
            Some(value) if open && read_as(cell, other).is_some_and(|rival| rival != value) => {
                Value::Other(Doubt::Ambiguous)
            }
            Some(value) => Value::Number(value),
            None if read_as(cell, other).is_some() => Value::Other(Doubt::OtherMark),
            None if has_unit(cell) => Value::Other(Doubt::Unit),
            None => Value::Other(Doubt::Word),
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
