//! What a user can say about how to read files.

mod spelling;

use nagrad_core::{Result, invalid};
use serde::{Deserialize, Serialize};

pub use self::spelling::{DateOrder, Decimal, Dialect, Format, Reading};
use crate::transform::Schema;

/// How to read files, by the flags of the same names. Whatever is left unsaid is detected.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ReadOptions {
    pub format: Option<Format>,
    pub label: Option<String>,
    pub weight_column: Option<String>,
    pub offset_column: Option<String>,
    pub ignore: Vec<String>,
    pub categorical: Vec<String>,
    pub numeric: Vec<String>,
    pub text: Vec<String>,
    pub date: Vec<String>,
    pub columns: Option<Reading>,
    pub missing: Vec<String>,
    pub not_missing: Vec<String>,
    /// No loss was named, so labels that are plainly quantities are not to be classes.
    pub may_regress: bool,
    /// `Total` is a value, and does not mark a row to skip. The table itself shows this.
    pub keep_totals: bool,
    /// That of the model to be continued, whose columns are read as they were.
    pub earlier: Option<Box<Schema>>,
    pub hash_bits: Option<u8>,
    pub dialect: Dialect,
}

pub(crate) const DEFAULT_LABEL: &str = "label";

impl ReadOptions {
    pub(crate) fn label_column(&self) -> &str {
        let earlier = self.earlier.as_ref().and_then(|schema| schema.label.as_deref());
        self.label.as_deref().or(earlier).unwrap_or(DEFAULT_LABEL)
    }

    /// The reading that is asked for, or else that of the earlier model.
    pub fn reading(&self) -> Reading {
        self.columns.or(self.earlier.as_ref().map(|schema| schema.reading)).unwrap_or(Reading::Auto)
    }

    /// The further words that mean a missing value, and the usual ones that do not.
    pub(crate) fn missing_words(&self) -> (Vec<String>, Vec<String>) {
        let joined = |own: &[String], earlier: Option<&Vec<String>>| {
            let more = earlier.into_iter().flatten().filter(|word| !own.contains(word));
            own.iter().chain(more).cloned().collect()
        };
        let earlier = self.earlier.as_ref();
        (
            joined(&self.missing, earlier.map(|schema| &schema.missing)),
            joined(&self.not_missing, earlier.map(|schema| &schema.not_missing)),
        )
    }
}

/// Reads a number of bytes such as `512M` or `1.5GiB`. Every unit is a power of 1024.
pub fn parse_size(text: &str) -> Result<u64> {
    let lower = text.trim().to_ascii_lowercase();
    let (number, unit) = lower.split_at(lower.find(char::is_alphabetic).unwrap_or(lower.len()));
    let prefix = unit.trim_end_matches('b').trim_end_matches('i');
    let power = ["", "k", "m", "g", "t"].iter().position(|&known| known == prefix);
    match (number.trim().parse::<f64>(), power) {
        (Ok(number), Some(power)) if number > 0.0 => {
            Ok((number * 1024f64.powi(power as i32)) as u64)
        }
        _ => Err(invalid!("{text:?} is not a size such as 512M or 2G")),
    }
}
