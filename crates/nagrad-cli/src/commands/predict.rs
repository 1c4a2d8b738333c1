use std::io::Write;
use std::path::{Path, PathBuf};

use nagrad_core::{Error, Result};
use nagrad_data::{Format, Source, check_outputs, discover, discover_streams};
use nagrad_flags::{DialectFlags, format_parser, one_of};
use nagrad_model::{AtomicFile, Model, Prediction, ReadOverrides};

use crate::console;

const EXAMPLES: &str = "\
Examples:
  nagrad predict model.json new.svm > labels.txt
  nagrad predict model.json people.csv --output probability --id customer --header -o out.tsv
  cat new.vw | nagrad predict model.json - --output score --id";

const PREDICTIONS: &[(&str, Prediction)] = &[
    ("label", Prediction::Label),
    ("score", Prediction::Score),
    ("probability", Prediction::Probability),
];

/// Print a model's prediction for each row, in order
///
/// Rows need no labels, and features that the model has not seen count as zero. With three or more
/// classes, scores and probabilities are tab-separated, in the order of the model's classes.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(flatten)]
    scoring: Scoring,
    /// What to print for each row: its class or value, its scores, or its probabilities
    #[arg(long, value_name = "WHAT", default_value = "label", value_parser = one_of(PREDICTIONS))]
    output: Prediction,
    /// Start each line with this column of a table or, with no name, the Vowpal Wabbit tag
    #[arg(long, value_name = "COLUMN", num_args = 0..=1, default_missing_value = "")]
    id: Option<String>,
    /// Write to this file, whole or not at all [default: standard output]
    #[arg(short = 'o', long, value_name = "FILE")]
    output_file: Option<PathBuf>,
    /// Start with a line that names the columns, by class for scores and probabilities
    #[arg(long)]
    header: bool,
}

/// A model, and the files to score with it.
#[derive(clap::Args)]
#[command(about = None, long_about = None)]
pub(super) struct Scoring {
    /// A model file
    model: PathBuf,
    /// Files, folders of files, s3:// URLs, or - for standard input
    #[arg(required = true)]
    data: Vec<PathBuf>,
    /// The data's format [default: that of the training data]
    #[arg(long, value_parser = format_parser(), help_heading = "Input")]
    format: Option<Format>,
    /// Tables: the column of labels [default: as in training]
    #[arg(long, value_name = "COLUMN", help_heading = "Input")]
    label: Option<String>,
    /// Tables: words for a missing value, besides those of training
    #[arg(long, value_name = "WORD,...", value_delimiter = ',', help_heading = "Input")]
    missing: Vec<String>,
    #[command(flatten)]
    dialect: DialectFlags,
}

impl Scoring {
    pub(super) fn open(self) -> Result<(Model, Vec<Source>)> {
        let Self { model, data, format, label, missing, dialect } = self;
        let mut model = Model::load(&model)?;
        model.adapt(ReadOverrides { format, label, missing, dialect: dialect.into() })?;
        // Parquet is read from its end, so a pipe of it is copied to disk.
        let find = if format == Some(Format::Parquet) { discover } else { discover_streams };
        Ok((model, find(&data)?))
    }
}

pub(super) fn run(args: Args) -> Result<()> {
    let Args { scoring, output, id, output_file, header } = args;
    let path = output_file.filter(|path| path != Path::new("-"));
    // Predictions that were appended to their own input would be read again without end.
    let inputs = scoring.data.iter().filter(|data| path.is_some() || !data.is_dir());
    let target = path.as_deref().unwrap_or(Path::new("/dev/stdout"));
    check_outputs([target], inputs.chain([&scoring.model]))?;
    let (model, sources) = scoring.open()?;
    let mut file = path.as_deref().map(AtomicFile::create).transpose()?;
    let mut names = header.then(|| model.column_names(output, id.as_deref()));
    // The header waits for the first rows, so that an error in the flags prints nothing.
    let mut write = |lines: &str| {
        names.take().as_deref().into_iter().chain([lines]).try_for_each(|text| match &mut file {
            Some(file) => file.append(|out| out.write_all(text.as_bytes())),
            // Once the reader has gone, the rest of the input need not be read.
            None => console::deliver(text)?.then_some(()).ok_or(Error::Interrupted),
        })
    };
    match model.predict(&sources, output, id.as_deref(), &mut write).and_then(|()| write("")) {
        Err(Error::Interrupted) => Ok(()),
        outcome => outcome.and_then(|()| file.map_or(Ok(()), AtomicFile::commit)),
    }
}
