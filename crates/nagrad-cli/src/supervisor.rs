//! Keeps the processes of `train --workers` running. Each reads the [`Briefing`] from its standard
//! input, and exits when that closes, so none outlives its parent, however the parent ends.

use std::io::{self, Write};
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::Duration;

use nagrad_core::{Error, Result, failed};

use crate::briefing::Briefing;
use crate::config::PREFIX;
use crate::process::Running;

const POLL: Duration = Duration::from_millis(50);
/// A process that ends more often than this would only end again, for lack of memory or the like.
const MOST_RESTARTS: u32 = 3;

pub(crate) struct Supervisor {
    briefing: Arc<str>,
    children: Vec<Supervised>,
}

struct Supervised {
    role: &'static str,
    command: Command,
    process: Started,
    restarts: u32,
}

struct Started {
    child: Child,
    /// A thread writes to it, since a child that does not read must not hold up its parent.
    _input: JoinHandle<Option<ChildStdin>>,
}

impl Supervisor {
    pub(crate) fn new(briefing: &Briefing) -> Self {
        Self { briefing: serde_json::json!(briefing).to_string().into(), children: Vec::new() }
    }

    /// Starts this program again, as `role`.
    pub(crate) fn spawn(
        &mut self,
        role: &'static str,
        describe: impl FnOnce(&mut Command),
    ) -> Result<()> {
        let mut command = crate::program::again().map_err(cannot_start)?;
        command.arg(role).arg("--supervised").stdin(Stdio::piped()).stdout(Stdio::null());
        describe(&mut command);
        for (name, _) in std::env::vars_os() {
            if name.to_string_lossy().starts_with(PREFIX) {
                command.env_remove(name);
            }
        }
        // Ctrl-C is for the parent, which needs its children until the checkpoint is saved.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let process = start(&mut command, &self.briefing)?;
        self.children.push(Supervised { role, command, process, restarts: 0 });
        Ok(())
    }

    /// Runs the job. If a child cannot be kept running, the job is stopped as by a signal, so that it
    /// saves a checkpoint, and ends with the child's status.
    pub(crate) fn watch<T>(
        mut self,
        running: &Running,
        job: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let (monitor, stop, this) = (&running.monitor, &running.stop, &mut self);
        let (over, ended) = mpsc::channel::<()>();
        // The job says that it has ended before it tells the children to exit.
        let goes_on = || {
            !stop.load(Ordering::Relaxed) && !matches!(&*monitor.status().state, "done" | "failed")
        };
        std::thread::scope(|scope| {
            let watcher = scope.spawn(move || {
                while ended.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                    this.restart(goes_on).inspect_err(|_| stop.store(true, Ordering::Relaxed))?;
                }
                Ok(())
            });
            let outcome = job();
            drop(over);
            match (outcome, watcher.join()) {
                (Err(Error::Interrupted), Ok(Err(cause))) => Err(cause),
                (outcome, _) => outcome,
            }
        })
    }

    /// Starts again those that have ended, if the job still `goes_on`.
    fn restart(&mut self, goes_on: impl Fn() -> bool) -> Result<()> {
        for Supervised { role, command, process, restarts } in &mut self.children {
            let Some(status) = process.child.try_wait().ok().flatten().filter(|_| goes_on()) else {
                continue;
            };
            let loss = format!("the {role} process {} ended with {status}", process.child.id());
            if *restarts == MOST_RESTARTS {
                return Err(failed!("{loss}, after {MOST_RESTARTS} restarts"));
            }
            tracing::warn!("{loss}; starting it again");
            *process =
                start(command, &self.briefing).map_err(|error| failed!("{loss}; {error}"))?;
            *restarts += 1;
        }
        Ok(())
    }
}

fn start(command: &mut Command, briefing: &Arc<str>) -> Result<Started> {
    let mut child = command.spawn().map_err(cannot_start)?;
    let (mut input, briefing) = (child.stdin.take(), briefing.clone());
    let brief = move || {
        // This fails only if it has ended already, which its status will tell.
        let _ = input.iter_mut().try_for_each(|input| writeln!(input, "{briefing}"));
        input
    };
    Ok(Started { child, _input: std::thread::spawn(brief) })
}

fn cannot_start(cause: io::Error) -> Error {
    failed!("cannot start a process: {cause}")
}

impl Drop for Started {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
