//! A typed cell, presented as its twin in a CSV file would be.

use std::cell::OnceCell;

use super::cells::{Cells, Scalar, Spelling};
use crate::format::csv::cell::{CellSyntax, CsvCell};
use crate::number;
use crate::options::{Dialect, Reading};
use crate::transform::{CellValue, Entries, TableCell};

const BAD_MOMENT: &str = "is a date or a time out of range; mend it, or see --ignore";

/// What the settings say of cells.
pub(super) struct TypedSyntax {
    text: CellSyntax,
    reading: Reading,
    /// The words for a missing value, and those of them that are numbers, such as -999.
    missing: Vec<String>,
    missing_numbers: Vec<f64>,
}

impl TypedSyntax {
    pub(super) fn new(
        reading: Reading,
        missing: &[String],
        not_missing: &[String],
        dialect: &Dialect,
    ) -> Self {
        let mut text = CellSyntax::new(reading, missing, not_missing);
        text.decimal = dialect.decimal;
        let missing: Vec<String> = missing.iter().map(|word| word.trim().into()).collect();
        let missing_numbers =
            missing.iter().filter_map(|word| number::finite(word.as_bytes())).collect();
        Self { text, reading, missing, missing_numbers }
    }
}

pub(super) struct TypedCell<'a> {
    cells: &'a Cells,
    row: usize,
    syntax: &'a TypedSyntax,
    /// Few cells that are not text are ever spelled.
    spelling: OnceCell<Spelling>,
}

impl<'a> TypedCell<'a> {
    #[inline]
    pub(super) fn new(cells: &'a Cells, row: usize, syntax: &'a TypedSyntax) -> Self {
        Self { cells, row, syntax, spelling: OnceCell::new() }
    }

    #[inline]
    fn as_csv(&self) -> Option<CsvCell<'a>> {
        let (Scalar::Text(start, end), text) = self.cells.scalar(self.row) else { return None };
        Some(CsvCell { text: &text[start..end], syntax: &self.syntax.text })
    }

    /// Whether `--missing` names this cell, which is not text.
    #[cold]
    fn is_named_missing(&self, value: Scalar) -> bool {
        let mut numbers = self.syntax.missing_numbers.iter();
        match value {
            Scalar::Integer(value) => numbers.any(|&it| it == value as f64),
            Scalar::Single(value) => numbers.any(|&it| it as f32 == value),
            Scalar::Double(value) if value.is_finite() => numbers.any(|&it| it == value),
            _ => self
                .syntax
                .missing
                .iter()
                .any(|it| it.as_bytes().eq_ignore_ascii_case(self.bytes())),
        }
    }
}

impl TableCell for TypedCell<'_> {
    #[inline]
    fn value(&self) -> CellValue<'_> {
        match self.cells.scalar(self.row) {
            (Scalar::Text(start, end), text) => self.syntax.text.read(&text[start..end]),
            _ if self.is_missing() => CellValue::Missing,
            (Scalar::Integer(value), _) => CellValue::Number(value as f64, ""),
            (Scalar::Single(value), _) if value.is_finite() => CellValue::Number(value.into(), ""),
            (Scalar::Double(value), _) if value.is_finite() => CellValue::Number(value, ""),
            (Scalar::Moment(moment), _) if self.syntax.reading == Reading::Auto => {
                CellValue::Date(moment.into())
            }
            (Scalar::BadMoment, _) => CellValue::Malformed(BAD_MOMENT),
            _ => CellValue::Word,
        }
    }

    #[inline]
    fn is_missing(&self) -> bool {
        match self.cells.scalar(self.row).0 {
            Scalar::Null => matches!(self.cells, Cells::Unread | Cells::Scalars { .. }),
            Scalar::Text(..) => self.as_csv().is_some_and(|cell| cell.is_missing()),
            Scalar::Single(value) if value.is_nan() => true,
            Scalar::Double(value) if value.is_nan() => true,
            value => !self.syntax.missing.is_empty() && self.is_named_missing(value),
        }
    }

    #[inline]
    fn bytes(&self) -> &[u8] {
        match self.cells.scalar(self.row) {
            (Scalar::Text(start, end) | Scalar::Word(start, end), text) => &text[start..end],
            (value, _) => self.spelling.get_or_init(|| value.spell()).bytes(),
        }
    }

    #[inline]
    fn says_total(&self) -> bool {
        self.as_csv().is_some_and(|cell| cell.says_total())
    }

    #[inline]
    fn entries(&self) -> Option<Entries<'_>> {
        self.cells.entries(self.row)
    }
}
