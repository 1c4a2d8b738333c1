//! The processes that `train --workers` starts. Each reads the token from its standard input, and
//! exits when that closes, so none outlives its parent, however the parent ends.

use std::io::{self, Write};
use std::net::SocketAddr;
use std::process::{Child, Command, Stdio};

use nagrad_cluster::Topology;
use nagrad_cluster::launch::Resources;
use nagrad_core::{Result, failed};
use nagrad_data::Source;

use crate::{config, console};

pub(crate) struct Children(Vec<Child>);

impl Children {
    pub(crate) fn start(
        server: SocketAddr,
        token: &str,
        sources: &[Source],
        topology: Topology,
        resources: &Resources,
    ) -> Result<Self> {
        let (workers, mut children) = (topology.workers.unwrap_or(0), Self(Vec::new()));
        let threads = (rayon::current_num_threads() / workers.max(1) as usize).max(1);
        let common =
            [format!("--timeout={}", resources.timeout.as_secs_f64()), "--supervised".into()];
        for _ in 1..topology.servers {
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
                command.arg("--").args(sources.iter().map(Source::path));
            })?;
        }
        Ok(children)
    }

    fn spawn(&mut self, token: &str, describe: impl FnOnce(&mut Command)) -> Result<()> {
        let spawn = || -> io::Result<()> {
            let mut command = Command::new(std::env::current_exe()?);
            describe(&mut command);
            for (name, _) in std::env::vars_os()
                .filter(|(name, _)| name.to_string_lossy().starts_with(config::PREFIX))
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

/// The child's side: returns the token, and ends the process when the parent is gone.
pub(crate) fn follow_parent() -> Result<String> {
    console::silence();
    let mut token = String::new();
    io::stdin().read_line(&mut token).map_err(|cause| failed!("cannot read the token: {cause}"))?;
    std::thread::spawn(|| {
        let _ = io::copy(&mut io::stdin(), &mut io::sink());
        std::process::exit(1);
    });
    Ok(token)
}
