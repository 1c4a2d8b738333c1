use std::path::PathBuf;

use nagrad_core::{Error, Result};
use nagrad_data::{Format, Source, discover_streams};
use nagrad_flags::{DialectFlags, format_parser, one_of};
use nagrad_model::{Model, Prediction, ReadOverrides};

use crate::console;

const EXAMPLES: &str = "\
Examples:
  nagrad predict model.json new.svm > labels.txt
  nagrad predict model.json people.csv --output probability --id customer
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
    /// Start each line with this CSV column or, with no name, the Vowpal Wabbit tag
    #[arg(long, value_name = "COLUMN", num_args = 0..=1, default_missing_value = "")]
    id: Option<String>,
}

/// A model, and the files to score with it.
#[derive(clap::Args)]
#[command(about = None, long_about = None)]
pub(super) struct Scoring {
    /// A model file
    model: PathBuf,
    /// Files, folders of files, or - for standard input
    #[arg(required = true)]
    data: Vec<PathBuf>,
    /// The data's format [default: that of the training data]
    #[arg(long, value_parser = format_parser(), help_heading = "Input")]
    format: Option<Format>,
    /// CSV: the column of labels [default: as in training]
    #[arg(long, value_name = "COLUMN", help_heading = "Input")]
    label: Option<String>,
    /// CSV: words for a missing value, besides those of training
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
        Ok((model, discover_streams(&data)?))
    }
}

pub(super) fn run(args: Args) -> Result<()> {
    let (model, sources) = args.scoring.open()?;
    // Once the reader has gone, the rest of the input need not be read.
    let write = |lines: &str| console::deliver(lines)?.then_some(()).ok_or(Error::Interrupted);
    match model.predict(&sources, args.output, args.id.as_deref(), write) {
        Err(Error::Interrupted) => Ok(()),
        outcome => outcome,
    }
}
