//! What `train`, `server` and `worker` set up before their work: logs, threads, signals, metrics.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use nagrad_cluster::Context;
use nagrad_core::{Result, failed};
use nagrad_flags::{AccessFlags, Resources};
use nagrad_net::{MetricsServer, Monitor, Security};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;
use signal_hook::iterator::Signals;

use crate::briefing::Briefing;
use crate::console::{self, Logs};

/// A signal repeated this soon is the same one: `timeout` sends it to a process and to its group.
const ECHO: Duration = Duration::from_millis(500);

/// The exit code of the last signal.
static SIGNAL_CODE: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

/// Whether a signal ends the process at once: a second one does, and one that finds nothing to save.
static AT_ONCE: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

#[derive(clap::Args)]
#[command(about = None, long_about = None, next_help_heading = "This process")]
pub(crate) struct Process {
    /// A TOML file of flags by their names; the command line and NAGRAD_* variables win over it
    #[arg(long, value_name = "FILE")]
    pub(crate) config: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) resources: Resources,
    /// Serve /metrics, /healthz and /readyz here, over plain HTTP
    #[arg(long, value_name = "ADDR")]
    metrics_listen: Option<String>,
    #[command(flatten)]
    pub(crate) logs: Logs,
}

#[derive(clap::Args)]
#[command(about = None, long_about = None, next_help_heading = "Access")]
pub(crate) struct Access {
    #[command(flatten)]
    pub(crate) flags: AccessFlags,
    /// Started by `train --workers`, which is on standard input
    #[arg(long, hide = true)]
    supervised: bool,
}

impl Access {
    /// Also gives the files that `train --workers` names, if that started this process.
    pub(crate) fn resolve(self) -> Result<(Security, Vec<(OsString, String)>)> {
        let security = self.flags.into();
        if !self.supervised {
            return Ok((security, Vec::new()));
        }
        console::silence();
        let Briefing { token, files } = Briefing::receive()?;
        Ok((Security { token: Some(token), ..security }, files))
    }
}

/// A process that has started.
pub(crate) struct Running {
    pub(crate) monitor: Monitor,
    /// Set by a signal.
    pub(crate) stop: Arc<AtomicBool>,
    /// The metrics are served for as long as this lives.
    _metrics: Option<MetricsServer>,
}

impl Running {
    pub(crate) fn context(&self, resources: &Resources) -> Context {
        let (monitor, stop) = (self.monitor.clone(), self.stop.clone());
        Context { monitor, stop, ..Context::new(resources.timeout, resources.silence) }
    }
}

impl Process {
    pub(crate) fn start(&self, role: &str) -> Result<Running> {
        console::start_logs(&self.logs);
        let threads =
            rayon::ThreadPoolBuilder::new().num_threads(self.resources.threads.unwrap_or(0).into());
        threads.build_global().map_err(|cause| failed!("cannot start threads: {cause}"))?;
        let (monitor, stop) = (Monitor::default(), Arc::<AtomicBool>::default());
        let waits = Context::new(self.resources.timeout, self.resources.silence);
        nagrad_store::set_patience(waits.timeout, waits.silence, stop.clone());
        monitor.update(|status| (status.role, status.state) = (role.into(), "starting".into()));
        let guard =
            self.metrics_listen.as_deref().map(|address| monitor.serve(address)).transpose()?;
        if let Some(guard) = &guard {
            tracing::info!("metrics are at http://{}/metrics", guard.address());
        }
        for signal in [SIGINT, SIGTERM] {
            flag::register_conditional_shutdown(signal, 128 + signal, AT_ONCE.clone())
                .and_then(|_| {
                    flag::register_usize(signal, SIGNAL_CODE.clone(), 128 + signal as usize)
                })
                .and_then(|_| flag::register(signal, stop.clone()))
                .map_err(|cause| failed!("cannot handle signals: {cause}"))?;
        }
        let signals = Signals::new([SIGINT, SIGTERM]);
        let mut signals = signals.map_err(|cause| failed!("cannot handle signals: {cause}"))?;
        std::thread::spawn(move || {
            signals.forever().next();
            std::thread::sleep(ECHO);
            AT_ONCE.store(true, Ordering::Relaxed);
        });
        Ok(Running { monitor, stop, _metrics: guard })
    }
}

pub(crate) fn signal_code() -> u8 {
    SIGNAL_CODE.load(Ordering::Relaxed).max(1) as u8
}

/// Does something long before training, during which a signal has no reason to wait.
pub(crate) fn abandonable<T>(work: impl FnOnce() -> T) -> T {
    AT_ONCE.store(true, Ordering::Relaxed);
    let result = work();
    AT_ONCE.store(false, Ordering::Relaxed);
    result
}
