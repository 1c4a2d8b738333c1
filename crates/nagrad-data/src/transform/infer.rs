//! A first look at each file, from which all processes agree on one schema.

use nagrad_core::{Place, Result, invalid};
use serde::{Deserialize, Serialize};

use super::sample::TableSample;
use super::schema::Schema;
use crate::options::{Format, ReadOptions};

/// What one file says about the schema.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SchemaSample {
    pub(crate) file: String,
    /// `None` for a file without rows, which fits any schema.
    pub(crate) format: Option<Format>,
    pub(crate) table: Option<TableSample>,
    /// Its first labels could not possibly be classes. A table's sample says this of all its labels.
    pub(crate) has_quantities: bool,
}

/// The first setting given that only a table has a use for.
pub(crate) fn table_setting(options: &ReadOptions) -> Option<&'static str> {
    let settings = [
        ("label", options.label.is_some()),
        ("weight-column", options.weight_column.is_some()),
        ("ignore", !options.ignore.is_empty()),
        ("categorical", !options.categorical.is_empty()),
        ("offset-column", options.offset_column.is_some()),
        ("numeric", !options.numeric.is_empty()),
        ("text", !options.text.is_empty()),
        ("date", !options.date.is_empty()),
        ("date-order", options.dialect.date_order.is_some()),
        ("missing", !options.missing.is_empty()),
        ("not-missing", !options.not_missing.is_empty()),
        ("separator", options.dialect.separator.is_some()),
        ("decimal", options.dialect.decimal.is_some()),
        ("no-header", options.dialect.no_header),
    ];
    settings.into_iter().find_map(|(setting, given)| given.then_some(setting))
}

impl Schema {
    /// The one way to read all the files. Columns are spelled as in the first.
    ///
    /// `sample` takes the sample of each file. It is called again, with other options, if a table
    /// needs a closer look.
    pub fn infer(
        options: &ReadOptions,
        mut sample: impl FnMut(&ReadOptions) -> Result<Vec<SchemaSample>>,
    ) -> Result<Self> {
        let mut options = options.clone();
        loop {
            let samples = sample(&options)?;
            let mut schema = Self::of_format(&samples, &options)?;
            let tables: Vec<_> =
                samples.iter().filter_map(|sample| sample.table.as_ref()).collect();
            let Some((&first, others)) = tables.split_first() else { return Ok(schema) };
            options.label = first.label.clone().or(options.label);
            options.weight_column = first.weight.clone().or(options.weight_column);
            match first.clone().decide(others, &options, &mut schema)? {
                Some(closer) => options = closer,
                None => return Ok(schema),
            }
        }
    }

    /// All of the schema but a table's columns.
    fn of_format(samples: &[SchemaSample], options: &ReadOptions) -> Result<Self> {
        let mut formats = samples.iter().filter_map(|sample| Some((&sample.file, sample.format?)));
        let Some((first, format)) = formats.next() else {
            return Err(match samples {
                [only] => invalid!("the file is empty: it has no rows").at(Place::new(&only.file)),
                _ => invalid!("the files are empty: none has a row"),
            });
        };
        if let Some((file, other)) = formats.find(|&(_, other)| other != format) {
            let [format, other] = [(first, format), (file, other)].map(|(file, format)| {
                let is_typed = |sample: &SchemaSample| {
                    sample.file == *file && sample.table.as_ref().is_some_and(|it| it.is_typed)
                };
                if samples.iter().any(is_typed) { Format::Parquet } else { format }
            });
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
        let regresses = options.may_regress && samples.iter().any(|sample| sample.has_quantities);
        Ok(Self { format, hash_bits, dialect, regresses, ..Self::default() })
    }
}
