//! What a user can say about how to read files.

use std::fmt;

use nagrad_core::{Result, invalid};
use serde::{Deserialize, Serialize};

/// How to read files. Whatever is left unsaid is detected.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, clap::Args)]
#[command(about = None, long_about = None)]
pub struct ReadOptions {
    /// The data's format [default: detected]
    #[arg(long, help_heading = "Input")]
    pub format: Option<Format>,
    /// CSV: the column to predict [default: the one named "label"]
    #[arg(long, value_name = "COLUMN", help_heading = "Input")]
    pub label: Option<String>,
    /// CSV: the column that holds each row's weight
    #[arg(long, value_name = "COLUMN", help_heading = "Input")]
    pub weight_column: Option<String>,
    /// CSV: columns to leave out
    #[arg(long, value_name = "COLUMN,...", value_delimiter = ',', help_heading = "Input")]
    pub ignore: Vec<String>,
    /// CSV: columns to read as categories, even where they hold numbers
    #[arg(long, value_name = "COLUMN,...", value_delimiter = ',', help_heading = "Input")]
    pub categorical: Vec<String>,
    /// CSV: words for a missing value, besides an empty cell, NA and ?
    #[arg(long, value_name = "WORD,...", value_delimiter = ',', help_heading = "Input")]
    pub missing: Vec<String>,
    /// CSV and Vowpal Wabbit: hash the features' names to 2^BITS ids, and keep no names
    #[arg(long, value_name = "BITS", help_heading = "Input")]
    pub hash_bits: Option<u8>,
    #[command(flatten)]
    pub dialect: Dialect,
}

/// How the files at hand are spelled. Unlike the other options, a model does not keep these.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, clap::Args)]
#[command(about = None, long_about = None)]
pub struct Dialect {
    /// The encoding of text that is neither UTF-8 nor UTF-16, such as windows-1252
    #[arg(long, value_name = "NAME", help_heading = "Input")]
    pub encoding: Option<String>,
    /// CSV: the character between cells, or "tab" [default: detected]
    #[arg(long, value_name = "CHAR", value_parser = parse_separator, help_heading = "Input")]
    pub separator: Option<u8>,
    /// CSV: the decimal mark [default: detected]
    #[arg(long, value_name = "MARK", help_heading = "Input")]
    pub decimal: Option<Decimal>,
    /// CSV: there is no header; the columns are named 1, 2, 3 and so on
    #[arg(long, help_heading = "Input")]
    pub no_header: bool,
}

/// A text format for rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    #[default]
    Libsvm,
    #[value(alias = "tsv")]
    Csv,
    Vw,
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Libsvm => "LIBSVM",
            Self::Csv => "CSV",
            Self::Vw => "Vowpal Wabbit",
        })
    }
}

/// What parts a number's whole from its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
pub enum Decimal {
    #[value(alias = ".")]
    Point,
    #[value(alias = ",")]
    Comma,
}

fn parse_separator(text: &str) -> Result<u8> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        &[byte] if !byte.is_ascii_alphanumeric() && !b"\"\r\n".contains(&byte) => Ok(byte),
        _ => Err(invalid!("a separator is one punctuation mark, a space or \"tab\"")),
    }
}

/// Reads a number of bytes such as `512M` or `1.5GiB`. Every unit is a power of 1024.
pub fn parse_size(text: &str) -> Result<u64> {
    let lower = text.trim().to_ascii_lowercase();
    let (number, unit) = lower.split_at(lower.find(char::is_alphabetic).unwrap_or(lower.len()));
    let prefix = unit.trim_end_matches('b').trim_end_matches('i');
    let power = ["", "k", "m", "g", "t"].iter().position(|&known| known == prefix);
    match (number.trim().parse::<f64>(), power) {
        (Ok(number), Some(power)) if number > 0.0 => {
            Ok((number * 1024f64.powi(power as i32)) as u64)
        }
        _ => Err(invalid!("{text:?} is not a size such as 512M or 2G")),
    }
}
