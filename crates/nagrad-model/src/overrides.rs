//! Adapts a model's schema to the files that it is to score.

use std::collections::BTreeMap;

use foldhash::HashMap;
use nagrad_core::{Result, invalid};
use nagrad_data::{Column, Dialect, Format, RowBatch, fold, quote};

use crate::Model;

/// What a user can add to the schema that a model has recorded.
#[derive(Clone, Debug, Default)]
pub struct ReadOverrides {
    pub format: Option<Format>,
    pub label: Option<String>,
    pub missing: Vec<String>,
    pub dialect: Dialect,
}

impl Model {
    /// Prepares to read files with these overrides.
    pub fn adapt(
        &mut self,
        ReadOverrides { format, label, missing, dialect }: ReadOverrides,
    ) -> Result<()> {
        dialect.check()?;
        let schema = &self.header().schema;
        let (own, wanted) = (schema.format, format.or(label.as_ref().map(|_| Format::Csv)));
        match wanted.filter(|&wanted| wanted != own) {
            None => {}
            // Names mean the same in both formats, and a model written by hand records neither.
            Some(Format::Csv) if schema.has_names() => {
                let columns = self.implied_columns();
                let schema = &mut self.header_mut().schema;
                (schema.format, schema.columns) = (Format::Csv, columns);
            }
            Some(other) => {
                return Err(invalid!("the model's features are those of {own} files, not {other}"));
            }
        }
        let schema = &mut self.header_mut().schema;
        (schema.label, schema.dialect) = (label.or(schema.label.take()), dialect);
        schema.missing.extend(missing);
        Ok(())
    }

    fn implied_columns(&self) -> Vec<Column> {
        let columns = self.names.values().map(|name| Column::of_feature(name));
        let by_name: BTreeMap<_, _> = columns.map(|column| (column.name.clone(), column)).collect();
        by_name.into_values().collect()
    }
}

/// Warns if the first rows have a category that the model knows only by another spelling. It would
/// otherwise count as zero, like any unseen feature.
pub(crate) struct SpellingCheck<'a>(Option<&'a Model>);

impl<'a> SpellingCheck<'a> {
    pub(crate) fn new(model: &'a Model) -> Self {
        Self((model.header().schema.format == Format::Csv).then_some(model))
    }

    pub(crate) fn check(&mut self, batch: &RowBatch) {
        let Some(model) = self.0.take_if(|_| !batch.is_empty()) else { return };
        let entries = batch.ids().iter().zip(batch.names());
        let unseen: HashMap<_, _> =
            entries.filter(|(id, _)| !model.names.contains_key(id)).collect();
        let unseen: HashMap<_, _> = unseen.into_values().map(|name| (fold(name), name)).collect();
        let similar =
            model.names.values().filter_map(|known| Some((*unseen.get(&fold(known))?, known)));
        if let Some((name, known)) = similar.min() {
            tracing::warn!("{} counts as zero: the model knows {}", quote(name), quote(known));
        }
    }
}
