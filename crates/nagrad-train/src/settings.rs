//! The flags of `train` and of the first server.

use std::ffi::OsStr;
use std::path::PathBuf;

use clap::Parser;
use nagrad_core::{Result, invalid};

use crate::job::non_negative;
use crate::{Budget, Job, init};

#[derive(Clone, Debug, Parser)]
#[command(about = None, long_about = None, next_help_heading = "Saving and watching")]
pub struct Settings {
    /// Start from this model's weights and, if no penalty is given to `auto`, keep its penalty
    #[arg(long, value_name = "MODEL")]
    pub init: Option<PathBuf>,
    /// Save checkpoints in this folder, and resume from it when it holds this job
    #[arg(long, value_name = "DIR")]
    pub checkpoint: Option<PathBuf>,
    /// Seconds between checkpoints
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = non_negative)]
    pub checkpoint_every: f64,
    /// Remove the checkpoints once the model is saved, so that the folder can serve another job
    #[arg(long, requires = "checkpoint")]
    pub discard_checkpoint: bool,
    /// Score these rows as the run goes; they never influence it
    #[arg(long, value_name = "DATA")]
    pub test: Vec<PathBuf>,
    /// Write the run's progress here, as JSON Lines
    #[arg(long, value_name = "FILE")]
    pub trace: Option<PathBuf>,
    /// Measure the model every so many steps [default: at widening intervals]
    #[arg(long, value_name = "STEPS", value_parser = clap::value_parser!(u64).range(1..))]
    pub trace_every: Option<u64>,

    #[command(flatten)]
    pub budget: Budget,
    #[command(flatten)]
    pub job: Job,
}

impl Settings {
    /// Fills in what follows from `--init`, and refuses what is wrong, before the data is read.
    pub fn resolve(&mut self, servers: u32) -> Result<()> {
        for path in self.init.iter().chain(&self.test).filter(|path| path.as_os_str() != "-") {
            path.metadata().map_err(|cause| invalid!("cannot read {}: {cause}", path.display()))?;
        }
        self.init.iter().try_for_each(|path| init::inherit_penalty(&mut self.job, path))?;
        self.job.check(servers)
    }
}

/// Reads flags as the command line has them. Of a flag that is given twice, the last counts.
pub fn parse_flags<T: Parser>(flags: impl IntoIterator<Item: AsRef<OsStr>>) -> Result<T> {
    let words = flags.into_iter().map(|flag| flag.as_ref().to_owned());
    let parser = T::command().no_binary_name(true).args_override_self(true).disable_help_flag(true);
    let parsed = parser.try_get_matches_from(words).and_then(|given| T::from_arg_matches(&given));
    parsed.map_err(|error| invalid!("{}", cause_of(&error)))
}

/// What is wrong with a flag, without the advice on usage that follows it.
pub fn cause_of(error: &clap::Error) -> String {
    let text = error.to_string();
    let cause = text.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
    cause.split_whitespace().collect::<Vec<_>>().join(" ")
}
