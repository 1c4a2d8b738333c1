//! What a cell holds: nothing, a number in its file's spelling, a date, or something else.

use super::unit::{Quantity, without_lakhs};
use crate::number;
use crate::options::{Decimal, Reading};

use crate::transform::{CellValue, TableCell, WrittenDate};

const AMBIGUOUS: &str = "could be a fraction or thousands; say --decimal point or --decimal comma";
const OTHER_MARK: &str = "does not have the file's decimal mark; see --decimal and --categorical";
const UNIT: &str = "is a number with a unit; remove the unit, or see --categorical";

/// What databases, data frames and spreadsheets write for a missing value, in any letter case.
const MISSING: [&str; 15] = [
    "NULL", "(null)", "NaN", "NaT", "N/A", "<NA>", "\\N", "#N/A", "#DIV/0!", "#VALUE!", "#NUM!",
    "#REF!", "#NAME?", "#NULL!", "-NaN",
];
/// What means a missing number, but may be a category.
const PLACEHOLDERS: [&str; 10] = ["None", "nil", "missing", "n.a.", "-", "--", "–", "—", ".", ".."];
const TOTALS: [&str; 10] = [
    "total",
    "totals",
    "total:",
    "totals:",
    "grand total",
    "sum",
    "summe",
    "gesamt",
    "合计",
    "合計",
];

/// In bytes: no word for a missing value is longer.
const LONGEST: usize = 7;

#[inline]
fn is_among(cell: &[u8], words: &[impl AsRef<str>]) -> bool {
    words.iter().any(|word| word.as_ref().as_bytes().eq_ignore_ascii_case(cell))
}

/// A cell, with the syntax of its file.
pub(crate) struct CsvCell<'a> {
    pub(crate) text: &'a [u8],
    pub(crate) syntax: &'a CellSyntax,
}

impl TableCell for CsvCell<'_> {
    #[inline]
    fn value(&self) -> CellValue<'_> {
        self.syntax.read(self.text)
    }

    #[inline]
    fn is_missing(&self) -> bool {
        self.syntax.is_missing(self.text)
    }

    #[inline]
    fn bytes(&self) -> &[u8] {
        self.text
    }

    #[inline]
    fn says_total(&self) -> bool {
        matches!(self.text, [b'T' | b't' | b'G' | b'g' | b'S' | b's' | 0xE5, ..])
            && is_among(self.text, &TOTALS)
    }
}

/// How one file writes numbers, and their absence.
#[derive(Clone, Default)]
pub(crate) struct CellSyntax {
    /// `None` if nothing shows it. A point is then assumed, but not where that could mislead.
    pub(crate) decimal: Option<Decimal>,
    /// Semicolons separate the cells, as they do where the comma is the decimal mark.
    pub(super) semicolons: bool,
    reading: Reading,
    missing: Vec<String>,
    not_missing: Vec<String>,
}

impl CellSyntax {
    pub(crate) fn new(reading: Reading, missing: &[String], not_missing: &[String]) -> Self {
        let trimmed = |words: &[String]| words.iter().map(|word| word.trim().into()).collect();
        Self {
            reading,
            missing: trimmed(missing),
            not_missing: trimmed(not_missing),
            ..Self::default()
        }
    }

    #[inline(always)]
    fn is_missing(&self, cell: &[u8]) -> bool {
        let is_usual = match cell {
            [] => return true,
            [b'?'] | [b'N' | b'n', b'A' | b'a'] => true,
            [b'N' | b'n' | b'#' | b'\\' | b'<' | b'(', ..] | [b'-', b'N' | b'n', ..] => {
                self.is_among(cell, &MISSING)
            }
            _ => false,
        };
        (is_usual && !is_among(cell, &self.not_missing)) || is_among(cell, &self.missing)
    }

    /// Whether a cell is one of these usual words, which the plain reading does not know.
    #[inline]
    fn is_among(&self, cell: &[u8], usual: &[&str]) -> bool {
        cell.len() <= LONGEST && self.reading == Reading::Auto && is_among(cell, usual)
    }

    #[inline]
    pub(crate) fn read<'a>(&self, cell: &'a [u8]) -> CellValue<'a> {
        if self.is_missing(cell) {
            return CellValue::Missing;
        }
        // Most cells that are not words are short decimals.
        if self.decimal != Some(Decimal::Comma)
            && !self.semicolons
            && let Some(value) = number::short(cell)
        {
            return CellValue::Number(value, "");
        }
        if !cell.iter().any(u8::is_ascii_digit) {
            let is_placeholder = self.is_among(cell, &PLACEHOLDERS);
            return if is_placeholder && !is_among(cell, &self.not_missing) {
                CellValue::Placeholder
            } else {
                CellValue::Word
            };
        }
        match self.number(cell, self.decimal) {
            Some(Ok(value)) => CellValue::Number(value, ""),
            Some(Err(why)) => CellValue::Malformed(why),
            None if self.reading == Reading::Auto => {
                self.date_or_quantity(cell).unwrap_or(CellValue::Word)
            }
            None if has_symbol(cell) => CellValue::Malformed(UNIT),
            None => CellValue::Word,
        }
    }

    /// A bare number, or why one that was meant as such cannot be read.
    #[inline]
    fn number(&self, cell: &[u8], decimal: Option<Decimal>) -> Option<Result<f64, &'static str>> {
        let (own, other) = match decimal {
            Some(Decimal::Comma) => (Decimal::Comma, Decimal::Point),
            _ => (Decimal::Point, Decimal::Comma),
        };
        let undecided = decimal.is_none() && (self.semicolons || cell.contains(&b','));
        match read_as(cell, own) {
            Some(value)
                if undecided && read_as(cell, other).is_some_and(|rival| rival != value) =>
            {
                Some(Err(AMBIGUOUS))
            }
            Some(value) => Some(Ok(value)),
            None => read_as(cell, other).map(|_| Err(OTHER_MARK)),
        }
    }

    fn date_or_quantity<'a>(&self, cell: &'a [u8]) -> Option<CellValue<'a>> {
        let text = str::from_utf8(cell).ok().filter(|text| text.len() < 64)?;
        if let Some(date) = WrittenDate::parse(text) {
            return Some(CellValue::Date(date));
        }
        if text.starts_with("0000-00-00") {
            return Some(CellValue::Placeholder);
        }
        let Quantity { digits, negative, unit } = Quantity::split(text)?;
        let digits = without_lakhs(digits);
        // Those who write $1,200 mean more than a thousand.
        let implied =
            (!self.semicolons && ["$", "£", "₹"].contains(&unit)).then_some(Decimal::Point);
        Some(match self.number(digits.as_bytes(), self.decimal.or(implied))? {
            Ok(value) => CellValue::Number(if negative { -value } else { value }, unit),
            Err(why) => CellValue::Malformed(why),
        })
    }

    /// The part of a cell that may be a number, or `None` if the cell has no value.
    pub(super) fn digits<'a>(&self, cell: &'a [u8]) -> Option<&'a [u8]> {
        if matches!(self.read(cell), CellValue::Missing | CellValue::Placeholder) {
            return None;
        }
        let text = str::from_utf8(cell).ok().filter(|_| self.reading == Reading::Auto);
        Some(text.and_then(Quantity::split).map_or(cell, |quantity| quantity.digits.as_bytes()))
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
    if cell
        .iter()
        .any(|byte| matches!(byte | 0x20, b'a'..=b'd' | b'f'..=b'z') || b"/:".contains(byte))
    {
        return None;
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

/// Like `$5` or `12%`.
fn has_symbol(cell: &[u8]) -> bool {
    let text = String::from_utf8_lossy(cell).replace(['$', '€', '£', '¥', '%'], "");
    let bare = text.trim().as_bytes();
    bare.len() < cell.len()
        && read_as(bare, Decimal::Point).or(read_as(bare, Decimal::Comma)).is_some()
}
