//! A column's distinct values, and the other spellings that they come back in.

use std::collections::BTreeMap;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::cell::TableCell;
use super::words;
use crate::number;
use crate::text::fold;

/// The distinct values that a sample holds, and so the most categories that a model lists.
const SAMPLED: usize = 1024;
/// The bytes of a value that a sample holds.
const KEPT: usize = 256;

/// Undoes what a data frame does to whole numbers once one is missing: `7.0` is `7`.
pub(super) fn without_zero_fraction(text: &str) -> &str {
    let Some(whole) = text.strip_suffix(".0") else { return text };
    let digits = whole.strip_prefix('-').unwrap_or(whole);
    if !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit()) {
        whole
    } else {
        text
    }
}

/// The same for all spellings that no one would mean as two categories.
pub(crate) fn canonical(text: &str) -> &str {
    let truth = ["true", "false"].into_iter().find(|word| word.eq_ignore_ascii_case(text));
    truth.unwrap_or_else(|| without_zero_fraction(text))
}

/// The same for all spellings that are likely to be one category.
fn loose(text: &str) -> String {
    match number::finite(text.as_bytes()).filter(|_| text.len() <= 15) {
        Some(value) => value.to_string(),
        None => fold(text),
    }
}

/// Finds the category that a spelling which the model does not list stands for.
pub(super) struct Aliases<'a>(HashMap<String, &'a str>);

impl<'a> Aliases<'a> {
    /// Of several categories that are alike, the commonest is taken.
    pub(super) fn new(shares: &'a HashMap<String, f64>) -> Self {
        let mut categories: Vec<_> = shares.iter().collect();
        categories.sort_unstable_by(|a, b| a.1.total_cmp(b.1).then(b.0.cmp(a.0)));
        Self(categories.into_iter().map(|(name, _)| (loose(name), name.as_str())).collect())
    }

    pub(super) fn find(&self, text: &str) -> Option<&'a str> {
        self.0.get(&loose(text)).copied()
    }
}

/// The distinct values with the lowest hashes, each with its exact count. That is all of them if
/// they are few, and otherwise a fair sample which no order or split of the rows changes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct ValueSample {
    #[serde(serialize_with = "super::sorted::serialize")]
    by_hash: HashMap<u64, (String, u64)>,
    /// No hash above this is in the sample.
    ceiling: u64,
}

impl Default for ValueSample {
    fn default() -> Self {
        Self { by_hash: HashMap::default(), ceiling: u64::MAX }
    }
}

impl ValueSample {
    /// An empty sample of further rows, which does not collect what this one would drop.
    pub(super) fn continued(&self) -> Self {
        Self { ceiling: self.ceiling, ..Self::default() }
    }

    #[inline]
    pub(super) fn count(&mut self, cell: &impl TableCell) {
        let hash = xxh3_64(cell.bytes());
        match self.by_hash.get_mut(&hash) {
            Some((_, count)) => *count += 1,
            // What is not text is reported when its row is read.
            None if hash <= self.ceiling => {
                self.insert(hash, &cell.written().unwrap_or_default(), 1)
            }
            None => {}
        }
    }

    fn insert(&mut self, hash: u64, text: &str, rows: u64) {
        if hash <= self.ceiling {
            let start = || text.char_indices().take_while(|&(at, _)| at < KEPT).map(|(_, it)| it);
            let (_, count) = self.by_hash.entry(hash).or_insert_with(|| (start().collect(), 0));
            *count = count.saturating_add(rows);
        }
    }

    pub(super) fn add(&mut self, later: &Self) {
        later.by_hash.iter().for_each(|(&hash, (text, rows))| self.insert(hash, text, *rows));
        let mut ceiling = self.ceiling.min(later.ceiling);
        if self.by_hash.len() > SAMPLED {
            let mut hashes: Vec<_> = self.by_hash.keys().copied().collect();
            ceiling = ceiling.min(*hashes.select_nth_unstable(SAMPLED - 1).1);
        }
        if ceiling < std::mem::replace(&mut self.ceiling, ceiling) {
            self.by_hash.retain(|&hash, _| hash <= ceiling);
        }
    }

    /// Whether it holds every value, whole.
    pub(super) fn is_complete(&self) -> bool {
        self.ceiling == u64::MAX && self.by_hash.values().all(|(text, _)| text.len() < KEPT)
    }

    /// The number of distinct values: exact if they are few, and else within about 3%.
    pub(super) fn distinct(&self) -> f64 {
        self.by_hash.len() as f64 * (u64::MAX as f64 / self.ceiling.max(1) as f64)
    }

    fn mean(&self, of: impl Fn(&str, u64) -> usize) -> f64 {
        let sum: usize = self.by_hash.values().map(|(text, rows)| of(text, *rows)).sum();
        sum as f64 / self.by_hash.len().max(1) as f64
    }

    /// The share of the distinct values that occur only once.
    pub(super) fn once(&self) -> f64 {
        self.mean(|_, rows| usize::from(rows == 1))
    }

    /// The share of the distinct values that are codes such as `V74`, `3+` or `2012-13`.
    pub(super) fn codes(&self) -> f64 {
        let is_code = |text: &str| {
            text.starts_with(char::is_alphanumeric)
                && text.contains(char::is_numeric)
                && !text.contains(' ')
        };
        self.mean(|text, _| usize::from(is_code(text)))
    }

    /// The mean number of words in a distinct value.
    pub(super) fn length(&self) -> f64 {
        self.mean(|text, _| words::length(text))
    }

    /// The count of each category under its commonest spelling, and whether any had several.
    pub(super) fn categories(&self) -> (Vec<(String, u64)>, bool) {
        let mut spellings = BTreeMap::<_, BTreeMap<_, u64>>::new();
        for (text, rows) in self.by_hash.values() {
            let count = spellings.entry(canonical(text)).or_default().entry(text).or_default();
            *count = count.saturating_add(*rows);
        }
        let commonest = |all: &BTreeMap<&String, u64>| {
            let rows = all.values().fold(0, |sum, rows| rows.saturating_add(sum));
            Some((all.iter().max_by_key(|&(_, rows)| rows)?.0.to_string(), rows))
        };
        (
            spellings.values().filter_map(commonest).collect(),
            spellings.values().any(|all| all.len() > 1),
        )
    }
}
