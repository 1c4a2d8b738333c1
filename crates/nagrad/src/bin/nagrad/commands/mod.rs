//! The subcommands, one to a file.

mod completions;
mod generate;
mod methods;
mod reproduce;
mod server;
mod train;
mod worker;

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
    Completions(completions::Args),
}

impl Command {
    pub(crate) fn run(self) -> Result<()> {
        // These three have flags for their logs.
        if !matches!(self, Self::Train(_) | Self::Server(_) | Self::Worker(_)) {
            console::start_logs(&console::Logs::default());
        }
        match self {
            Self::Train(args) => train::run(*args),
            Self::Server(args) => server::run(*args),
            Self::Worker(args) => worker::run(*args),
            Self::Generate(args) => generate::run(args),
            Self::Reproduce(args) => reproduce::run(args),
            Self::Methods(args) => methods::run(args),
            Self::Completions(args) => completions::run(args),
        }
    }
}
