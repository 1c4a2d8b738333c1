//! The flags that say how to read files.

use clap::builder::TypedValueParser;
use nagrad_data::{Decimal, Dialect, Format, ReadOptions};

use crate::parse::one_of;

#[derive(clap::Args)]
#[command(about = None, long_about = None, next_help_heading = "Input")]
pub(crate) struct InputFlags {
    /// The data's format [default: detected]
    #[arg(long, value_parser = format_parser())]
    format: Option<Format>,
    /// CSV: the column to predict [default: the one named "label"]
    #[arg(long, value_name = "COLUMN")]
    label: Option<String>,
    /// CSV: the column that holds each row's weight
    #[arg(long, value_name = "COLUMN")]
    weight_column: Option<String>,
    /// CSV: columns to leave out
    #[arg(long, value_name = "COLUMN,...", value_delimiter = ',')]
    ignore: Vec<String>,
    /// CSV: columns to read as categories, even where they hold numbers
    #[arg(long, value_name = "COLUMN,...", value_delimiter = ',')]
    categorical: Vec<String>,
    /// CSV: words for a missing value, besides an empty cell, NA and ?
    #[arg(long, value_name = "WORD,...", value_delimiter = ',')]
    missing: Vec<String>,
    /// CSV and Vowpal Wabbit: hash the features' names to 2^BITS ids, and keep no names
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
    /// CSV: there is no header; the columns are named 1, 2, 3 and so on
    #[arg(long)]
    no_header: bool,
}

impl From<InputFlags> for ReadOptions {
    fn from(flags: InputFlags) -> Self {
        Self {
            format: flags.format,
            label: flags.label,
            weight_column: flags.weight_column,
            ignore: flags.ignore,
            categorical: flags.categorical,
            missing: flags.missing,
            hash_bits: flags.hash_bits,
            dialect: flags.dialect.into(),
        }
    }
}

impl From<DialectFlags> for Dialect {
    fn from(DialectFlags { encoding, separator, decimal, no_header }: DialectFlags) -> Self {
        Self { encoding, separator, decimal, no_header }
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
