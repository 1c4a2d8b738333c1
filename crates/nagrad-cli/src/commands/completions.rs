use nagrad_core::Result;

use crate::console;

/// Print a script that completes nagrad's commands and flags in a shell
#[derive(clap::Args)]
#[command(after_help = "Example:\n  source <(nagrad completions bash)")]
pub(crate) struct Args {
    shell: clap_complete::Shell,
}

pub(super) fn run(args: Args, mut parser: clap::Command) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut parser, "nagrad", &mut script);
    console::print(&String::from_utf8_lossy(&script))
}
