use std::path::PathBuf;

use nagrad_cluster::WorkerFiles;
use nagrad_cluster::launch::WorkerProcess;
use nagrad_core::Result;

use crate::process::{Access, Process};

/// Hold rows for a job, and compute its gradients; every training setting comes from the server
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  nagrad worker --server first-host:7070 --token-file token data/"
)]
pub(crate) struct Args {
    /// The job's first server
    #[arg(long, value_name = "ADDR")]
    server: String,
    /// Files, folders of files, or s3:// URLs. Workers that hold the same file share its rows
    #[arg(required_unless_present = "supervised")]
    data: Vec<PathBuf>,
    /// One weight for each row of this worker's files [default: the server's --weights, read here]
    #[arg(long, value_name = "FILE")]
    weights: Option<PathBuf>,
    #[command(flatten)]
    access: Access,
    #[command(flatten)]
    process: Process,
}

pub(super) fn run(args: Args) -> Result<()> {
    let Args { server, mut data, weights, access, process } = args;
    let (security, briefed) = access.resolve()?;
    let (paths, names): (Vec<_>, _) = briefed.into_iter().unzip();
    data.splice(..0, paths.into_iter().map(PathBuf::from));
    let running = process.start("worker")?;
    let context = running.context(&process.resources);
    let files = WorkerFiles::new(&data, process.resources.max_memory, weights)?.named(names);
    WorkerProcess::new(&server, files, &security, &context)?.work()
}
