//! The `nagrad` command, which the binary and the Python package's script both run. It takes over
//! the process: its signals, its logs and its global thread pool.
//!
//! Internal to nagrad; the supported interface is the `nagrad` crate.

mod briefing;
mod children;
mod columns;
mod commands;
mod config;
mod console;
mod process;
mod program;
mod session;
mod supervisor;

use std::ffi::OsString;

use clap::{CommandFactory, FromArgMatches, Parser};
use nagrad_core::{Error, Result};

use crate::commands::Command;
pub use crate::console::describe_progress;
pub use crate::program::started_by;
pub use crate::session::describe as describe_summary;

const EXAMPLES: &str = "\
Examples:
  nagrad train data.svm -o model.json             choose a penalty, and fit
  nagrad train data.svm -o model.json --l1 1e-4 --tol 1e-6
  nagrad train people.csv --label income -o model.json
  nagrad eval model.json test.svm

Exit codes: 0 done; 2 wrong flags or input, or divergence; 1 anything else; 130 and 143 signals.";

/// Train sparse linear models, on one machine or on a cluster
#[derive(Parser)]
#[command(name = "nagrad", version, after_help = EXAMPLES, max_term_width = 100, args_override_self = true)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

/// Runs a command line, whose first word is the program's name, and returns the exit code.
pub fn main(words: Vec<OsString>) -> u8 {
    match run(words) {
        Ok(()) => 0,
        Err(Error::Interrupted) => process::signal_code(),
        Err(error) => {
            console::report(&error);
            if matches!(error, Error::Invalid(_)) { 2 } else { 1 }
        }
    }
}

fn run(mut words: Vec<OsString>) -> Result<()> {
    let parser = config::with_environment(Cli::command());
    let origins = config::add_file(&parser, &mut words)?;
    let cli =
        Cli::from_arg_matches(&parser.get_matches_from(words)).unwrap_or_else(|error| error.exit());
    cli.command.run(Cli::command, run).map_err(|error| origins.locate(error))
}
