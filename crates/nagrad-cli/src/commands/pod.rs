use std::ffi::OsString;

use nagrad_core::{Error, Result, invalid};

use crate::config::{self, PREFIX};

/// Take the role that this pod's index gives it: the first server, a further server or a worker
///
/// This is the entry point in deploy/kubernetes, where all of a job's pods come from one template.
/// Every other flag comes from a variable.
#[derive(clap::Args)]
#[command(hide = true)]
pub(crate) struct Args {
    /// 0 is the first server, the further servers follow, and all the rest are workers
    #[arg(long, value_name = "N")]
    index: u32,
    /// How many pods run at a time
    #[arg(long, value_name = "N")]
    pods: u32,
    /// How many of them are servers
    #[arg(long, value_name = "M", default_value = "1")]
    servers: u32,
    /// Start training once this many workers have joined [default: all the other pods]
    #[arg(long, value_name = "N")]
    workers: Option<u32>,
    /// The job's first server
    #[arg(long, value_name = "ADDR")]
    server: String,
    /// The workers' files, folders of files, or s3:// URLs
    #[arg(long, value_name = "PATH,...", required = true, value_delimiter = ',')]
    data: Vec<String>,
}

pub(super) fn run(
    args: Args,
    parser: &clap::Command,
    nagrad: fn(Vec<OsString>) -> Result<()>,
) -> Result<()> {
    // A ConfigMap is the whole command line here, so a slip in it must not pass in silence.
    if let Some(name) = config::unknown_variable(parser) {
        return Err(invalid!("the variable {name} stands for no flag of a server or a worker"));
    }
    let Args { index, pods, servers, workers, server, data } = args;
    let room = pods.saturating_sub(servers);
    let workers = workers.unwrap_or(room.max(1));
    if workers > room {
        let needed = servers.saturating_add(workers);
        return Err(invalid!(
            "{PREFIX}PODS is {pods}, but the job needs {needed}: {servers} to serve and {workers} to work"
        ));
    }
    let start = |role: &str, flags: Vec<String>| {
        nagrad(["nagrad".into(), role.into()].into_iter().chain(flags).map(Into::into).collect())
    };
    if index == 0 {
        return start(
            "server",
            vec![format!("--servers={servers}"), format!("--workers={workers}")],
        );
    }
    if index < servers {
        return start("server", vec![format!("--join={server}")]);
    }
    match start("worker", [vec![format!("--server={server}")], data].concat()) {
        // Kubernetes follows a pod that succeeded with the next index at once. One that failed
        // would be replaced after a back-off, which doubles with each loss.
        Err(Error::Interrupted) => Ok(()),
        outcome => outcome,
    }
}
