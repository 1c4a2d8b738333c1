//! A first look at each file, from which all processes agree on one schema.

use nagrad_core::{Place, Result, invalid};
use serde::{Deserialize, Serialize};

use super::schema::Schema;
use super::table::TableSample;
use crate::options::{Format, ReadOptions};

/// What one file says about the schema.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SchemaSample {
    pub(crate) file: String,
    /// `None` for a file without rows, which fits any schema.
    pub(crate) format: Option<Format>,
    pub(crate) table: Option<TableSample>,
}

/// The first setting given that only a table has a use for.
pub(crate) fn table_setting(options: &ReadOptions) -> Option<&'static str> {
    let settings = [
        ("label", options.label.is_some()),
        ("weight-column", options.weight_column.is_some()),
        ("ignore", !options.ignore.is_empty()),
        ("categorical", !options.categorical.is_empty()),
        ("missing", !options.missing.is_empty()),
        ("separator", options.dialect.separator.is_some()),
        ("decimal", options.dialect.decimal.is_some()),
        ("no-header", options.dialect.no_header),
    ];
    settings.into_iter().find_map(|(setting, given)| given.then_some(setting))
}

impl Schema {
    /// The one way to read all the files. Columns are spelled as in the first.
    pub fn agree(samples: &[SchemaSample], options: &ReadOptions) -> Result<Self> {
        let mut formats = samples.iter().filter_map(|sample| Some((&sample.file, sample.format?)));
        let Some((first, format)) = formats.next() else {
            return Err(match samples {
                [only] => invalid!("the file is empty: it has no rows").at(Place::new(&only.file)),
                _ => invalid!("the files are empty: none has a row"),
            });
        };
        if let Some((file, other)) = formats.find(|&(_, other)| other != format) {
            return Err(invalid!(
                "{first} looks like {format} but {file} like {other}; see --format"
            ));
        }
        if let Some(setting) = table_setting(options).filter(|_| format != Format::Csv) {
            return Err(
                invalid!("this is for CSV, and {first} is {format}; see --format").about(setting)
            );
        }
        match options.hash_bits {
            Some(0 | 65..) => return Err(invalid!("must be from 1 to 64").about("hash-bits")),
            Some(_) if format == Format::Libsvm => {
                let error = invalid!("this is for names, and {first} has numbered features");
                return Err(error.about("hash-bits"));
            }
            _ => {}
        }
        let (hash_bits, dialect) = (options.hash_bits, options.dialect.clone());
        let mut schema = Self { format, hash_bits, dialect, ..Self::default() };
        let tables: Vec<_> = samples.iter().filter_map(|sample| sample.table.as_ref()).collect();
        if let Some((&first, others)) = tables.split_first() {
            first.clone().decide(others, options, &mut schema)?;
        }
        Ok(schema)
    }
}
