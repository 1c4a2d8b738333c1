use std::path::PathBuf;

use clap::builder::{PossibleValue, PossibleValuesParser};
use nagrad_core::{Result, invalid};
use nagrad_lab::{EXPERIMENTS, Runner};
use nagrad_model::AtomicFile;

use crate::console;

/// Run an experiment, and write its curves (CSV), its plot (SVG) and its verdict (Markdown)
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  nagrad reproduce bias -o results\n  nagrad reproduce scsgp --data libsvm-data -o results"
)]
pub(crate) struct Args {
    /// One or more experiments
    #[arg(value_name = "NAME", required = true)]
    #[arg(value_parser = PossibleValuesParser::new(
        EXPERIMENTS.iter().map(|experiment| PossibleValue::new(experiment.name).help(experiment.summary))
    ))]
    names: Vec<String>,
    /// The folder of the public data sets
    #[arg(long, value_name = "DIR", env = "NAGRAD_DATA")]
    data: Option<PathBuf>,
    /// The folder for the results
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// How many runs each curve averages
    #[arg(long, value_name = "N", default_value = "10", value_parser = clap::value_parser!(u64).range(1..=10_000))]
    seeds: u64,
}

pub(super) fn run(args: Args) -> Result<()> {
    let Args { names, data, output, seeds } = args;
    if nagrad_store::is_url(&output) {
        return Err(invalid!("it must be a local folder").about("output"));
    }
    std::fs::create_dir_all(&output)
        .map_err(|cause| invalid!("cannot create {}: {cause}", output.display()))?;
    AtomicFile::check(&output.join("results"))?;
    let runner = Runner::new(data, seeds)?;
    for experiment in
        EXPERIMENTS.iter().filter(|experiment| names.iter().any(|name| name == experiment.name))
    {
        tracing::info!("running {}: {}", experiment.name, experiment.summary);
        let report = (experiment.run)(&runner)?;
        report.save(&output, experiment.name)?;
        console::print(&format!("## {}\n\n{}\n", experiment.name, report.verdict()))?;
    }
    Ok(())
}
