//! What every process must agree on before it reads a row.

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::column::Column;
use crate::options::{Dialect, Format};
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
    /// A table's column of row weights.
    pub weight: Option<String>,
    /// A table's columns that give features.
    pub columns: Vec<Column>,
    /// Further words for a missing value in CSV.
    pub missing: Vec<String>,
    pub dialect: Dialect,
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
            Some(self.hash(&text::composed(name)))
        }
    }

    pub(crate) fn hash(&self, name: &str) -> u64 {
        let dropped = self.hash_bits.map_or(0, |bits| u64::MAX.unbounded_shl(bits.into()));
        xxh3_64(name.as_bytes()) & !dropped
    }
}
