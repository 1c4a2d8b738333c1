//! What one worker can say about the columns of its rows.

use nagrad_core::{Result, Row, Rows, failed};
use nagrad_data::{Dataset, SlotIndex, Vocabulary};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::shard::select;

/// The rows are added up in this many parts, whatever the threads, so that the bits do not vary.
const PARTS: usize = 16;
/// With more columns than this, the parts' tables would take too much memory.
const MOST_IN_PARTS: usize = 10_000;

/// A question to every worker. Rows of weight zero count for nothing.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Survey {
    /// Lists the features that are stored as differences from an origin.
    Far,
    /// Lists those of these ids that occur.
    Among(Vec<u64>),
    /// Lists up to this many features that have a value other than 0 and 1, and counts those
    /// values by size.
    Valued(usize),
    /// Gives a `Vote` for each id.
    Votes(Vec<u64>),
    /// Gives a `Split` for each id.
    Splits(Vec<(u64, Window)>),
}

/// The answer to a [`Survey`], which fills in only its own fields.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Findings {
    pub(super) features: Vocabulary,
    /// The number of values with each binary exponent.
    pub(super) sizes: Vec<u64>,
    pub(super) votes: Vec<Vote>,
    pub(super) splits: Vec<Split>,
}

/// Boyer and Moore's vote: if most of a column's weight has one value, it is the one that is left.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Vote {
    pub(super) value: f64,
    lead: f64,
}

/// Which of a column's values to add up: those at `mode`, and apart from them those in the range.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Window {
    pub(super) mode: f64,
    pub(super) low: f64,
    pub(super) high: f64,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Split {
    pub(super) at_mode: f64,
    pub(super) others: Sample,
}

/// Weighted values, as their distances from the first. Sums of the values themselves would cancel.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Sample {
    pub weight: f64,
    first: f64,
    sum: f64,
    squares: f64,
    pub least: f64,
    pub greatest: f64,
}

/// What is known of one column in some rows.
pub(super) trait Tally: Copy + Default + Send {
    fn merge(&mut self, other: Self);
}

impl Tally for Vote {
    #[inline]
    fn merge(&mut self, other: Self) {
        let lead = self.lead + if self.value == other.value { other.lead } else { -other.lead };
        *self = Self { value: if lead < 0.0 { other.value } else { self.value }, lead: lead.abs() };
    }
}

impl Tally for Split {
    fn merge(&mut self, other: Self) {
        self.at_mode += other.at_mode;
        self.others.merge(other.others);
    }
}

impl Sample {
    #[inline]
    pub(super) fn add(&mut self, value: f64, weight: f64) {
        self.merge(Self { weight, first: value, least: value, greatest: value, ..Self::default() });
    }

    #[inline]
    fn merge(&mut self, other: Self) {
        if self.weight == 0.0 {
            *self = other;
        } else if other.weight > 0.0 {
            let shift = other.first - self.first;
            self.squares += other.squares + shift * (2.0 * other.sum + shift * other.weight);
            self.sum += other.sum + shift * other.weight;
            self.weight += other.weight;
            self.least = self.least.min(other.least);
            self.greatest = self.greatest.max(other.greatest);
        }
    }

    pub(super) fn mean(&self) -> f64 {
        self.first + self.sum / self.weight
    }

    pub(super) fn deviation(&self) -> f64 {
        (self.squares / self.weight - (self.sum / self.weight).powi(2)).max(0.0).sqrt()
    }
}

impl Survey {
    pub fn answer(&self, rows: &Dataset) -> Result<Findings> {
        let listed = |slots: Vec<usize>| select(rows.vocabulary(), slots.into_iter());
        let mut found = Findings::default();
        match self {
            Self::Far => found.features = listed(far(rows).collect()),
            Self::Among(ids) => {
                let places = places(rows, ids.iter().copied())?;
                let is_listed = |&slot: &usize| places[slot] != SlotIndex::ABSENT;
                found.features = listed((0..places.len()).filter(is_listed).collect());
            }
            Self::Valued(limit) => {
                let valued;
                (valued, found.sizes) = sizes(rows)?;
                found.features =
                    listed((0..valued.len()).filter(|&slot| valued[slot]).take(*limit).collect());
            }
            Self::Votes(ids) => {
                let add = |vote: &mut Vote, _, value, lead| vote.merge(Vote { value, lead });
                found.votes = tally(rows, ids, add)?;
            }
            Self::Splits(windows) => {
                let add = |split: &mut Split, place: usize, value, weight| {
                    let Window { mode, low, high } = windows[place].1;
                    if value == mode {
                        split.at_mode += weight;
                    } else if low <= value && value <= high {
                        split.others.add(value, weight);
                    }
                };
                found.splits = tally(rows, &Vec::from_iter(windows.iter().map(|it| it.0)), add)?;
            }
        }
        Ok(found)
    }
}

fn far(rows: &Dataset) -> impl Iterator<Item = usize> {
    (0..rows.origins().len()).filter(|&slot| rows.origins()[slot] != 0.0)
}

/// Each slot's place among `ids`.
fn places(rows: &Dataset, ids: impl Iterator<Item = u64>) -> Result<Vec<u32>> {
    let (mut index, mut places) = (SlotIndex::default(), Vec::new());
    if !ids.zip(0..).all(|(id, place)| index.insert(id) == place) {
        return Err(failed!("a survey names a feature twice"));
    }
    index.find_all(&rows.vocabulary().ids, &mut places);
    Ok(places)
}

/// Each slot of a row, with the value that was read.
fn entries<'a>(row: Row<'a>, origins: &'a [f64]) -> impl Iterator<Item = (usize, f64)> {
    let entries = row.slots.iter().map(|&slot| slot as usize).zip(row.values);
    entries.map(|(slot, &value)| (slot, origins.get(slot).unwrap_or(&0.0) + f64::from(value)))
}

/// Whether each slot has a value other than 0 and 1, and the number of those with each exponent.
fn sizes(rows: &Dataset) -> Result<(Vec<bool>, Vec<u64>)> {
    let (mut valued, mut sizes) = (vec![false; rows.features()], vec![0; 256]);
    for index in 0..rows.block_lengths().len() {
        for row in rows.block(index)?.rows().filter(|row| row.weight > 0.0) {
            for (slot, value) in entries(row, rows.origins()) {
                if value != 0.0 && value != 1.0 {
                    valued[slot] = true;
                    sizes[usize::from(((value as f32).to_bits() >> 23) as u8)] += 1;
                }
            }
        }
    }
    Ok((valued, sizes))
}

/// Hands `add` each value of these features, with its feature's place and its weight. The rows that
/// lack a feature come as one zero.
fn tally<T: Tally>(
    rows: &Dataset,
    ids: &[u64],
    add: impl Fn(&mut T, usize, f64, f64) + Sync,
) -> Result<Vec<T>> {
    let places = places(rows, ids.iter().copied())?;
    let part = |blocks: &[usize]| {
        // Each tally, and the weight of the rows that it has seen. That is summed as `all` is, so
        // the two are equal to the bit for a feature that no row lacks.
        let (mut tallies, mut all) = (vec![(T::default(), 0.0); ids.len()], 0.0);
        for &index in blocks {
            for row in rows.block(index)?.rows().filter(|row| row.weight > 0.0) {
                all += row.weight;
                for (slot, value) in entries(row, rows.origins()) {
                    if let Some((tally, seen)) = tallies.get_mut(places[slot] as usize) {
                        add(tally, places[slot] as usize, value, row.weight);
                        *seen += row.weight;
                    }
                }
            }
        }
        let complete = |(place, (mut tally, seen))| {
            if all > seen {
                add(&mut tally, place, 0.0, all - seen);
            }
            tally
        };
        Ok(tallies.into_iter().enumerate().map(complete).collect())
    };
    let blocks = Vec::from_iter(0..rows.block_lengths().len());
    let parts = if ids.len() > MOST_IN_PARTS || rows.allowance().is_some() { 1 } else { PARTS };
    let parts = blocks.par_chunks(blocks.len().div_ceil(parts).max(1)).map(part);
    merged(parts.collect::<Result<Vec<_>>>()?, ids.len())
}

/// Joins the tallies that several sets of rows gave for the same `count` columns.
pub(super) fn merged<T: Tally>(
    parts: impl IntoIterator<Item = Vec<T>>,
    count: usize,
) -> Result<Vec<T>> {
    let mut totals = vec![T::default(); count];
    for part in parts {
        if part.len() != count {
            return Err(failed!("a survey of {count} columns came back with {}", part.len()));
        }
        totals.iter_mut().zip(part).for_each(|(total, tally)| total.merge(tally));
    }
    Ok(totals)
}
