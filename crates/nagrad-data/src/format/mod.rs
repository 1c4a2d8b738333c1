//! One parser for each text format, and how to tell the formats apart.

pub(crate) mod csv;
mod libsvm;
mod vw;

use nagrad_core::{Result, invalid};

use crate::text::{Fault, Framing, Record, Records, words};
use crate::{Batch, Format, Request, Schema};

/// Turns one file's records into rows.
pub(crate) enum Parser<'a> {
    Libsvm,
    Csv(Box<csv::Parser<'a>>),
    Vw { schema: &'a Schema, tagged: bool },
}

impl<'a> Parser<'a> {
    /// Leaves `records` at the first row.
    pub(crate) fn new(records: &mut Records, request: Request<'a>) -> Result<Self> {
        let Request { schema, tag, .. } = request;
        match schema.format {
            Format::Libsvm if tag.is_some() => Err(invalid!("--id: LIBSVM rows have no ids")),
            Format::Libsvm => Ok(Self::Libsvm),
            Format::Csv => Ok(Self::Csv(csv::Parser::new(records, request)?.into())),
            Format::Vw => Ok(Self::Vw { schema, tagged: tag.is_some() }),
        }
    }

    /// Adds a row's label and features to `batch`, and returns its weight.
    #[inline]
    pub(crate) fn parse(&self, record: Record<'_>, batch: &mut Batch) -> Result<f64, Fault> {
        match self {
            Self::Libsvm => libsvm::parse(record, batch).map(|()| 1.0),
            Self::Csv(parser) => parser.parse(record, batch),
            Self::Vw { schema, tagged } => vw::parse(record.text, schema, *tagged, batch),
        }
    }
}

/// The first lines of a file that are not blank.
pub(crate) fn first_lines(head: &[u8]) -> Vec<&[u8]> {
    Framing::Lines.cuts(head).filter(|cut| !cut.blank).take(40).map(|cut| &head[cut.span]).collect()
}

/// The format that most of `lines` look like, so that one bad line is reported as such.
/// `tabular` says that the file's name or the user's flags point to CSV.
pub(crate) fn detect(lines: &[&[u8]], tabular: bool) -> Format {
    let telling = || lines.iter().filter(|line| !is_one_word(line));
    let most = |fits: fn(&[u8]) -> bool| {
        2 * telling().filter(|line| fits(line)).count() >= telling().count().max(1)
    };
    let has_separator = |line: &[u8]| line.iter().any(|byte| csv::SEPARATORS.contains(byte));
    if most(libsvm::resembles) && (!tabular || libsvm::resembles(lines[0])) {
        Format::Libsvm
    } else if !tabular && most(vw::resembles) {
        Format::Vw
    } else if tabular || most(has_separator) {
        Format::Csv
    } else {
        Format::Libsvm
    }
}

/// Whether a line could be a label with no features.
pub(crate) fn is_one_word(line: &[u8]) -> bool {
    words(line).nth(1).is_none() && !line.iter().any(|byte| b",;|:".contains(byte))
}
