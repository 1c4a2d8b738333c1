//! Which files a run read, and what became of their rows.

use std::collections::BTreeMap;

use nagrad_data::{Tally, count_rows};
use serde::Serialize;

/// The files of a run.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Account {
    pub files: Vec<FileSummary>,
    pub refused_files: Vec<String>,
}

/// One file's part in a run.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FileSummary {
    /// Its path, as its first holder has it.
    pub name: String,
    /// The rows that were trained on.
    pub rows: u64,
    /// The records that were left out, by the reason.
    pub skipped: BTreeMap<String, u64>,
    /// The ranks of the workers that share its rows at the end; none in one process.
    pub holders: Vec<usize>,
    /// Other names under which workers hold the same bytes. Their rows count once.
    pub merged: Vec<String>,
}

impl FileSummary {
    #[doc(hidden)]
    pub fn new(name: &str, tally: &Tally, holders: Vec<usize>, merged: Vec<String>) -> Self {
        let skipped = tally.skipped.iter().map(|(why, it)| (why.clone(), it.rows)).collect();
        Self { name: name.into(), rows: tally.rows, skipped, holders, merged }
    }

    /// Lists the file in the log, and warns of all that makes its rows fewer than they seem.
    #[doc(hidden)]
    pub fn log(&self, tally: &Tally) {
        let (name, rows) = (&self.name, count_rows(self.rows));
        match &Vec::from_iter(self.holders.iter().map(usize::to_string))[..] {
            [] => tracing::info!("{name}: {rows}"),
            [only] => tracing::info!("{name}: {rows}, held by worker {only}"),
            several => tracing::info!("{name}: {rows}, shared by workers {}", several.join(", ")),
        }
        tally.warn(name);
        for other in self.merged.iter().filter(|_| self.rows > 0) {
            tracing::warn!(
                "{other} has the same bytes as another worker's {name}, so its {rows} count once; \
                 to count both, give both files to one worker"
            );
        }
    }

    pub(crate) fn skipped_rows(&self) -> u64 {
        self.skipped.values().copied().fold(0, u64::saturating_add)
    }

    pub(crate) fn merged_rows(&self) -> u64 {
        self.rows.saturating_mul(self.merged.len() as u64)
    }
}
