//! Decides the role and the kind of each column of a table, from the samples of all its files.

use foldhash::HashSet;
use nagrad_core::{Error, Place, Result, invalid};
use serde::{Deserialize, Serialize};

use super::column::{CellCounts, Column, ColumnKind, check_distinct};
use super::header::ColumnNames;
use super::schema::Schema;
use crate::options::ReadOptions;
use crate::text::{fold, quote};

pub(crate) const DEFAULT_LABEL: &str = "label";

/// What one file's columns hold.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct TableSample {
    file: String,
    columns: Vec<(String, CellCounts)>,
}

impl TableSample {
    /// Takes the counts of each column in `header`, and leaves out those without a name.
    pub(crate) fn new(file: String, header: &ColumnNames, counts: Vec<CellCounts>) -> Self {
        let names = (0..header.len()).map(|at| header.name(at).to_owned());
        let mut columns: Vec<_> = names.zip(counts).collect();
        if columns.iter().any(|(name, count)| name.is_empty() && *count != CellCounts::default()) {
            tracing::warn!("{file}: a column with no name is left out");
        }
        columns.retain(|(name, _)| !name.is_empty());
        Self { file, columns }
    }

    fn header(&self) -> Result<ColumnNames> {
        ColumnNames::new(self.columns.iter().map(|(name, _)| name.clone()).collect())
    }

    /// Adds the counts of another file, which must have the same columns but for ignored ones.
    fn merge(&mut self, other: &Self, options: &ReadOptions) -> Result<()> {
        let (own, theirs) = (self.header()?, other.header()?);
        let used = |header| Result::Ok(ColumnRoles::find(header, options)?.used(header));
        let (own_used, their_used) = (used(&own)?, used(&theirs)?);
        let names: Vec<_> = own_used.iter().map(|&at| own.name(at)).collect();
        for (&at, found) in own_used.iter().zip(theirs.require_all(&names)?) {
            self.columns[at].1.add(&other.columns[found].1);
        }
        match their_used.iter().map(|&at| theirs.name(at)).find(|name| own.find(name).is_none()) {
            Some(extra) => {
                Err(invalid!("{} has no column {}; see --ignore", self.file, quote(extra)))
            }
            None => Ok(()),
        }
    }

    /// Fills in the columns of `schema` from this file's counts and the others'.
    pub(crate) fn decide(
        mut self,
        others: &[&Self],
        options: &ReadOptions,
        schema: &mut Schema,
    ) -> Result<()> {
        for other in others {
            self.merge(other, options).map_err(|error| error.at(Place::new(&other.file)))?;
        }
        let placed = |error: Error| error.at(Place::new(&self.file));
        let header = self.header().map_err(placed)?;
        let roles = ColumnRoles::find(&header, options).map_err(placed)?;
        for at in roles.used(&header) {
            let (name, count) = self.columns[at].clone();
            let kind = if roles.categorical.contains(&at) {
                Some(ColumnKind::Category)
            } else {
                count.kind()?
            };
            if at == roles.label {
                schema.label = Some(name);
            } else if Some(at) == roles.weight {
                schema.weight = Some(name);
            } else if let Some(kind) = kind {
                schema.columns.push(Column { name, kind });
            }
        }
        // The order of a file's columns must not change the model.
        schema.columns.sort_by_cached_key(|column| fold(&column.name));
        schema.missing.clone_from(&options.missing);
        check_distinct(&schema.columns).map_err(placed)
    }
}

/// The columns that the user's settings name.
pub(crate) struct ColumnRoles {
    label: usize,
    weight: Option<usize>,
    ignored: HashSet<usize>,
    categorical: HashSet<usize>,
}

impl ColumnRoles {
    pub(crate) fn find(header: &ColumnNames, options: &ReadOptions) -> Result<Self> {
        let all = |names: &[String], setting| {
            names.iter().map(|name| header.require(name, setting)).collect::<Result<_, _>>()
        };
        let weight =
            options.weight_column.as_ref().map(|name| header.require(name, "weight-column"));
        let label = options.label.as_deref().unwrap_or(DEFAULT_LABEL);
        let roles = Self {
            label: header.find(label).ok_or_else(|| header.no_label(label))?,
            weight: weight.transpose()?,
            ignored: all(&options.ignore, "ignore")?,
            categorical: all(&options.categorical, "categorical")?,
        };
        let ignored = |at: usize| roles.ignored.contains(&at);
        if roles.weight.is_some_and(|at| at == roles.label || ignored(at)) || ignored(roles.label) {
            return Err(invalid!(
                "--label, --weight-column and --ignore must name different columns"
            ));
        }
        Ok(roles)
    }

    fn used(&self, header: &ColumnNames) -> Vec<usize> {
        (0..header.len()).filter(|at| !self.ignored.contains(at)).collect()
    }
}
