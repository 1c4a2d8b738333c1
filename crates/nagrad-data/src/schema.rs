//! What every process must agree on before it reads a row.

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::{Dialect, Format};

/// How text becomes features. A model records it, so that new files are read the same way.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Schema {
    pub format: Format,
    /// Names are hashed to this many bits, and forgotten.
    pub hash_bits: Option<u8>,
    /// The CSV column to predict.
    pub label: Option<String>,
    /// The CSV column of row weights.
    pub weight: Option<String>,
    /// The CSV columns that make features.
    pub columns: Vec<Column>,
    /// Further words for a missing value in CSV.
    pub missing: Vec<String>,
    pub dialect: Dialect,
}

/// A CSV column that makes features.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Column {
    pub name: String,
    pub kind: Kind,
}

/// How a column's cells become features.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// One feature, with the column's name and the cell's value.
    Number,
    /// A feature `column=cell` of value 1.
    Category,
}

impl Schema {
    /// Whether features are known by name, rather than by number.
    pub fn has_names(&self) -> bool {
        self.format != Format::Libsvm && self.hash_bits.is_none()
    }

    /// The id of the feature that a file calls `name`, if there can be one.
    pub fn id(&self, name: &str) -> Option<u64> {
        if self.format == Format::Libsvm {
            name.parse().ok()
        } else {
            // Not checked for length: a feature's name joins parts that may each be at the limit.
            Some(self.hash(&crate::text::composed(name)))
        }
    }

    pub(crate) fn hash(&self, name: &str) -> u64 {
        let dropped = self.hash_bits.map_or(0, |bits| u64::MAX.unbounded_shl(bits.into()));
        xxh3_64(name.as_bytes()) & !dropped
    }
}
