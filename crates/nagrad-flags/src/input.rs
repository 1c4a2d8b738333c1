//! The flags that say how to read files.

use clap::builder::TypedValueParser;
use nagrad_data::{DateOrder, Decimal, Dialect, Format, ReadOptions, Reading};

use crate::parse::one_of;

#[derive(clap::Args)]
#[command(about = None, long_about = None, next_help_heading = "Tables")]
pub(crate) struct TableFlags {
    /// A table's column to predict [default: the one named "label"]
    #[arg(long, value_name = "COLUMN")]
    label: Option<String>,
    /// Columns to leave out
    #[arg(long, value_name = "COLUMN,...", value_delimiter = ',')]
    ignore: Vec<String>,
    /// Columns to read as categories, whatever they hold
    #[arg(long, value_name = "COLUMN,...", value_delimiter = ',')]
    categorical: Vec<String>,
    /// Columns to read as numbers
    #[arg(long, value_name = "COLUMN,...", value_delimiter = ',')]
    numeric: Vec<String>,
    /// Columns to read as words
    #[arg(long, value_name = "COLUMN,...", value_delimiter = ',')]
    text: Vec<String>,
    /// Columns to read as dates, even yyyymmdd or seconds since 1970
    #[arg(long, value_name = "COLUMN,...", value_delimiter = ',')]
    date: Vec<String>,
    /// Words for a missing value, besides an empty cell, NA, NULL, NaN and the like
    #[arg(long, value_name = "WORD,...", value_delimiter = ',', allow_hyphen_values = true)]
    missing: Vec<String>,
    /// Words that are values, though they usually mean a missing one, such as NA
    #[arg(long, value_name = "WORD,...", value_delimiter = ',')]
    not_missing: Vec<String>,
    /// The column that holds each row's weight
    #[arg(long, value_name = "COLUMN")]
    weight_column: Option<String>,
    /// A column that is added to each row's score, such as the log of an exposure
    #[arg(long, value_name = "COLUMN")]
    offset_column: Option<String>,
    /// plain: read only bare numbers and categories, and a missing number as zero [default: auto]
    #[arg(long, value_name = "HOW", value_parser = one_of(Reading::NAMES))]
    columns: Option<Reading>,
}

#[derive(clap::Args)]
#[command(about = None, long_about = None, next_help_heading = "Input")]
pub(crate) struct InputFlags {
    /// The data's format [default: detected]
    #[arg(long, value_parser = format_parser())]
    format: Option<Format>,
    /// Tables and Vowpal Wabbit: hash the features' names to 2^BITS ids, and keep no names
    #[arg(long, value_name = "BITS")]
    hash_bits: Option<u8>,
    #[command(flatten)]
    dialect: DialectFlags,
}

#[derive(clap::Args)]
#[command(about = None, long_about = None, next_help_heading = "Input")]
pub struct DialectFlags {
    /// The encoding of text that is neither UTF-8 nor UTF-16, such as windows-1252
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// CSV: the character between cells, or "tab" [default: detected]
    #[arg(long, value_name = "CHAR", value_parser = separator)]
    separator: Option<u8>,
    /// CSV: the decimal mark [default: detected]
    #[arg(long, value_name = "MARK", value_parser = one_of(Decimal::NAMES))]
    decimal: Option<Decimal>,
    /// CSV: the order in dates such as 01/02/2024 [default: detected]
    #[arg(long, value_name = "ORDER", value_parser = one_of(DateOrder::NAMES))]
    date_order: Option<DateOrder>,
    /// CSV: there is no header; the columns are named 1, 2, 3 and so on
    #[arg(long)]
    no_header: bool,
}

impl InputFlags {
    pub(crate) fn resolve(self, table: TableFlags, may_regress: bool) -> ReadOptions {
        ReadOptions {
            format: self.format,
            label: table.label,
            weight_column: table.weight_column,
            offset_column: table.offset_column,
            ignore: table.ignore,
            categorical: table.categorical,
            numeric: table.numeric,
            text: table.text,
            date: table.date,
            columns: table.columns,
            missing: table.missing,
            not_missing: table.not_missing,
            may_regress,
            hash_bits: self.hash_bits,
            dialect: self.dialect.into(),
            ..ReadOptions::default()
        }
    }
}

impl From<DialectFlags> for Dialect {
    fn from(flags: DialectFlags) -> Self {
        let DialectFlags { encoding, separator, decimal, date_order, no_header } = flags;
        Self { encoding, separator, decimal, date_order, no_header }
    }
}

pub fn format_parser() -> impl TypedValueParser<Value = Format> {
    one_of(Format::NAMES)
}

fn separator(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        &[byte] => Ok(byte),
        _ => Err("a separator is one punctuation mark, a space or \"tab\""),
    }
}
