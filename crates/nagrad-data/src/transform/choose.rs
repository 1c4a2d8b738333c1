//! Chooses how to read a column, from what its cells hold.

use nagrad_core::{Result, invalid};

use super::category::Aliases;
use super::cell::{NOT_A_DATE, NOT_A_NUMBER, OTHER_ORDER, UNPROVEN_ORDER, other_unit};
use super::collection::NOT_A_COLLECTION;
use super::column::{Column, ColumnKind, LeftOut};
use super::counts::{CellCounts, DateCounts, FEW_NUMBERS, FEW_UNITS, Sort};
use super::date::ORDERS;
use super::moments::Moments;
use crate::limits;
use crate::options::DateOrder;
use crate::text::{fold, quote};

/// Fewer values than this may well be all different by chance.
const ENOUGH_VALUES: f64 = 20.0;
/// Up to this many distinct words among numbers or dates may be ways to say "missing".
const FEW_WORDS: f64 = 3.0;

/// Whether a column's name says that its numbers are codes, as `id`, `StoreID` and `zip code` do.
pub(super) fn names_codes(name: &str) -> bool {
    let folded = fold(name);
    let words: Vec<_> = folded.split(|letter: char| !letter.is_alphanumeric()).collect();
    let camel = ["Id", "ID"].iter().filter_map(|end| name.strip_suffix(end));
    camel.into_iter().any(|start| start.ends_with(char::is_lowercase))
        || matches!(
            words[..],
            ["id", ..]
                | ["unnamed", .., "0"]
                | [.., "id" | "zip" | "zipcode" | "postcode"]
                | [.., "zip" | "postal", "code"]
        )
}

/// To four digits, which is plenty for a figure that no score depends on.
fn rounded(value: f64) -> f64 {
    format!("{value:.3e}").parse().unwrap_or(value)
}

/// The error for the earliest cell of these sorts, each with what is wrong with it.
fn earliest<'a>(sorts: impl IntoIterator<Item = (&'a Sort, &'a str)>) -> Result<()> {
    let examples = sorts.into_iter().filter_map(|(sort, why)| Some((sort.first.as_ref()?, why)));
    let first = examples.min_by_key(|(example, _)| (example.place.line, example.place.row));
    first.map_or(Ok(()), |(example, why)| Err(example.error(why)))
}

impl CellCounts {
    /// The first release's rule. The majority decides, so that a stray word is an error rather
    /// than a change of kind.
    pub(super) fn plain_kind(&self) -> Result<Result<ColumnKind, LeftOut>> {
        if self.words.count > self.bare.count.saturating_add(self.malformed.count) {
            return Ok(Ok(ColumnKind::Category));
        }
        self.unit()?;
        Ok(if self.bare.count > 0 { Ok(ColumnKind::Number) } else { Err(LeftOut::Empty) })
    }

    /// The cells that are not missing.
    fn filled(&self) -> f64 {
        self.rows as f64 - self.blanks as f64 - self.placeholders as f64
    }

    fn date_count(&self) -> f64 {
        self.dates.as_ref().map_or(0.0, |dates| dates.all.count as f64)
    }

    /// Adds to the sample of values the cells that were sampled apart, if it then covers all cells.
    pub(super) fn sample_all(&mut self) -> bool {
        let measured = self.units.iter().map(|(_, sort)| sort.count as f64).sum::<f64>();
        let sampled = if self.distinct_numbers.len() > FEW_NUMBERS { 0.0 } else { measured };
        let covers = self.filled() <= self.words.count as f64 + sampled;
        if covers {
            self.values.add(&self.measured);
        }
        covers
    }

    /// Whether it is mostly measurements, which make poor categories.
    pub(super) fn looks_measured(&self) -> bool {
        self.distinct_numbers.len() > FEW_NUMBERS
            && 2.0 * self.numbers.fractions as f64 > self.filled()
    }

    /// The commonest unit, and the cells that are, or were meant as, numbers with it.
    fn commonest_unit(&self) -> (&str, f64) {
        let measured =
            self.units.iter().map(|(unit, sort)| (&**unit, sort.count.saturating_add(self.zeros)));
        let (unit, count) = measured
            .chain([("", self.bare.count)])
            .max_by_key(|&(_, count)| count)
            .unwrap_or_default();
        (unit, count as f64 + self.malformed.count as f64)
    }

    /// The kind that the cells were meant to have. A few cells that do not fit it are errors, which
    /// [`Self::column`] reports, since a slip must not silently change how a column is read.
    pub(super) fn kind(&self, are_codes: bool) -> Result<ColumnKind, LeftOut> {
        let (filled, words, dates) = (self.filled(), self.words.count as f64, self.date_count());
        if filled <= 0.0 {
            return Err(LeftOut::Empty);
        }
        let (numbers, any_numbers) = (self.commonest_unit().1, filled - words - dates);
        let (few_words, has_codes) =
            (self.values.distinct() <= FEW_WORDS, self.values.codes() >= 0.9);
        // Seasons such as `2012-13` are codes, of which some could be months.
        let others_are_strays = any_numbers == 0.0 && few_words && (!has_codes || words == 1.0);
        if dates >= 0.9 * filled || (others_are_strays && dates >= 2.0) {
            return Ok(ColumnKind::Date);
        }
        let are_numbers = if (are_codes && self.numbers.fractions == 0)
            || (has_codes && !few_words && words >= 0.01 * filled)
        {
            false
        } else if self.distinct_numbers.len() > FEW_NUMBERS {
            numbers >= 0.9 * filled
                || (few_words && self.units.len() <= FEW_UNITS && dates < any_numbers)
        } else {
            // A grade such as `3+` recurs among a few numbers, and a slip does not.
            let strays = filled - numbers;
            strays <= numbers && (strays < 2.0 || strays < 0.01 * filled)
        };
        if are_numbers {
            return Ok(ColumnKind::Number);
        }
        let sampled = if are_codes { filled } else { words };
        let (distinct, once, length) =
            (self.values.distinct(), self.values.once(), self.values.length());
        let are_phrases =
            length >= 1.5 && sampled >= ENOUGH_VALUES && once * distinct >= 0.2 * sampled;
        let are_sentences = length >= 4.0 && (distinct > 100.0 || once * distinct >= 0.5 * sampled);
        if 2.0 * words > filled && (are_phrases || are_sentences) {
            Ok(ColumnKind::Text)
        } else if sampled >= ENOUGH_VALUES.max(filled / 2.0)
            && once >= 0.95
            && distinct >= 0.85 * sampled
        {
            Err(LeftOut::Identifier)
        } else {
            Ok(ColumnKind::Category)
        }
    }

    /// The unit of a column of numbers, all of which must have it.
    pub(super) fn unit(&self) -> Result<&str> {
        let (unit, _) = self.commonest_unit();
        let why = other_unit(unit);
        let units = self.units.iter().map(|(own, sort)| (&**own, sort)).chain([("", &self.bare)]);
        let others = units.filter(|&(own, _)| own != unit).map(|(_, sort)| (sort, &*why));
        let dates = self.dates.iter().map(|dates| (&dates.all, NOT_A_NUMBER));
        earliest(
            others
                .chain(dates)
                .chain([(&self.words, NOT_A_NUMBER), (&self.malformed, &*self.fault)]),
        )?;
        Ok(unit)
    }

    /// Whether a column of labels with this unit could not possibly be classes. Doubtful ones are
    /// loaded as classes, and judged by how often each occurs.
    pub(super) fn are_quantities(&self, unit: &str) -> bool {
        let (distinct, Moments { range: (least, most), fractions, .. }) =
            (self.distinct_numbers.len(), self.numbers);
        if distinct > FEW_NUMBERS {
            !unit.is_empty() || fractions > 1 || most - least >= limits::CLASSES as f64
        } else {
            !unit.is_empty() && distinct > 2 && 2.0 * distinct as f64 > self.filled()
        }
    }

    /// The reading of these cells as a column of this kind. `sampled_all` says that the sample of
    /// values is of all cells, and `order` is that of dates, if it is known.
    pub(super) fn column(
        self,
        name: String,
        kind: ColumnKind,
        sampled_all: bool,
        order: Option<DateOrder>,
    ) -> Result<Column> {
        let rows = self.rows.max(1) as f64;
        let mut column =
            Column { name, kind, missing: rounded(self.blanks as f64 / rows), ..Column::default() };
        let moments = match kind {
            ColumnKind::Category => {
                let distinct = self.values.distinct();
                column.novel = rounded((self.values.once() * distinct / rows).min(1.0));
                column.distinct = distinct as u64;
                if sampled_all && self.values.is_complete() {
                    let (counts, respelled) = self.values.categories();
                    (column.distinct, column.respelled) = (counts.len() as u64, respelled);
                    let share = |(name, count)| (name, rounded(count as f64 / rows));
                    column.categories = counts.into_iter().map(share).collect();
                } else if !sampled_all {
                    // The numbers were not sampled, so this is only a guess at how many there are.
                    column.distinct =
                        (distinct * self.filled() / self.words.count.max(1) as f64) as u64;
                }
                return Ok(column);
            }
            ColumnKind::Text => {
                column.novel = rounded(self.vocabulary.novel());
                column.words = self.vocabulary.idf(self.rows);
                return Ok(column);
            }
            ColumnKind::Vector | ColumnKind::Map => {
                if self.blanks < self.rows {
                    return Err(invalid!("the column {} {NOT_A_COLLECTION}", quote(&column.name)));
                }
                let elements = self.collection.map_or(Vec::new(), |(_, elements)| elements);
                return Ok(Column { elements, missing: 0.0, ..column });
            }
            ColumnKind::Number => {
                column.unit = self.unit()?.into();
                self.numbers
            }
            ColumnKind::Date => {
                let numbers =
                    self.units.iter().map(|(_, sort)| sort).chain([&self.bare, &self.malformed]);
                earliest(numbers.chain([&self.words]).map(|sort| (sort, NOT_A_DATE)))?;
                let dates = self.dates.clone().unwrap_or_default();
                let order = dates.order(order)?;
                column.order = dates.needs_order.then_some(order);
                dates.orders[order as usize].0
            }
        };
        let present = self.filled() / rows;
        (column.mean, column.missing) = (moments.mean(), rounded(1.0 - present));
        column.spread = rounded(moments.spread() * present.max(0.0).sqrt());
        Ok(column)
    }
}

impl DateCounts {
    /// The order that is given, or else the only one that fits all the dates.
    fn order(&self, given: Option<DateOrder>) -> Result<DateOrder> {
        let of = |order: DateOrder| &self.orders[order as usize];
        let likeliest = ORDERS.into_iter().min_by_key(|&order| of(order).1.count);
        let order = given.or(likeliest).unwrap_or(DateOrder::Ymd);
        earliest([(&of(order).1, OTHER_ORDER)])?;
        // Nearly any `dd/mm/yy` could be `yy/mm/dd`, but that would scatter them over 31 years.
        let is_rival = |&rival: &DateOrder| {
            let is_scattered =
                rival == DateOrder::Ymd && of(rival).0.spread() > 2.0 * of(order).0.spread();
            rival != order && of(rival).1.count == 0 && !is_scattered
        };
        if given.is_none() && ORDERS.iter().any(is_rival) {
            earliest([(&self.ambiguous, UNPROVEN_ORDER)])?;
        }
        Ok(order)
    }
}

impl Column {
    /// Keeps all that gives the weights of an earlier model their meaning, and adds what is new.
    pub(super) fn continue_from(&mut self, earlier: &Self) -> Result<()> {
        if self.kind != earlier.kind {
            return Ok(());
        }
        if self.elements.is_empty() || earlier.elements.is_empty() {
            self.elements.clone_from(&earlier.elements);
        }
        if self.unit != earlier.unit
            && (!self.unit.is_empty() || earlier.unit == "%")
            && self.missing < 1.0
        {
            let name = quote(&self.name);
            return Err(
                invalid!("the column {name} has another unit than the model's").about("init")
            );
        }
        self.unit.clone_from(&earlier.unit);
        if earlier.spread > 0.0 {
            (self.mean, self.spread) = (earlier.mean, earlier.spread);
        }
        self.missing = self.missing.max(earlier.missing);
        self.order = self.order.or(earlier.order);
        self.words.extend(earlier.words.clone());
        self.respelled |= earlier.respelled;
        let (aliases, listed) = (Aliases::new(&earlier.categories), self.categories.len());
        if earlier.categories.is_empty() || (listed == 0 && self.missing < 1.0) {
            self.categories.clear();
        } else {
            self.categories.retain(|name, _| {
                earlier.categories.contains_key(name) || aliases.find(name).is_none()
            });
            self.respelled |= self.categories.len() < listed;
            self.categories.extend(earlier.categories.clone());
        }
        self.distinct = self.distinct.max(earlier.distinct).max(self.categories.len() as u64);
        Ok(())
    }
}
