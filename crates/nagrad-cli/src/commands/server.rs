use nagrad_cluster::launch::{FirstServer, Listener};
use nagrad_core::Result;
use nagrad_flags::{Dimension, Topology};

use crate::process::{Access, Process};
use crate::session::Session;

const EXAMPLES: &str = "\
Examples:
  nagrad server --listen 0.0.0.0:7070 --token-file token --workers 4 --servers 2 -o model.json
  nagrad server --listen 0.0.0.0:7071 --token-file token --join first-host:7070
  nagrad server --dimension 1000 --method adanag --step 0.5 --steps 10000 -o model.json";

/// Run a job's first server, which directs it and saves the model, or with --join a further shard
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, mut_arg("output", |arg| arg.required_unless_present("join")))]
#[command(mut_arg("workers", |arg| arg.required_unless_present_any(["join", "dimension"])))]
pub(crate) struct Args {
    /// The address to listen on; port 0 takes any free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:7070")]
    listen: String,
    /// Hold a shard of the job at this first server, and take every training setting from it
    #[arg(long, value_name = "ADDR")]
    join: Option<String>,
    /// Where workers find this shard [default: where the first server sees it come from]
    #[arg(long, value_name = "ADDR", requires = "join")]
    advertise: Option<String>,
    #[command(flatten)]
    topology: Topology,
    #[command(flatten)]
    keys: Dimension,
    #[command(flatten)]
    session: Session,
    #[command(flatten)]
    access: Access,
    #[command(flatten)]
    process: Process,
}

pub(super) fn run(args: Args) -> Result<()> {
    let Args { listen, join, advertise, topology, keys, session, access, process } = args;
    let secrets = access.flags.files();
    let (security, _) = access.resolve()?;
    let running = process.start(if join.is_some() { "shard" } else { "server" })?;
    let context = running.context(&process.resources);
    match join {
        Some(first) => Listener::bind(&listen, &security, &context)?.hold_shard(&first, advertise),
        None => session.run(
            &secrets,
            topology,
            keys.dimension,
            &process,
            &running.monitor,
            |config, hooks| {
                FirstServer::bind(&listen, &security, &context, config)?.run(config, hooks)
            },
        ),
    }
}
