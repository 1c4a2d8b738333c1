//! Decides the role and the kind of each column of a table, from the samples of all its files.

use std::collections::{BTreeMap, BTreeSet};

use nagrad_core::{Error, Place, Result, invalid};

use super::column::{Column, ColumnKind, LeftOut, check_distinct};
use super::counts::{CellCounts, Counting};
use super::header::ColumnNames;
use super::roles::{ColumnRoles, Role};
use super::sample::TableSample;
use super::schema::Schema;
use crate::options::{Format, ReadOptions, Reading};
use crate::text::{fold, quote};

impl TableSample {
    fn header(&self) -> Result<ColumnNames> {
        ColumnNames::new(self.columns.iter().map(|(name, _)| name.clone()).collect())
    }

    /// Adds the counts of another file, which must have the same columns but for ignored ones.
    fn merge(
        &mut self,
        other: &Self,
        spare: &BTreeSet<String>,
        options: &ReadOptions,
    ) -> Result<()> {
        let (own, theirs) = (self.header()?, other.header()?);
        let used = |header: &ColumnNames| {
            let mut used = ColumnRoles::find(header, options)?.used();
            used.retain(|&at| !spare.contains(header.name(at)));
            Result::Ok(used)
        };
        let (own_used, their_used) = (used(&own)?, used(&theirs)?);
        let names: Vec<_> = own_used.iter().map(|&at| own.name(at)).collect();
        for (&at, found) in own_used.iter().zip(theirs.require_all(&names)?) {
            self.columns[at].1.add(&other.columns[found].1);
        }
        self.has_inner_totals |= other.has_inner_totals;
        self.has_totals |= other.has_totals;
        match their_used.iter().map(|&at| theirs.name(at)).find(|name| own.find(name).is_none()) {
            Some(extra) => {
                Err(invalid!("{} has no column {}; see --ignore", self.file, quote(extra)))
            }
            None => Ok(()),
        }
    }

    /// The columns that are no data: a data frame's index, and a folder such as `split=train` that
    /// is the same for all files.
    fn spare_columns(&self, others: &[&Self]) -> BTreeSet<String> {
        let all = || others.iter().copied().chain([self]);
        let mut values = BTreeMap::<_, BTreeSet<_>>::new();
        for (name, value) in all().flat_map(|sample| &sample.partitions) {
            values.entry(name).or_default().insert(value);
        }
        let constant =
            values.into_iter().filter(|(_, values)| values.len() == 1).map(|(name, _)| name);
        let is_never_stored = |name: &&String| {
            all().all(|sample| {
                sample.partitions.iter().any(|(own, _)| own == *name)
                    || sample.columns.iter().all(|(own, _)| own != *name)
            })
        };
        constant
            .filter(is_never_stored)
            .chain(all().flat_map(|sample| &sample.indexes))
            .cloned()
            .collect()
    }

    /// Fills in the columns of `schema` from this file's counts and the others'. If more must be
    /// counted first, such as the words of a column that turns out to be text, it returns the
    /// options with which to sample the files again.
    pub(super) fn decide(
        mut self,
        others: &[&Self],
        options: &ReadOptions,
        schema: &mut Schema,
    ) -> Result<Option<ReadOptions>> {
        let spare = self.spare_columns(others);
        for other in others {
            self.merge(other, &spare, options)
                .map_err(|error| error.at(Place::new(&other.file)))?;
        }
        if self.has_inner_totals && !options.keep_totals {
            tracing::warn!(
                "rows that say Total or Sum lie among the others, so they are trained on; remove any that are subtotals"
            );
            return Ok(Some(ReadOptions { keep_totals: true, ..options.clone() }));
        }
        let placed = |error: Error| error.at(Place::new(&self.file));
        let header = self.header().map_err(placed)?;
        let roles = ColumnRoles::find(&header, options).map_err(placed)?;
        (schema.reading, schema.keep_totals) = (options.reading(), options.keep_totals);
        (schema.missing, schema.not_missing) = options.missing_words();
        schema.has_totals = self.has_totals;
        let mut again = options.clone();
        for (at, (name, mut counts)) in self.columns.into_iter().enumerate() {
            if spare.contains(&name) {
                schema
                    .left_out
                    .extend(self.indexes.contains(&name).then_some((name, LeftOut::Identifier)));
                continue;
            }
            let counting = counts
                .collection
                .as_ref()
                .map_or(roles.counting[at], |&(kind, _)| Counting::As(kind));
            let kind = match counting {
                Counting::As(kind) => Ok(kind),
                _ if matches!(roles.roles[at], Role::LeftOut(_)) => Err(LeftOut::Ignored),
                Counting::Sorts => counts.plain_kind()?,
                _ => counts.kind(counting == Counting::Codes),
            };
            match (roles.roles[at], kind) {
                (Role::Label, _) => schema.read_label(name, &counts, kind, options)?,
                (Role::Weight, _) => schema.weight = Some(name),
                (Role::Offset, _) => schema.offset = Some(name),
                (Role::LeftOut(why), _) | (_, Err(why)) => _ = schema.left_out.insert(name, why),
                (_, Ok(kind)) if schema.reading == Reading::Plain && !kind.is_collection() => {
                    schema.columns.push(Column { name, kind, ..Column::default() });
                }
                (_, Ok(ColumnKind::Text)) if !matches!(counting, Counting::As(_)) => {
                    again.text.push(name)
                }
                (_, Ok(kind)) => {
                    let is_detected =
                        kind == ColumnKind::Category && counting == Counting::Everything;
                    if is_detected && counts.looks_measured() {
                        tracing::warn!(
                            "{} is mostly numbers, but so many cells are not that it is read as categories; --numeric names the first",
                            quote(&name)
                        );
                    }
                    let sampled_all = !is_detected || counts.sample_all();
                    if !sampled_all && counts.values.is_complete() {
                        again.categorical.push(name);
                    } else {
                        schema.columns.push(column(
                            name,
                            counts,
                            kind,
                            sampled_all,
                            roles.earlier[at],
                            options,
                        )?);
                    }
                }
            }
        }
        if (&again.text, &again.categorical) != (&options.text, &options.categorical) {
            return Ok(Some(again));
        }
        if schema.reading == Reading::Plain {
            schema.left_out.clear();
        }
        let unnamed = others.iter().filter(|other| other.has_unnamed).map(|other| &other.file);
        for file in self.has_unnamed.then_some(&self.file).into_iter().chain(unnamed) {
            tracing::warn!("{file}: a column with no name is left out");
        }
        // A lone vector is a matrix, whose rows give the same model as in a LIBSVM file.
        let needs_names = options.hash_bits.is_some()
            || schema.offset.is_some()
            || options.earlier.as_ref().is_some_and(|earlier| earlier.format != Format::Libsvm);
        if let [Column { kind: ColumnKind::Vector, elements, .. }] = &schema.columns[..]
            && elements.is_empty()
            && !needs_names
        {
            schema.format = Format::Libsvm;
        }
        // The order of a file's columns must not change the model.
        schema.columns.sort_by_cached_key(|column| fold(&column.name));
        check_distinct(&schema.columns).map_err(placed).map(|()| None)
    }
}

fn column(
    name: String,
    counts: CellCounts,
    kind: ColumnKind,
    sampled_all: bool,
    earlier: Option<&Column>,
    options: &ReadOptions,
) -> Result<Column> {
    let order = options.dialect.date_order.or(earlier.and_then(|earlier| earlier.order));
    let name = earlier.map_or(name, |earlier| earlier.name.clone());
    // A hashed model keeps no names.
    let keeps_names = options.hash_bits.is_none();
    let zero_fraction = counts.zero_fraction;
    let mut column = counts.column(name, kind, sampled_all, order)?;
    earlier.map_or(Ok(()), |earlier| column.continue_from(earlier))?;
    if !keeps_names {
        (column.categories, column.words) = Default::default();
    }
    if column.categories.is_empty() {
        column.respelled = zero_fraction && kind == ColumnKind::Category;
    }
    Ok(column)
}

impl Schema {
    fn read_label(
        &mut self,
        name: String,
        counts: &CellCounts,
        kind: Result<ColumnKind, LeftOut>,
        options: &ReadOptions,
    ) -> Result<()> {
        self.label = Some(name);
        if self.reading == Reading::Auto && kind == Ok(ColumnKind::Number) {
            let unit = counts.unit()?;
            self.regresses = options.may_regress && counts.are_quantities(unit);
            (self.label_is_number, self.label_unit) = (true, unit.into());
        }
        Ok(())
    }
}
