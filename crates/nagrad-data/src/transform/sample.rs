//! The first pass over a table, which counts what its columns hold.

use nagrad_core::{Place, Result};
use serde::{Deserialize, Serialize};

use super::cell::{self, TableCell};
use super::counts::CellCounts;
use super::header::ColumnNames;
use super::roles::{ColumnRoles, Role};
use crate::options::{ReadOptions, Reading};

/// The most rows of totals in a file.
const MOST_TOTALS: u64 = 2;
/// In a file of this many rows, so few are totals wherever they stand. In a shorter one, only at its end.
const MANY_ROWS: u64 = 50;

/// What one file's columns hold.
#[derive(Clone, Debug, PartialEq, Default, Serialize, Deserialize)]
pub(crate) struct TableSample {
    pub(super) file: String,
    pub(super) columns: Vec<(String, CellCounts)>,
    /// A column that has values but no name was left out.
    pub(super) has_unnamed: bool,
    /// Rows that say `Total` are many, or amid a few others, so the word is a value like any other.
    pub(super) has_inner_totals: bool,
    /// Its columns have types.
    pub(crate) is_typed: bool,
    /// See [`Schema::has_totals`](super::Schema).
    pub(crate) has_totals: bool,
    /// The columns that no setting names, and that are a data frame's index.
    pub(crate) indexes: Vec<String>,
    /// Those that come from the file's path, each with its one value.
    pub(crate) partitions: Vec<(String, String)>,
    /// The columns that stand for labels and weights which were given apart from the table.
    pub(crate) label: Option<String>,
    pub(crate) weight: Option<String>,
}

/// What the settings make of a column, which decides whether its cells are worth reading.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum SampledColumn {
    LeftOut,
    /// A feature of which nothing is said.
    Undecided,
    /// A vector or a map of the model that is continued.
    Collection,
    /// It has a role or a kind that needs single values.
    Single,
}

/// What some consecutive rows hold.
#[derive(Default)]
pub(crate) struct TableCounts {
    columns: Vec<CellCounts>,
    /// The numbers of the first rows that say `Total`.
    totals: Vec<u64>,
    /// The number of the last row that was counted.
    last: Option<u64>,
}

impl TableCounts {
    /// Adds the counts of the next rows, and leaves those ready for further rows.
    pub(crate) fn absorb(&mut self, next: &mut Self) {
        self.columns.resize_with(self.columns.len().max(next.columns.len()), CellCounts::default);
        self.columns.iter_mut().zip(&mut next.columns).for_each(|(own, next)| own.absorb(next));
        self.last = self.last.max(next.last);
        self.totals.append(&mut next.totals);
        self.totals.truncate(MOST_TOTALS as usize + 1);
    }
}

/// Counts the rows of one file.
pub(crate) struct TableSampler<'a> {
    header: &'a ColumnNames,
    roles: ColumnRoles<'a>,
    used: Vec<usize>,
    /// Where the label is, if rows without one are skipped.
    label: Option<usize>,
    weight: Option<usize>,
    skips_totals: bool,
}

impl<'a> TableSampler<'a> {
    pub(crate) fn new(header: &'a ColumnNames, options: &'a ReadOptions) -> Result<Self> {
        let (roles, skips) =
            (ColumnRoles::find(header, options)?, options.reading() == Reading::Auto);
        Ok(Self {
            header,
            used: roles.used(),
            label: roles.position(Role::Label).filter(|_| skips),
            weight: roles.position(Role::Weight),
            skips_totals: skips && !options.keep_totals,
            roles,
        })
    }

    /// Counts the row with this number, unless it will be skipped.
    #[inline]
    pub(crate) fn count<C: TableCell>(
        &self,
        row: u64,
        cell: impl Fn(usize) -> C,
        place: impl Fn() -> Place,
        counts: &mut TableCounts,
    ) -> Result<()> {
        if self.skips_totals && (0..self.header.len()).any(|at| cell(at).says_total()) {
            counts.totals.push(row);
            return Ok(());
        }
        if self.label.is_some_and(|at| cell(at).is_missing()) {
            return Ok(());
        }
        // A weight that cannot be read is reported with its own column.
        let weight = self.weight.and_then(|at| cell::number(&cell(at), "").ok().flatten());
        let weight = weight.unwrap_or(1.0).max(0.0);
        counts.last = Some(row);
        counts.columns.resize_with(self.header.len(), CellCounts::default);
        self.used.iter().try_for_each(|&at| {
            let place = || place().in_column(self.header.name(at));
            counts.columns[at].count(&cell(at), self.roles.counting[at], weight, place)
        })
    }

    /// The sample of a file that has this many rows.
    pub(crate) fn finish(&self, file: String, rows: u64, mut counts: TableCounts) -> TableSample {
        counts.columns.resize_with(self.header.len(), CellCounts::default);
        let names = (0..self.header.len()).map(|at| self.header.name(at).to_owned());
        let (columns, unnamed): (Vec<_>, Vec<_>) =
            names.zip(counts.columns).partition(|(name, _)| !name.is_empty());
        let totals = counts.totals.len() as u64;
        let are_totals = |&first: &u64| {
            totals <= MOST_TOTALS
                && (rows >= MANY_ROWS || counts.last.is_some_and(|last| last < first))
        };
        TableSample {
            file,
            columns,
            has_unnamed: unnamed.iter().any(|(_, counts)| counts.rows > counts.blanks),
            has_inner_totals: !counts.totals.first().is_none_or(are_totals),
            ..TableSample::default()
        }
    }

    pub(crate) fn column(&self, at: usize) -> SampledColumn {
        use super::counts::Counting;
        match (self.roles.roles[at], self.roles.counting[at]) {
            (Role::LeftOut(_), _) => SampledColumn::LeftOut,
            (Role::Feature, Counting::As(kind)) if kind.is_collection() => {
                SampledColumn::Collection
            }
            (Role::Feature, Counting::Sorts | Counting::Everything | Counting::Codes) => {
                SampledColumn::Undecided
            }
            _ => SampledColumn::Single,
        }
    }
}

impl TableCounts {
    pub(crate) fn has_totals(&self) -> bool {
        !self.totals.is_empty()
    }

    /// Notes that the type of a column is a vector or a map.
    pub(crate) fn set_collection(
        &mut self,
        at: usize,
        kind: super::column::ColumnKind,
        elements: Vec<String>,
    ) {
        self.columns.resize_with(self.columns.len().max(at + 1), CellCounts::default);
        self.columns[at].collection = Some((kind, elements));
    }
}
