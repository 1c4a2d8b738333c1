//! Counts what each column holds, and from the counts of all files decides the columns' types.

use foldhash::HashSet;
use nagrad_core::{Error, Result, invalid};
use serde::{Deserialize, Serialize};

use super::columns::Columns;
use super::layout::Layout;
use super::value::Value;
use crate::text::{Chunk, Fault, Records, in_order, quote};
use crate::{Column, Kind, ReadOptions, Schema};

pub(super) const DEFAULT_LABEL: &str = "label";

/// What one CSV file's columns hold.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Census {
    file: String,
    columns: Vec<(String, Count)>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Count {
    /// Numbers, and cells that were plainly meant as numbers.
    numbers: u64,
    words: u64,
    /// The error to give if the column turns out to be numeric.
    first_other: Option<Error>,
}

impl Count {
    fn add(&mut self, later: &Self) {
        self.numbers = self.numbers.saturating_add(later.numbers);
        self.words = self.words.saturating_add(later.words);
        self.first_other = self.first_other.take().or_else(|| later.first_other.clone());
    }

    /// The majority decides, so that a stray word is an error rather than a change of type.
    fn kind(self) -> Result<Option<Kind>> {
        match self.first_other {
            _ if self.words > self.numbers => Ok(Some(Kind::Category)),
            Some(error) => Err(error),
            None => Ok((self.numbers > 0).then_some(Kind::Number)),
        }
    }
}

fn label(options: &ReadOptions) -> &str {
    options.label.as_deref().unwrap_or(DEFAULT_LABEL)
}

impl Census {
    /// Reads a whole file; `None` if it has no rows.
    pub(crate) fn take(records: &mut Records, options: &ReadOptions) -> Result<Option<Self>> {
        let layout =
            Layout::detect(records, &options.dialect, &[label(options)], &options.missing)?;
        let (file, header) = (records.name().to_owned(), &layout.header);
        if !header.is_empty() {
            // Before the long read, since a wrong name is the likeliest mistake.
            Roles::find(header, options).map_err(|fault| invalid!("{file}: {fault}"))?;
        }
        let count = |chunk: &mut Chunk, counts: &mut Vec<Count>| {
            *counts = vec![Count::default(); header.len()];
            for record in chunk.records() {
                let cells = layout.cells(record).map_err(|fault| record.error(&file, &fault))?;
                for (at, (cell, count)) in cells.iter().zip(&mut *counts).enumerate() {
                    match layout.spelling.read(cell) {
                        Value::Missing => {}
                        Value::Number(_) => count.numbers += 1,
                        Value::Other(doubt) => {
                            *if doubt.is_numeric() {
                                &mut count.numbers
                            } else {
                                &mut count.words
                            } += 1;
                            let error =
                                || record.error(&file, &doubt.explain(header.name(at), cell));
                            count.first_other.get_or_insert_with(error);
                        }
                    }
                }
            }
            Ok(())
        };
        let mut columns: Vec<_> =
            (0..header.len()).map(|at| (header.name(at).to_owned(), Count::default())).collect();
        in_order(
            usize::MAX,
            |chunk| records.next(chunk),
            count,
            |counts| {
                columns.iter_mut().zip(&*counts).for_each(|((_, total), count)| total.add(count));
                Ok(())
            },
        )?;
        if columns.iter().any(|(name, count)| name.is_empty() && *count != Count::default()) {
            tracing::warn!("{file}: a column with no name is left out");
        }
        columns.retain(|(name, _)| !name.is_empty());
        Ok((records.rows() > 0).then_some(Self { file, columns }))
    }

    fn header(&self) -> Result<Columns, Fault> {
        Columns::new(self.columns.iter().map(|(name, _)| name.clone()).collect())
    }

    /// Adds the counts of another file, which must have the same columns but for ignored ones.
    fn absorb(&mut self, other: &Self, options: &ReadOptions) -> Result<(), Fault> {
        let (own, theirs) = (self.header()?, other.header()?);
        let used = |header| Ok::<_, Fault>(Roles::find(header, options)?.used(header));
        let (own_used, their_used) = (used(&own)?, used(&theirs)?);
        let names: Vec<_> = own_used.iter().map(|&at| own.name(at)).collect();
        for (&at, found) in own_used.iter().zip(theirs.require_all(&names)?) {
            self.columns[at].1.add(&other.columns[found].1);
        }
        match their_used.iter().map(|&at| theirs.name(at)).find(|name| own.find(name).is_none()) {
            Some(extra) => {
                Err(format!("{} has no column {}; see --ignore", self.file, quote(extra)))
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
            self.absorb(other, options).map_err(|fault| invalid!("{}: {fault}", other.file))?;
        }
        let placed = |fault: Fault| invalid!("{}: {fault}", self.file);
        let header = self.header().map_err(placed)?;
        let roles = Roles::find(&header, options).map_err(placed)?;
        for at in roles.used(&header) {
            let (name, count) = self.columns[at].clone();
            let kind = if roles.categorical.contains(&at) {
                Some(Kind::Category)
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
        schema.columns.sort_by_cached_key(|column| crate::fold(&column.name));
        schema.missing.clone_from(&options.missing);
        distinct_features(&schema.columns).map_err(placed)
    }
}

/// A column `a=b` and the category `b` of a column `a` would be one feature.
fn distinct_features(columns: &[Column]) -> Result<(), Fault> {
    let categories: HashSet<_> =
        columns.iter().filter(|c| c.kind == Kind::Category).map(|c| &*c.name).collect();
    let clashes =
        |name: &&str| name.match_indices('=').any(|(at, _)| categories.contains(&name[..at]));
    match columns.iter().map(|column| &*column.name).find(clashes) {
        Some(name) => {
            Err(format!("the column {} is named like a category; rename it", quote(name)))
        }
        None => Ok(()),
    }
}

/// The columns that the user's flags name.
struct Roles {
    label: usize,
    weight: Option<usize>,
    ignored: HashSet<usize>,
    categorical: HashSet<usize>,
}

impl Roles {
    fn find(header: &Columns, options: &ReadOptions) -> Result<Self, Fault> {
        let all = |names: &[String], flag| {
            names.iter().map(|name| header.require(name, flag)).collect::<Result<_, _>>()
        };
        let weight =
            options.weight_column.as_ref().map(|name| header.require(name, "--weight-column"));
        let roles = Self {
            label: header.require(label(options), "name the column to predict with --label")?,
            weight: weight.transpose()?,
            ignored: all(&options.ignore, "--ignore")?,
            categorical: all(&options.categorical, "--categorical")?,
        };
        let ignored = |at: usize| roles.ignored.contains(&at);
        if roles.weight.is_some_and(|at| at == roles.label || ignored(at)) || ignored(roles.label) {
            return Err("--label, --weight-column and --ignore must name different columns".into());
        }
        Ok(roles)
    }

    fn used(&self, header: &Columns) -> Vec<usize> {
        (0..header.len()).filter(|at| !self.ignored.contains(at)).collect()
    }
}
