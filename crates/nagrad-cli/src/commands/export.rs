use std::path::PathBuf;

use nagrad_core::Result;
use nagrad_data::check_outputs;
use nagrad_flags::one_of;
use nagrad_model::{Export, Model};

const EXAMPLES: &str = "\
Examples:
  nagrad export model.json --format liblinear -o model.txt
  nagrad export model.json --format csv -o weights.csv";

/// Convert a model for LIBLINEAR or for a spreadsheet
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A model file
    model: PathBuf,
    /// A model file for liblinear-predict, or a table of feature, class and weight
    #[arg(long, value_parser = one_of(&[("liblinear", Export::Liblinear), ("csv", Export::Csv)]))]
    format: Export,
    /// Where to save it
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
}

pub(super) fn run(args: Args) -> Result<()> {
    check_outputs([&args.output], [&args.model])?;
    Model::load(&args.model)?.export(args.format, &args.output)
}
