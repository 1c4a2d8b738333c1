//! Tells the formats apart, and takes a file's sample.

use nagrad_core::{Place, Result, invalid};

use super::framing::Framing;
use super::label::has_quantities;
use super::records::Records;
use super::{csv, libsvm, parquet, vw};
use crate::options::{Format, ReadOptions};
use crate::source::{Share, Source};
use crate::text::{quote, words};
use crate::transform::{SchemaSample, table_setting};
use crate::{limits, number};

impl Source {
    /// Whether it is a Parquet file, and can be read out of order as that needs. A header such as
    /// `PAR1,PAR2` is text.
    pub fn is_parquet(&self) -> Result<bool> {
        if self.bytes() < Some(5) {
            return Ok(false);
        }
        let is_text = |byte: u8| !byte.is_ascii_control() || byte.is_ascii_whitespace();
        Ok(
            matches!(self.read_range(0..5)?[..], [b'P', b'A', b'R', b'1' | b'E', next] if !is_text(next)),
        )
    }
}

impl SchemaSample {
    /// Reads the start of a file, or all of a table.
    pub fn of(source: &Source, options: &ReadOptions) -> Result<Self> {
        Self::of_share(source, Share::WHOLE, options)
    }

    /// The same for a share of a Parquet file. Text is sampled whole, whatever the share.
    pub fn of_share(source: &Source, share: Share, options: &ReadOptions) -> Result<Self> {
        let file = source.name().to_owned();
        let mismatch = |cause: &str| Err(invalid!("{cause}").at(Place::new(&file)).about("format"));
        match (source.is_parquet()?, options.format) {
            (true, None | Some(Format::Parquet)) => return parquet::sample(source, share, options),
            (true, Some(_)) => return mismatch("this is a Parquet file"),
            (false, Some(Format::Parquet)) if source.bytes() != Some(0) => {
                return mismatch("this is not a Parquet file");
            }
            (false, _) => {}
        }
        let mut records = Records::open(source, options.dialect.encoding()?, Share::WHOLE)?;
        let head = records.head(16 << 10)?;
        let (lines, overlong) = (first_lines(head), head.len() > limits::LINE);
        let base = source.path().file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let named_csv = base.split('.').skip(1).any(|part| part == "csv" || part == "tsv");
        let tabular = named_csv || table_setting(options).is_some();
        let format = options.format.unwrap_or_else(|| detect(&lines, tabular));
        if format == Format::Csv {
            let table = csv::sample(&mut records, options)?;
            return Ok(Self {
                file,
                format: table.is_some().then_some(format),
                table,
                has_quantities: false,
            });
        }
        if let Some(title) = title(&lines).map(quote) {
            let error = invalid!("{title} is a title or a label; if a title, put # before it");
            return Err(error.at(Place::new(file)));
        }
        let (format, has_quantities) =
            ((overlong || !lines.is_empty()).then_some(format), has_quantities(&lines));
        Ok(Self { file, format, table: None, has_quantities })
    }
}

/// The first lines of a file that are not blank.
fn first_lines(head: &[u8]) -> Vec<&[u8]> {
    Framing::Lines.cuts(head).filter(|cut| !cut.blank).take(40).map(|cut| &head[cut.span]).collect()
}

/// The format that most of `lines` look like, so that one bad line is reported as such.
/// `tabular` says that the file's name or the user's flags point to CSV.
fn detect(lines: &[&[u8]], tabular: bool) -> Format {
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
fn is_one_word(line: &[u8]) -> bool {
    words(line).nth(1).is_none() && !line.iter().any(|byte| b",;|:".contains(byte))
}

/// A lone word above rows whose labels are all numbers, which would pass for one more class.
fn title<'a>(lines: &[&'a [u8]]) -> Option<&'a [u8]> {
    let numeric = |line: &&[u8]| words(line).next().and_then(number::finite).is_some();
    let (first, rest) = lines.split_first()?;
    (is_one_word(first) && !numeric(first) && !rest.is_empty() && rest.iter().take(20).all(numeric))
        .then_some(first)
}
