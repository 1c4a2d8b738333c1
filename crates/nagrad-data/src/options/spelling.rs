//! The formats of files, and the ways in which a table may be spelled and read.

use std::fmt;

use encoding_rs::Encoding;
use nagrad_core::{Result, invalid};
use serde::{Deserialize, Serialize};

/// How the files at hand are spelled. Unlike the other options, a model does not keep these.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Dialect {
    pub encoding: Option<String>,
    pub separator: Option<u8>,
    pub decimal: Option<Decimal>,
    pub date_order: Option<DateOrder>,
    pub no_header: bool,
}

/// Which rules turn a table's cells into features.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Reading {
    /// The first release's: bare numbers and categories, and a missing number is zero. It is that
    /// of a model that names none.
    #[default]
    Plain,
    /// Also units, missing numbers, identifiers, text and dates.
    Auto,
}

impl Reading {
    /// The words for each reading.
    pub const NAMES: &[(&str, Self)] = &[("auto", Self::Auto), ("plain", Self::Plain)];
}

/// The order of the day, the month and the year in a date such as `01/02/03`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DateOrder {
    Dmy,
    Mdy,
    Ymd,
}

impl DateOrder {
    /// The words for each order.
    pub const NAMES: &[(&str, Self)] =
        &[("dmy", Self::Dmy), ("mdy", Self::Mdy), ("ymd", Self::Ymd)];
}

/// A format for rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    #[default]
    Libsvm,
    Csv,
    Vw,
    /// Only as an option. A schema has every table as CSV, since both give the same model.
    Parquet,
}

impl Format {
    /// The words for each format.
    pub const NAMES: &[(&str, Self)] = &[
        ("libsvm", Self::Libsvm),
        ("csv", Self::Csv),
        ("tsv", Self::Csv),
        ("vw", Self::Vw),
        ("parquet", Self::Parquet),
    ];
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Libsvm => "LIBSVM",
            Self::Csv => "CSV",
            Self::Vw => "Vowpal Wabbit",
            Self::Parquet => "Parquet",
        })
    }
}

/// What parts a number's whole from its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Decimal {
    Point,
    Comma,
}

impl Decimal {
    /// The words for each mark.
    pub const NAMES: &[(&str, Self)] =
        &[("point", Self::Point), (".", Self::Point), ("comma", Self::Comma), (",", Self::Comma)];
}

impl Dialect {
    /// Refuses a separator or an encoding that no file could have.
    pub fn check(&self) -> Result<()> {
        if self.separator.is_some_and(|it| it.is_ascii_alphanumeric() || b"\"\r\n".contains(&it)) {
            return Err(
                invalid!("expected a punctuation mark, a space or a tab").about("separator")
            );
        }
        self.encoding().map(drop)
    }

    pub(crate) fn encoding(&self) -> Result<Option<&'static Encoding>> {
        let named = |name: &String| {
            let unknown =
                || invalid!("{name:?} is unknown; try windows-1252 or gbk").about("encoding");
            Encoding::for_label_no_replacement(name.replace("latin-", "latin").as_bytes())
                .ok_or_else(unknown)
        };
        self.encoding.as_ref().map(named).transpose()
    }
}
