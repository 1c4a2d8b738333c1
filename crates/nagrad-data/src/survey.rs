//! A first look at each file, from which all processes agree on one schema.

use nagrad_core::{Result, invalid};
use serde::{Deserialize, Serialize};

use crate::format::csv::Census;
use crate::format::{detect, first_lines, is_one_word};
use crate::text::{Records, number, quote, words};
use crate::{Format, ReadOptions, Schema, Share, Source};

/// What one file says about the schema.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Survey {
    file: String,
    /// `None` for a file without rows, which fits any schema.
    format: Option<Format>,
    census: Option<Census>,
}

impl Survey {
    /// The sample of rows whose features are numbered, as those of a LIBSVM file are.
    pub(crate) fn numbered(name: &str) -> Self {
        Self { file: name.into(), format: Some(Format::Libsvm), census: None }
    }

    /// Reads the start of a file, or all of a CSV file.
    pub fn of(source: &Source, options: &ReadOptions) -> Result<Self> {
        let file = source.name().to_owned();
        let mut records = Records::open(source, options.dialect.encoding.as_deref(), Share::WHOLE)?;
        let head = records.head(16 << 10)?;
        let (lines, endless) = (first_lines(head), head.len() > crate::limits::LINE);
        let base = source.path().file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let named_csv = base.split('.').skip(1).any(|part| part == "csv" || part == "tsv");
        let tabular = named_csv || csv_flag(options).is_some();
        let format = options.format.unwrap_or_else(|| detect(&lines, tabular));
        if format == Format::Csv {
            let census = Census::take(&mut records, options)?;
            return Ok(Self { file, format: census.is_some().then_some(format), census });
        }
        if let Some(title) = title(&lines) {
            return Err(invalid!(
                "{file}: {} is a title or a label; if a title, put # before it",
                quote(title)
            ));
        }
        Ok(Self { file, format: (endless || !lines.is_empty()).then_some(format), census: None })
    }
}

/// A lone word above rows whose labels are all numbers, which would pass for one more class.
fn title<'a>(lines: &[&'a [u8]]) -> Option<&'a [u8]> {
    let numeric = |line: &&[u8]| words(line).next().and_then(number::finite).is_some();
    let (first, rest) = lines.split_first()?;
    (is_one_word(first) && !numeric(first) && !rest.is_empty() && rest.iter().take(20).all(numeric))
        .then_some(first)
}

/// The first flag given that only CSV has a use for.
fn csv_flag(options: &ReadOptions) -> Option<&'static str> {
    let flags = [
        ("--label", options.label.is_some()),
        ("--weight-column", options.weight_column.is_some()),
        ("--ignore", !options.ignore.is_empty()),
        ("--categorical", !options.categorical.is_empty()),
        ("--missing", !options.missing.is_empty()),
        ("--separator", options.dialect.separator.is_some()),
        ("--decimal", options.dialect.decimal.is_some()),
        ("--no-header", options.dialect.no_header),
    ];
    flags.into_iter().find_map(|(flag, given)| given.then_some(flag))
}

impl Schema {
    /// The one way to read all the files. Columns are spelled as in the first.
    pub fn agree(surveys: &[Survey], options: &ReadOptions) -> Result<Self> {
        let mut formats = surveys.iter().filter_map(|survey| Some((&survey.file, survey.format?)));
        let Some((first, format)) = formats.next() else {
            return Err(match surveys {
                [only] => invalid!("{}: the file is empty: it has no rows", only.file),
                _ => invalid!("the files are empty: none has a row"),
            });
        };
        if let Some((file, other)) = formats.find(|&(_, other)| other != format) {
            return Err(invalid!(
                "{first} looks like {format} but {file} like {other}; see --format"
            ));
        }
        if let Some(flag) = csv_flag(options).filter(|_| format != Format::Csv) {
            return Err(invalid!("{flag} is for CSV, and {first} is {format}; see --format"));
        }
        match options.hash_bits {
            Some(0 | 65..) => return Err(invalid!("--hash-bits must be from 1 to 64")),
            Some(_) if format == Format::Libsvm => {
                return Err(invalid!(
                    "--hash-bits is for names, and {first} has numbered features"
                ));
            }
            _ => {}
        }
        let (hash_bits, dialect) = (options.hash_bits, options.dialect.clone());
        let mut schema = Self { format, hash_bits, dialect, ..Self::default() };
        let censuses: Vec<_> = surveys.iter().filter_map(|survey| survey.census.as_ref()).collect();
        if let Some((&first, others)) = censuses.split_first() {
            first.clone().decide(others, options, &mut schema)?;
        }
        Ok(schema)
    }
}
