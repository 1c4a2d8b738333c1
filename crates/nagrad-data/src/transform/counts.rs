//! What a column's cells hold, counted in bounded memory. Counts of any split of the rows add up
//! to the same.

use nagrad_core::{Error, Place, Result, invalid};
use serde::{Deserialize, Serialize};

use super::category::{ValueSample, without_zero_fraction};
use super::cell::{CellValue, TableCell};
use super::column::ColumnKind;
use super::date::{Moment, WrittenDate};
use super::moments::Moments;
use super::words::WordCounts;

/// More distinct numbers than this are measurements, and could not serve as categories.
pub(crate) const FEW_NUMBERS: usize = 30;
/// More units than this in a column are not units, but parts of codes such as `12A`.
pub(super) const FEW_UNITS: usize = 4;

/// A cell that an error may have to name.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Example {
    quoted: String,
    pub(super) place: Place,
}

impl Example {
    pub(super) fn error(&self, why: &str) -> Error {
        invalid!("{} {why}", self.quoted).at(self.place.clone())
    }
}

/// The cells of one sort: how many, and the first.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Sort {
    pub(super) count: u64,
    pub(super) first: Option<Box<Example>>,
}

impl Sort {
    #[inline]
    fn count(&mut self, example: impl FnOnce() -> Example) {
        self.count += 1;
        self.first.get_or_insert_with(|| example().into());
    }

    fn add(&mut self, later: &Self) {
        self.count = self.count.saturating_add(later.count);
        if self.first.is_none() {
            self.first.clone_from(&later.first);
        }
    }
}

/// What to count of a column.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Counting {
    /// Only which cells are numbers.
    Sorts,
    /// All that its kind is chosen from.
    Everything,
    /// The same, and numbers are sampled as words are, since they may be codes.
    Codes,
    /// What a column of this kind needs.
    As(ColumnKind),
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct CellCounts {
    pub(super) rows: u64,
    pub(super) blanks: u64,
    pub(super) placeholders: u64,
    /// Bare zeros, which suit any unit. They are among the `bare` numbers too.
    pub(super) zeros: u64,
    pub(super) bare: Sort,
    /// The numbers with each of the first units, of which one more than few are kept.
    pub(super) units: Vec<(String, Sort)>,
    pub(super) malformed: Sort,
    /// What is wrong with the first of those.
    pub(super) fault: String,
    pub(super) words: Sort,
    pub(super) dates: Option<Box<DateCounts>>,
    pub(super) numbers: Moments,
    /// The first distinct numbers, of which one more than few are kept.
    pub(super) distinct_numbers: Vec<f64>,
    /// Of the words and the placeholders; or of all cells, if they are or may be categories.
    pub(super) values: ValueSample,
    /// Of the numbers with a unit, while the numbers are few. They may be grades such as `9th`.
    pub(super) measured: ValueSample,
    /// A sampled cell is like `7.0`.
    pub(super) zero_fraction: bool,
    pub(super) vocabulary: WordCounts,
    /// Its kind and the names of its elements, if its type is a vector or a map. Such cells are
    /// not read to be counted, and pass for blanks.
    pub(super) collection: Option<(ColumnKind, Vec<String>)>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct DateCounts {
    pub(super) all: Sort,
    /// Those that could be two different dates.
    pub(super) ambiguous: Sort,
    pub(super) needs_order: bool,
    /// For each order, the dates' days, and the cells that are no date in it.
    pub(super) orders: [(Moments, Sort); 3],
}

impl CellCounts {
    /// Counts a cell of a row with this weight.
    #[inline]
    pub(super) fn count(
        &mut self,
        cell: &impl TableCell,
        counting: Counting,
        weight: f64,
        place: impl Fn() -> Place,
    ) -> Result<()> {
        self.rows += 1;
        if let Counting::As(kind @ (ColumnKind::Category | ColumnKind::Text)) = counting {
            if cell.is_missing() {
                self.blanks += 1;
            } else if kind == ColumnKind::Text {
                self.vocabulary.count(&cell.written().map_err(|error| error.at(place()))?);
            } else {
                self.sample(cell);
            }
            return Ok(());
        }
        let example = || Example { quoted: cell.quoted(), place: place() };
        let mut sampled = counting == Counting::Codes;
        match cell.value() {
            CellValue::Missing => self.blanks += 1,
            CellValue::Placeholder => (self.placeholders, sampled) = (self.placeholders + 1, true),
            CellValue::Number(value, unit) if counting == Counting::As(ColumnKind::Date) => {
                match Moment::of_number(value).filter(|_| unit.is_empty()) {
                    Some(moment) => self.count_date(moment.into(), weight, example),
                    None => self.words.count(example),
                }
            }
            CellValue::Number(value, unit) => {
                self.count_number(value, unit, weight, example);
                if !unit.is_empty() && self.distinct_numbers.len() <= FEW_NUMBERS {
                    self.measured.count(cell);
                }
            }
            CellValue::Malformed(why) => {
                self.malformed.count(example);
                if self.fault.is_empty() {
                    self.fault = why.into();
                }
            }
            CellValue::Date(date) => self.count_date(date, weight, example),
            CellValue::Word => {
                self.words.count(example);
                sampled = counting != Counting::Sorts;
            }
        }
        if sampled {
            self.sample(cell);
        }
        Ok(())
    }

    #[inline]
    fn sample(&mut self, cell: &impl TableCell) {
        self.values.count(cell);
        if cell.bytes().ends_with(b".0")
            && let Ok(text) = cell.written()
        {
            self.zero_fraction |= without_zero_fraction(&text).len() < text.len();
        }
    }

    #[inline]
    fn count_number(&mut self, value: f64, unit: &str, weight: f64, example: impl Fn() -> Example) {
        if unit.is_empty() {
            self.zeros += u64::from(value == 0.0);
            // A zero never has to be named, as it is never out of place.
            if value == 0.0 { self.bare.count += 1 } else { self.bare.count(example) }
        } else {
            self.sort_of(unit).count(example);
        }
        self.numbers.count(value, weight);
        self.note_distinct(value);
    }

    #[inline]
    fn note_distinct(&mut self, value: f64) {
        if self.distinct_numbers.len() <= FEW_NUMBERS && !self.distinct_numbers.contains(&value) {
            self.distinct_numbers.push(value);
        }
    }

    /// The numbers with this unit. Past the units that are kept, the last stands for all the rest.
    fn sort_of(&mut self, unit: &str) -> &mut Sort {
        let found = self.units.iter().position(|(known, _)| known == unit);
        if found.is_none() && self.units.len() <= FEW_UNITS {
            self.units.push((unit.into(), Sort::default()));
        }
        let last = self.units.len() - 1;
        &mut self.units[found.unwrap_or(last)].1
    }

    fn count_date(&mut self, date: WrittenDate, weight: f64, example: impl Fn() -> Example) {
        let dates = self.dates.get_or_insert_default();
        dates.all.count(&example);
        dates.needs_order |= date.needs_order;
        if date.meaning(None).is_none() {
            dates.ambiguous.count(&example);
        }
        for (meaning, (days, misfits)) in date.meanings.into_iter().zip(&mut dates.orders) {
            match meaning {
                Some(moment) => days.count(moment.days(), weight),
                None => misfits.count(&example),
            }
        }
    }

    pub(super) fn add(&mut self, later: &Self) {
        for (own, more) in [
            (&mut self.rows, later.rows),
            (&mut self.blanks, later.blanks),
            (&mut self.placeholders, later.placeholders),
            (&mut self.zeros, later.zeros),
        ] {
            *own = own.saturating_add(more);
        }
        self.bare.add(&later.bare);
        later.units.iter().for_each(|(unit, sort)| self.sort_of(unit).add(sort));
        self.malformed.add(&later.malformed);
        if self.fault.is_empty() {
            self.fault.clone_from(&later.fault);
        }
        self.words.add(&later.words);
        if let Some(later) = &later.dates {
            let dates = self.dates.get_or_insert_default();
            dates.all.add(&later.all);
            dates.ambiguous.add(&later.ambiguous);
            dates.needs_order |= later.needs_order;
            for (own, more) in dates.orders.iter_mut().zip(&later.orders) {
                own.0.add(&more.0);
                own.1.add(&more.1);
            }
        }
        self.numbers.add(&later.numbers);
        if self.distinct_numbers != later.distinct_numbers {
            later.distinct_numbers.iter().for_each(|&value| self.note_distinct(value));
        }
        self.values.add(&later.values);
        self.measured.add(&later.measured);
        self.zero_fraction |= later.zero_fraction;
        self.vocabulary.add(&later.vocabulary);
        if self.collection.is_none() {
            self.collection.clone_from(&later.collection);
        }
    }

    /// Adds the counts of the next rows, and empties those for further rows. They keep what saves
    /// work and changes no sum, so that a wide table does not start afresh every few rows.
    pub(super) fn absorb(&mut self, next: &mut Self) {
        self.add(next);
        next.bare.count = 0;
        next.words.count = 0;
        *next = Self {
            bare: std::mem::take(&mut next.bare),
            words: std::mem::take(&mut next.words),
            distinct_numbers: std::mem::take(&mut next.distinct_numbers),
            values: self.values.continued(),
            ..Self::default()
        };
    }
}
