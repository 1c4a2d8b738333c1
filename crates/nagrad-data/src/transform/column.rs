//! The ways to read a table's column: the features that each gives, and when it is chosen.

use std::borrow::Cow;

use foldhash::HashSet;
use nagrad_core::{Error, Result, invalid};
use serde::{Deserialize, Serialize};

use crate::number;
use crate::text::quote;

/// A table's column that gives features.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Column {
    pub name: String,
    pub kind: ColumnKind,
}

/// How a column's cells become features.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ColumnKind {
    /// One feature, with the column's name and the cell's value.
    Number,
    /// A feature `column=cell` of value 1.
    Category,
}

/// One cell of a table, as its format presents it. A missing value reads as `None`.
pub(crate) trait TableCell {
    fn number(&self) -> Result<Option<f64>>;

    fn text(&self) -> Result<Option<Cow<'_, str>>>;
}

impl Column {
    /// Hands `push` each feature of a cell: the parts of its name, and its value.
    #[inline]
    pub(crate) fn features(
        &self,
        cell: &impl TableCell,
        mut push: impl FnMut(&[&str], f64),
    ) -> Result<()> {
        match self.kind {
            ColumnKind::Number => {
                if let Some(value) = cell.number()?.filter(|&value| value != 0.0) {
                    push(&[&self.name], number::storable(value)?);
                }
            }
            ColumnKind::Category => {
                if let Some(category) = cell.text()? {
                    push(&[&self.name, "=", &category], 1.0);
                }
            }
        }
        Ok(())
    }

    /// The column that a feature of this name would have come from.
    pub fn of_feature(feature: &str) -> Self {
        match feature.split_once('=') {
            Some((name, _)) => Self { name: name.into(), kind: ColumnKind::Category },
            None => Self { name: feature.into(), kind: ColumnKind::Number },
        }
    }
}

/// Refuses a column `a=b` beside a column `a` of categories, whose `b` would be the same feature.
pub(super) fn check_distinct(columns: &[Column]) -> Result<()> {
    let categories: HashSet<_> =
        columns.iter().filter(|c| c.kind == ColumnKind::Category).map(|c| &*c.name).collect();
    let clashes =
        |name: &&str| name.match_indices('=').any(|(at, _)| categories.contains(&name[..at]));
    match columns.iter().map(|column| &*column.name).find(clashes) {
        Some(name) => {
            Err(invalid!("the column {} is named like a category; rename it", quote(name)))
        }
        None => Ok(()),
    }
}

/// What a column's cells hold, from which its kind is chosen.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct CellCounts {
    /// Numbers, and cells that were plainly meant as numbers.
    pub(crate) numbers: u64,
    pub(crate) words: u64,
    /// The error to give if the column turns out to be numeric.
    pub(crate) first_non_number: Option<Error>,
}

impl CellCounts {
    pub(crate) fn add(&mut self, later: &Self) {
        self.numbers = self.numbers.saturating_add(later.numbers);
        self.words = self.words.saturating_add(later.words);
        if self.first_non_number.is_none() {
            self.first_non_number.clone_from(&later.first_non_number);
        }
    }

    /// The majority decides, so that a stray word is an error rather than a change of kind. A
    /// column with no values has no kind.
    pub(super) fn kind(self) -> Result<Option<ColumnKind>> {
        match self.first_non_number {
            _ if self.words > self.numbers => Ok(Some(ColumnKind::Category)),
            Some(error) => Err(error),
            None => Ok((self.numbers > 0).then_some(ColumnKind::Number)),
        }
    }
}
