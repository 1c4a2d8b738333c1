//! What every process must agree on before it reads a row.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::column::{Column, ColumnKind, LeftOut};
use crate::options::{Dialect, Format, Reading};
use crate::text;

/// How columns become features. A model stores it, so that new files are read the same way.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Schema {
    pub format: Format,
    /// Names are hashed to this many bits, and are not kept.
    pub hash_bits: Option<u8>,
    /// A table's column to predict.
    pub label: Option<String>,
    /// That column holds numbers, so a word such as `None` in it is no class.
    pub label_is_number: bool,
    pub label_unit: String,
    /// A table's column of row weights.
    pub weight: Option<String>,
    /// A table's column that is added to each score.
    pub offset: Option<String>,
    pub reading: Reading,
    /// A table's columns that give features. If that is just one vector, and its elements have no
    /// names, the features are numbered and the format is LIBSVM.
    pub columns: Vec<Column>,
    /// Its other columns.
    pub left_out: BTreeMap<String, LeftOut>,
    /// Further words for a missing value in CSV.
    pub missing: Vec<String>,
    /// Usual words for one that are values here.
    pub not_missing: Vec<String>,
    /// `Total` is a value in this table, and does not mark a row to skip.
    pub keep_totals: bool,
    /// In other formats: by id, the spread of each feature that training scaled.
    pub spreads: BTreeMap<u64, f64>,

    // The rest belongs to one run, and a model does not store it.
    pub dialect: Dialect,
    /// The labels are plainly quantities, and no loss was named.
    pub regresses: bool,
    /// A table with typed columns has a row of totals, which may say so in an identifier's column.
    pub has_totals: bool,
}

impl Schema {
    /// Whether features are known by name, rather than by number.
    pub fn has_names(&self) -> bool {
        self.format != Format::Libsvm && self.hash_bits.is_none()
    }

    /// Whether the first release gives the training rows the same scores.
    pub fn is_plain(&self) -> bool {
        self.offset.is_none()
            && self.not_missing.is_empty()
            && self.columns.iter().all(Column::is_plain)
    }

    /// The ids of the features that have a unit: a table's numbers, and the trends of its dates.
    pub fn quantities(&self) -> Vec<u64> {
        let measures =
            |column: &&Column| matches!(column.kind, ColumnKind::Number | ColumnKind::Date);
        self.columns.iter().filter(measures).map(|column| self.hash(&column.name)).collect()
    }

    /// The id of the feature that a file calls `name`, if there can be one.
    pub fn id(&self, name: &str) -> Option<u64> {
        if self.format == Format::Libsvm {
            name.parse().ok()
        } else {
            // Not checked for length: a feature's name joins parts that may each be at the limit.
            Some(self.hash(&text::composed(name)))
        }
    }

    #[inline]
    pub(crate) fn hash(&self, name: &str) -> u64 {
        let dropped = self.hash_bits.map_or(0, |bits| u64::MAX.unbounded_shl(bits.into()));
        xxh3_64(name.as_bytes()) & !dropped
    }
}
