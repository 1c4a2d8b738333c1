//! A table's column as a model stores it.

use foldhash::{HashMap, HashSet};
use nagrad_core::{Result, invalid};
use serde::{Deserialize, Serialize};

use crate::options::DateOrder;
use crate::text::quote;

/// What follows `column=` in the name of the feature that marks a missing number or date.
pub(super) const MISSING: &str = "missing";

/// A table's column that gives features, and what the training rows showed of it. Under
/// `--columns plain` it has only a name and a kind.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Column {
    pub name: String,
    pub kind: ColumnKind,
    /// What follows or precedes each number, such as `$`, `%` or `mm`.
    #[serde(default)]
    pub unit: String,
    /// Of dates such as `01/02/2024`.
    pub order: Option<DateOrder>,
    /// Of the numbers or dates. A missing one has this value.
    #[serde(default)]
    pub mean: f64,
    /// The standard deviation of that feature.
    #[serde(default)]
    pub spread: f64,
    /// The share of the rows that had no value.
    #[serde(default)]
    pub missing: f64,
    /// The number of categories, which is an estimate if they are too many to list.
    #[serde(default)]
    pub distinct: u64,
    /// Each category's share of the rows, unless they are too many.
    #[serde(default, serialize_with = "super::sorted::serialize")]
    pub categories: HashMap<String, f64>,
    /// Some cells' categories were not spelled as the cells were.
    #[serde(default)]
    pub respelled: bool,
    /// Each word's inverse document frequency.
    #[serde(default, serialize_with = "super::sorted::serialize")]
    pub words: HashMap<String, f64>,
    /// The share of unknown categories or words to expect in new rows that are like the old.
    #[serde(default)]
    pub novel: f64,
    /// The name of each element of a vector, if they have names.
    #[serde(default)]
    pub elements: Vec<String>,
}

/// How a column's cells become features.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ColumnKind {
    /// One feature, with the column's name and the cell's value.
    #[default]
    Number,
    /// A feature `column=cell` of value 1.
    Category,
    /// A feature `column=word` for each word.
    Text,
    /// The days since 1970 as a number, and the month, the weekday and the hour as categories.
    Date,
    /// A feature `column=element` for each number of a list, by its name or else its index from 0.
    Vector,
    /// A feature `column=key` for each number of a map.
    Map,
}

impl ColumnKind {
    /// Whether a cell holds many numbers.
    pub fn is_collection(self) -> bool {
        matches!(self, Self::Vector | Self::Map)
    }
}

/// Why a column gives no features.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LeftOut {
    /// `--ignore` names it.
    Ignored,
    /// Nearly every row has a value of its own.
    Identifier,
    /// No row has a value.
    Empty,
}

impl Column {
    /// The column that a feature of this name would have come from.
    pub fn of_feature(feature: &str) -> Self {
        let (name, kind) = match feature.split_once('=') {
            Some((name, _)) => (name, ColumnKind::Category),
            None => (feature, ColumnKind::Number),
        };
        Self { name: name.into(), kind, ..Self::default() }
    }

    /// Whether it gives features that are named `column=...`.
    pub(super) fn has_named_parts(&self) -> bool {
        self.kind != ColumnKind::Number || self.missing > 0.0
    }

    /// Whether the first release gives the training rows the same features.
    pub(super) fn is_plain(&self) -> bool {
        match self.kind {
            ColumnKind::Number => self.unit.is_empty() && self.missing == 0.0,
            ColumnKind::Category => !self.respelled,
            ColumnKind::Text | ColumnKind::Date | ColumnKind::Vector | ColumnKind::Map => false,
        }
    }
}

/// Refuses a column `a=b` beside a column `a` of categories, whose `b` would be the same feature.
pub(super) fn check_distinct(columns: &[Column]) -> Result<()> {
    let categories: HashSet<_> =
        columns.iter().filter(|column| column.has_named_parts()).map(|c| &*c.name).collect();
    let clashes =
        |name: &&str| name.match_indices('=').any(|(at, _)| categories.contains(&name[..at]));
    match columns.iter().map(|column| &*column.name).find(clashes) {
        Some(name) => {
            Err(invalid!("the column {} is named like a category; rename it", quote(name)))
        }
        None => Ok(()),
    }
}
