//! What a schema can tell a user: how each column was read, and how much each feature varies.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::column::{Column, ColumnKind, LeftOut, MISSING};
use super::date::{MONTHS, WEEKDAYS};
use super::schema::Schema;
use crate::options::{DateOrder, Reading};

/// How one column of a table was read.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ColumnSummary {
    /// As the first file spells it.
    pub name: String,
    /// `number`, `category`, `text`, `date`, `vector` or `map`; or why it was left out:
    /// `identifier`, `empty` or `ignored`.
    pub kind: String,
    /// The unit of its numbers, such as `$` or `mm`.
    pub unit: Option<String>,
    /// `dmy`, `mdy` or `ymd`, for dates such as `01/02/2024`.
    pub order: Option<String>,
    /// Its categories or words. Past 1,024 categories this is an estimate.
    pub distinct: Option<u64>,
    /// The share of the rows that had no value in it.
    pub missing: Option<f64>,
}

impl ColumnSummary {
    /// What is worth knowing besides the kind, in a few words.
    pub fn details(&self) -> Vec<String> {
        if ["identifier", "empty"].contains(&&*self.kind) {
            return vec!["left out".into()];
        }
        let counted = if self.kind == "text" { "words" } else { "values" };
        let missing = self.missing.filter(|&share| share > 0.0).map(|share| match 100.0 * share {
            ..0.95 => "under 1% missing".into(),
            percent => format!("{percent:.0}% missing"),
        });
        let distinct = self.distinct.map(|count| format!("{count} {counted}"));
        [self.unit.as_ref().map(|unit| format!("in {unit}")), self.order.clone(), distinct, missing]
            .into_iter()
            .flatten()
            .collect()
    }
}

impl Schema {
    /// Every column of a table but its label, weight and offset. Those left out come last.
    pub fn summary(&self) -> Vec<ColumnSummary> {
        let bare = |name: &str, kind: &str| ColumnSummary {
            name: name.into(),
            kind: kind.into(),
            unit: None,
            order: None,
            distinct: None,
            missing: None,
        };
        let read = |column: &Column| {
            let (kind, distinct) = match column.kind {
                ColumnKind::Number => ("number", 0),
                ColumnKind::Category => ("category", column.distinct),
                ColumnKind::Text => ("text", column.words.len() as u64),
                ColumnKind::Date => ("date", 0),
                ColumnKind::Vector => ("vector", column.elements.len() as u64),
                ColumnKind::Map => ("map", 0),
            };
            let order = DateOrder::NAMES.iter().find(|(_, order)| Some(*order) == column.order);
            ColumnSummary {
                unit: Some(column.unit.clone()).filter(|unit| !unit.is_empty()),
                order: order.map(|&(name, _)| name.into()),
                distinct: (distinct > 0).then_some(distinct),
                missing: (self.reading == Reading::Auto && !column.kind.is_collection())
                    .then_some(column.missing),
                ..bare(&column.name, kind)
            }
        };
        let left_out = self.left_out.iter().map(|(name, why)| match why {
            LeftOut::Ignored => bare(name, "ignored"),
            LeftOut::Identifier => bare(name, "identifier"),
            LeftOut::Empty => bare(name, "empty"),
        });
        self.columns.iter().map(read).chain(left_out).collect()
    }
}

/// Finds the column that a feature came from, by its name.
pub struct FeatureColumns<'a> {
    /// Each column and, for text, the squared length that its rows have before they are scaled.
    by_name: HashMap<&'a str, (&'a Column, f64)>,
    reading: Reading,
}

/// The share of the rows that have a word with this inverse document frequency.
fn share_of_word(idf: f64) -> f64 {
    (1.0 - idf).exp().min(1.0)
}

impl<'a> FeatureColumns<'a> {
    pub fn new(schema: &'a Schema) -> Self {
        let entry = |column: &'a Column| {
            let mut idf: Vec<_> = column.words.values().copied().collect();
            idf.sort_unstable_by(f64::total_cmp);
            (&*column.name, (column, idf.iter().map(|&idf| share_of_word(idf) * idf * idf).sum()))
        };
        Self { by_name: schema.columns.iter().map(entry).collect(), reading: schema.reading }
    }

    /// The feature's column, and what follows `column=` in its name.
    pub fn find<'f>(&self, feature: &'f str) -> Option<(&'a Column, Option<&'f str>)> {
        let whole = self.by_name.get(feature).map(|&(column, _)| (column, None));
        whole.or_else(|| {
            feature.match_indices('=').find_map(|(at, _)| {
                let (column, _) = self.by_name.get(&feature[..at])?;
                column.has_named_parts().then_some((*column, Some(&feature[at + 1..])))
            })
        })
    }

    /// The feature's standard deviation over the training rows. It is an estimate for a word, a
    /// part of a date, and one of too many categories to list.
    pub fn spread(&self, feature: &str) -> Option<f64> {
        let (column, part) = self.find(feature).filter(|_| self.reading == Reading::Auto)?;
        let Some(part) = part else { return Some(column.spread) };
        let (share, value) = match column.kind {
            ColumnKind::Category => {
                let usual = 1.0 / column.distinct.max(2) as f64;
                (column.categories.get(part).copied().unwrap_or(usual), 1.0)
            }
            ColumnKind::Text => {
                let idf = *column.words.get(part)?;
                (share_of_word(idf), idf / self.by_name[&*column.name].1.sqrt())
            }
            ColumnKind::Vector | ColumnKind::Map => return None,
            _ if part == MISSING => (column.missing, 1.0),
            _ if MONTHS.contains(&part) => (1.0 / 12.0, 1.0),
            _ if WEEKDAYS.contains(&part) => (1.0 / 7.0, 1.0),
            _ => (1.0 / 24.0, 1.0),
        };
        Some(value * (share * (1.0 - share)).max(0.0).sqrt())
    }
}
