use std::path::PathBuf;

use clap::Arg;
use nagrad_core::Result;
use nagrad_flags::Topology;
use nagrad_train::TrainingSet;

use crate::children;
use crate::process::{Process, abandonable};
use crate::session::Session;

const EXAMPLES: &str = "\
Examples:
  nagrad train people.csv --label income -o model.json --report model.html
  nagrad train data.svm -o model.json
  nagrad train data.svm -o model.json --l1 1e-4 --tol 1e-6 --test test.svm
  nagrad train data.svm -o model.json --method adanag --loss hinge --radius 10 --workers 2
  zcat part-*.gz | nagrad train - -o model.json --loss squared --l2 auto";

/// The flags that the help starts with: all that most tables need.
const FIRST_FLAGS: [&str; 12] = [
    "label",
    "output",
    "test",
    "report",
    "ignore",
    "categorical",
    "numeric",
    "text",
    "date",
    "loss",
    "class-weight",
    "json",
];

fn lead_with_tables(arg: Arg) -> Arg {
    match FIRST_FLAGS.iter().position(|&flag| arg.get_long() == Some(flag)) {
        Some(place) => arg.help_heading(None).display_order(place),
        None => arg,
    }
}

/// Train a model on this machine. For a table, name the column to predict with --label
///
/// nagrad detects how to read each column and whether to classify or regress, and chooses a penalty
/// on held-out rows. Without --workers the run stays in one process and opens no socket. With it, that many worker
/// processes push to a server over gRPC on loopback.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, mut_arg("output", |arg| arg.required(true)))]
#[command(mut_arg("workers", |arg| arg.help("Train with this many worker processes").help_heading("Cluster")))]
#[command(mut_arg("servers", |arg| arg.help_heading("Cluster")), mut_args(lead_with_tables))]
pub(crate) struct Args {
    /// Files, folders of files, s3:// URLs, or - for standard input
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
    let running = process.start("server")?;
    session.run(&data, topology, None, &process, &running.monitor, |config, hooks| {
        if config.workers.is_some() {
            let sources = abandonable(|| nagrad_data::discover(&data))?;
            return children::train(&sources, config, &process.resources, &running, hooks);
        }
        let set = abandonable(|| TrainingSet::read(&data, config, process.resources.max_memory))?;
        running.monitor.update(|status| (status.state, status.ready) = ("training".into(), true));
        // From outside the pool, each parallel sum would wait for a thread to wake and then to report.
        rayon::scope(|_| set.train(config, &running.stop, hooks))
    })
}
