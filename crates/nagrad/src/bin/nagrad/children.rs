//! The processes that `train --workers` starts. Each reads the token from its standard input, and
//! exits when that closes, so none outlives its parent, however the parent ends.

use std::io::{self, Write};
use std::net::SocketAddr;
use std::process::{Child, Command, Stdio};

use nagrad_cluster::launch::Listener;
use nagrad_core::{Result, failed};
use nagrad_data::Source;
use nagrad_flags::Resources;
use nagrad_net::Security;
use nagrad_train::{Hooks, Outcome, TrainConfig};

use crate::config::PREFIX;
use crate::process::Running;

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
    let context = running.context(resources);
    let listener = Listener::bind("127.0.0.1:0", &security, &context)?;
    let _children = Children::start(listener.address(), &token, sources, config, resources)?;
    listener.coordinate(config, hooks)
}

struct Children(Vec<Child>);

impl Children {
    fn start(
        server: SocketAddr,
        token: &str,
        sources: &[Source],
        config: &TrainConfig,
        resources: &Resources,
    ) -> Result<Self> {
        let (workers, mut children) = (config.workers.unwrap_or(0), Self(Vec::new()));
        let threads = (rayon::current_num_threads() / workers.max(1) as usize).max(1);
        // The parent notices a silent child. They bear with it for longer, since Ctrl-Z stops it alone.
        let silence = resources.silence.unwrap_or_default().max(resources.timeout);
        let common = [
            format!("--timeout={}", resources.timeout.as_secs_f64()),
            format!("--silence={}", silence.as_secs_f64()),
            "--supervised".into(),
        ];
        for _ in 1..config.servers {
            children.spawn(token, |command| {
                command
                    .args([
                        "server",
                        "--listen=127.0.0.1:0",
                        "--threads=1",
                        &format!("--join={server}"),
                    ])
                    .args(&common);
            })?;
        }
        for _ in 0..workers {
            children.spawn(token, |command| {
                command
                    .args([
                        "worker",
                        &format!("--server={server}"),
                        &format!("--threads={threads}"),
                    ])
                    .args(&common);
                command.args(resources.max_memory.map(|bytes| format!("--max-memory={bytes}")));
                // A pipe reaches the workers as a copy, which errors should not name.
                command.args(sources.iter().map(|source| format!("--name={}", source.name())));
                command.arg("--").args(sources.iter().map(Source::path));
            })?;
        }
        Ok(children)
    }

    fn spawn(&mut self, token: &str, describe: impl FnOnce(&mut Command)) -> Result<()> {
        let spawn = || -> io::Result<()> {
            let mut command = Command::new(std::env::current_exe()?);
            describe(&mut command);
            for (name, _) in
                std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with(PREFIX))
            {
                command.env_remove(name);
            }
            // Ctrl-C is for the parent, which needs its children until the checkpoint is saved.
            #[cfg(unix)]
            std::os::unix::process::CommandExt::process_group(&mut command, 0);
            let mut child = command.stdin(Stdio::piped()).stdout(Stdio::null()).spawn()?;
            let told = child.stdin.iter_mut().try_for_each(|input| writeln!(input, "{token}"));
            self.0.push(child);
            told
        };
        spawn().map_err(|cause| failed!("cannot start a process: {cause}"))
    }
}

impl Drop for Children {
    fn drop(&mut self) {
        for child in &mut self.0 {
            let _ = child.kill();
            let _ = child.wait();
        }
    }
}
