//! The subcommands, one to a file.

#[cfg(unix)]
mod as_owner;
mod completions;
mod eval;
mod export;
mod generate;
mod inspect;
mod methods;
mod pod;
mod predict;
pub(crate) mod report;
mod reproduce;
mod server;
mod train;
#[cfg(unix)]
mod volume;
mod worker;

use std::ffi::OsString;

use nagrad_core::Result;

use crate::console;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    Train(Box<train::Args>),
    Server(Box<server::Args>),
    Worker(Box<worker::Args>),
    Generate(generate::Args),
    Reproduce(reproduce::Args),
    Methods(methods::Args),
    Predict(predict::Args),
    Eval(eval::Args),
    Inspect(inspect::Args),
    Export(export::Args),
    Report(report::Args),
    Completions(completions::Args),
    #[cfg(unix)]
    AsOwner(as_owner::Args),
    Pod(pod::Args),
    #[cfg(unix)]
    Volume(volume::Args),
}

impl Command {
    /// `parser` builds the whole command line, which `completions` describes, and `nagrad` runs one.
    pub(crate) fn run(
        self,
        parser: fn() -> clap::Command,
        nagrad: fn(Vec<OsString>) -> Result<()>,
    ) -> Result<()> {
        // These have flags for their logs.
        if !matches!(self, Self::Train(_) | Self::Server(_) | Self::Worker(_) | Self::Pod(_)) {
            console::start_logs(&console::Logs::default());
        }
        match self {
            Self::Train(args) => train::run(*args),
            Self::Server(args) => server::run(*args),
            Self::Worker(args) => worker::run(*args),
            Self::Generate(args) => generate::run(args),
            Self::Reproduce(args) => reproduce::run(args),
            Self::Methods(args) => methods::run(args),
            Self::Predict(args) => predict::run(args),
            Self::Eval(args) => eval::run(args),
            Self::Inspect(args) => inspect::run(args),
            Self::Export(args) => export::run(args),
            Self::Report(args) => report::run(args),
            Self::Completions(args) => completions::run(args, parser()),
            #[cfg(unix)]
            Self::AsOwner(args) => as_owner::run(args),
            Self::Pod(args) => pod::run(args, &parser(), nagrad),
            #[cfg(unix)]
            Self::Volume(args) => volume::run(args),
        }
    }
}
