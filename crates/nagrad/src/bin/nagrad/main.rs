//! The `nagrad` command.

#[cfg(target_os = "linux")]
mod allocator;
mod children;
mod columns;
mod commands;
mod config;
mod console;

mod process;
mod session;
mod supervisor;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};
use nagrad_core::{Error, Result};

use crate::commands::Command;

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

fn main() -> ExitCode {
    let code = match run(std::env::args_os().collect()) {
        Ok(()) => 0,
        Err(Error::Interrupted) => process::signal_code(),
        Err(error) => {
            console::report(&error);
            if matches!(error, Error::Invalid(_)) { 2 } else { 1 }
        }
    };
    ExitCode::from(code)
}

fn run(mut words: Vec<OsString>) -> Result<()> {
    let parser = config::with_environment(Cli::command());
    let origins = config::add_file(&parser, &mut words)?;
    let cli =
        Cli::from_arg_matches(&parser.get_matches_from(words)).unwrap_or_else(|error| error.exit());
    cli.command.run(Cli::command, run).map_err(|error| origins.locate(error))
}
