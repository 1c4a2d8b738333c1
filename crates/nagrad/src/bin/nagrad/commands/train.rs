use std::path::PathBuf;

use nagrad_cluster::Topology;
use nagrad_cluster::launch::Listener;
use nagrad_core::{Error, Result, invalid};
use nagrad_data::Source;
use nagrad_net::Security;
use nagrad_train::Examples;

use crate::children::Children;
use crate::process::{Process, abandonable};
use crate::session::Session;

const EXAMPLES: &str = "\
Examples:
  nagrad train data.svm -o model.json
  nagrad train data.svm -o model.json --l1 1e-4 --tol 1e-6 --test test.svm
  nagrad train data.svm -o model.json --method adanag --loss hinge --radius 10 --workers 2
  zcat part-*.gz | nagrad train - -o model.json --loss squared --l2 auto";

/// Train a model on this machine
///
/// Without --workers the run stays in one process and opens no socket. With it, that many worker
/// processes push to a server over gRPC on loopback.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, mut_arg("output", |arg| arg.required(true)))]
#[command(mut_arg("workers", |arg| arg.help("Train with this many worker processes")))]
pub(crate) struct Args {
    /// Files, folders of files, or - for standard input
    #[arg(required = true)]
    data: Vec<PathBuf>,
    #[command(flatten)]
    topology: Topology,
    #[command(flatten)]
    session: Session,
    #[command(flatten)]
    process: Process,
}

pub(super) fn run(args: Args) -> Result<()> {
    let Args { data, topology, session, process } = args;
    let (context, _metrics) = process.start("server")?;
    if topology.workers.is_none() && topology.servers > 1 {
        return Err(invalid!("--servers needs --workers"));
    }
    session.run(&data, topology, &process, &context, |settings, hooks| {
        if topology.workers.is_none() {
            let examples =
                abandonable(|| Examples::read(&data, settings, process.resources.max_memory))?;
            context
                .monitor
                .update(|status| (status.state, status.ready) = ("training".into(), true));
            return examples.train(settings, &context.stop, hooks);
        }
        let sources = abandonable(|| nagrad_data::discover(&data))?;
        // Other users of this machine can reach its loopback too.
        let token = nagrad_net::random_token()?;
        let security = Security { token: Some(token.clone()), ..Security::default() };
        let listener = Listener::bind("127.0.0.1:0", &security, &context)?;
        let _children =
            Children::start(listener.address(), &token, &sources, topology, &process.resources)?;
        listener.coordinate(topology, settings, hooks).map_err(|error| renamed(error, &sources))
    })
}

/// The workers know a pipe only by the path of its copy.
fn renamed(error: Error, sources: &[Source]) -> Error {
    let Error::Invalid(_) = error else { return error };
    let text = error.to_string();
    let rename = |text: String, source: &Source| {
        text.replace(&*source.path().to_string_lossy(), source.name())
    };
    Error::invalid(sources.iter().fold(text, rename))
}
