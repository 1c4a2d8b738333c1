//! Adapts a model's schema to the files that it is to score.

use std::collections::BTreeMap;

use foldhash::HashSet;
use nagrad_core::{Result, invalid};
use nagrad_data::{Column, Dialect, FeatureColumns, Format};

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
        // A label is a table's, and a model that knows columns reads tables already.
        let implied = label.as_ref().filter(|_| schema.columns.is_empty()).map(|_| Format::Csv);
        let wanted = match format {
            // Its vectors serve a model whose features are numbered.
            Some(Format::Parquet) => (schema.format != Format::Libsvm).then_some(Format::Csv),
            _ => format.or(implied),
        };
        let own = schema.format;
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
        self.drop_idle_columns();
        Ok(())
    }

    /// Lets a table do without the columns that have no weight. A hashed model cannot tell which.
    fn drop_idle_columns(&mut self) {
        let schema = &self.header().schema;
        if schema.has_names() {
            let columns = FeatureColumns::new(schema);
            let used = self.names.values().filter_map(|name| Some(&columns.find(name)?.0.name));
            let used: HashSet<_> = used.collect::<HashSet<_>>().into_iter().cloned().collect();
            self.header_mut().schema.columns.retain(|column| used.contains(&column.name));
        }
    }

    fn implied_columns(&self) -> Vec<Column> {
        let columns = self.names.values().map(|name| Column::of_feature(name));
        let by_name: BTreeMap<_, _> = columns.map(|column| (column.name.clone(), column)).collect();
        by_name.into_values().collect()
    }
}
