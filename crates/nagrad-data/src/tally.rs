//! What became of a source's records, so that every row is accounted for.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::source::Fingerprint;

/// The account of one reading of a share of a source.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tally {
    /// The rows that were passed on.
    pub rows: u64,
    /// Those of them whose cells are all empty.
    pub empty: u64,
    /// The records that have a row number, in all shares, whether they were skipped or not.
    pub numbered: u64,
    /// The records that were left out, by the reason.
    pub skipped: BTreeMap<String, Skipped>,
    /// What had to be assumed about the file, in words.
    pub assumed: BTreeSet<String>,
    /// Of the very bytes that were read, if that was requested.
    pub fingerprint: Option<Fingerprint>,
    /// With it, for typed columns: a hash of the cells that were read. Those of all shares add up
    /// to that of the whole.
    pub content: Option<u64>,
    /// The source has no lines, so a `first_line` is the number of a row, from 0.
    pub by_rows: bool,
}

/// The records that were left out for one reason.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Skipped {
    pub rows: u64,
    pub first_line: u64,
}

impl Tally {
    /// The tally of a source that leaves nothing out.
    pub(crate) fn complete(rows: u64, numbered: u64) -> Self {
        Self { rows, numbered, ..Self::default() }
    }

    pub(crate) fn skip(&mut self, reason: &str, line: u64) {
        self.add_skipped(reason, Skipped { rows: 1, first_line: line });
    }

    fn add_skipped(&mut self, reason: &str, more: Skipped) {
        match self.skipped.get_mut(reason) {
            Some(Skipped { rows, first_line }) => {
                *rows = rows.saturating_add(more.rows);
                *first_line = more.first_line.min(*first_line);
            }
            None => _ = self.skipped.insert(reason.into(), more),
        }
    }

    /// Adds the tally of another share of the same source.
    pub fn add(&mut self, other: &Self) {
        self.rows = self.rows.saturating_add(other.rows);
        self.empty = self.empty.saturating_add(other.empty);
        self.numbered = self.numbered.max(other.numbered);
        other.skipped.iter().for_each(|(reason, &more)| self.add_skipped(reason, more));
        self.assumed.extend(other.assumed.iter().cloned());
        self.fingerprint = self.fingerprint.or(other.fingerprint);
        self.content = Self::content_of([self, other]);
        self.by_rows |= other.by_rows;
    }

    /// The hash of all the typed cells that were read, if any were.
    pub fn content_of<'a>(tallies: impl IntoIterator<Item = &'a Self>) -> Option<u64> {
        tallies.into_iter().filter_map(|tally| tally.content).reduce(u64::wrapping_add)
    }

    /// Warns of all that was assumed, left out or empty in the source with this name.
    pub fn warn(&self, name: &str) {
        self.assumed.iter().for_each(|assumption| tracing::warn!("{name}: {assumption}"));
        for (reason, Skipped { rows, first_line }) in &self.skipped {
            let (rows, place) =
                (count_rows(*rows), if self.by_rows { "in row" } else { "on line" });
            tracing::warn!("{name}: skipped {rows}, the first {place} {first_line}: {reason}");
        }
        if self.empty > 0 {
            let rows = count_rows(self.empty);
            tracing::warn!("{name}: {rows} with every cell empty, scored as all missing");
        }
    }
}

/// "1 row", "2 rows" and so on.
pub fn count_rows(count: u64) -> String {
    format!("{count} row{}", if count == 1 { "" } else { "s" })
}
