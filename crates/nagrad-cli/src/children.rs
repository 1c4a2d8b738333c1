//! The processes that `train --workers` starts.

use nagrad_cluster::Context;
use nagrad_cluster::launch::FirstServer;
use nagrad_core::Result;
use nagrad_data::Source;
use nagrad_flags::Resources;
use nagrad_net::Security;
use nagrad_train::{Hooks, Outcome, TrainConfig};

use crate::briefing::Briefing;
use crate::process::Running;
use crate::supervisor::Supervisor;

/// Trains on a server in this process, with the other servers and the workers as its children.
pub(crate) fn train(
    sources: &[Source],
    config: &TrainConfig,
    resources: &Resources,
    running: &Running,
    hooks: &mut Hooks,
) -> Result<Outcome> {
    // Other users of this machine can reach its loopback too.
    let token = nagrad_net::random_token()?;
    let security = Security { token: Some(token.clone()), ..Security::default() };
    let context = Context { starts_workers: true, ..running.context(resources) };
    let listener = FirstServer::bind("127.0.0.1:0", &security, &context, config)?;
    let (server, workers) = (listener.address(), config.workers.unwrap_or(0));
    let threads = (rayon::current_num_threads() / workers.max(1) as usize).max(1);
    // The parent notices a silent child. They bear with it for longer, since Ctrl-Z stops it alone.
    let waits = [
        format!("--timeout={}", context.timeout.as_secs_f64()),
        format!("--silence={}", context.silence.max(context.timeout).as_secs_f64()),
    ];

    let files = sources.iter().map(|source| (source.path().into(), source.name().into())).collect();
    let mut children = Supervisor::new(&Briefing { token, files });
    for _ in 1..config.servers {
        children.spawn("server", |command| {
            command.args(["--listen=127.0.0.1:0", "--threads=1", &format!("--join={server}")]);
            command.args(&waits);
        })?;
    }
    for _ in 0..workers {
        children.spawn("worker", |command| {
            command.args([format!("--server={server}"), format!("--threads={threads}")]);
            command.args(&waits);
            command.args(resources.max_memory.map(|bytes| format!("--max-memory={bytes}")));
        })?;
    }
    children.watch(running, || listener.run(config, hooks))
}
