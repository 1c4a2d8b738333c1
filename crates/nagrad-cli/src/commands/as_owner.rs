use std::ffi::OsString;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;

use nagrad_core::{Result, failed, invalid};

/// Become the owner of a folder, and run another of nagrad's commands
///
/// This is the entry point in docker-compose.yml, whose image has no shell to do it.
#[derive(clap::Args)]
#[command(hide = true)]
pub(crate) struct Args {
    folder: PathBuf,
    #[arg(required = true, trailing_var_arg = true, allow_hyphen_values = true)]
    command: Vec<OsString>,
}

pub(super) fn run(Args { folder, command }: Args) -> Result<()> {
    let name = folder.display();
    let owner = folder.metadata().map_err(|cause| invalid!("cannot read {name}: {cause}"))?;
    let mut nagrad =
        crate::program::again().map_err(|cause| failed!("cannot find nagrad: {cause}"))?;
    let cause = nagrad.args(command).uid(owner.uid()).gid(owner.gid()).exec();
    Err(invalid!("cannot become the owner of {name}: {cause}"))
}
