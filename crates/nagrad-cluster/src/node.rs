//! What every process of a job has, and the loop that runs a worker or another server.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use nagrad_core::Result;
use nagrad_net::{Event, Monitor, Network};

/// How often a waiting process looks whether it has been told to stop.
pub(crate) const POLL: Duration = Duration::from_millis(100);

const DEFAULT_SILENCE: Duration = Duration::from_secs(10);

#[derive(Clone, Debug)]
pub struct Context {
    /// How long to wait for a peer to come, or to come back.
    pub timeout: Duration,
    /// How long a linked peer may be silent before it counts as lost.
    pub silence: Duration,
    /// Whether this server starts the workers itself, so that their files are the job's for certain.
    pub starts_workers: bool,
    pub monitor: Monitor,
    /// Set by a signal, or by the library's caller.
    pub stop: Arc<AtomicBool>,
}

impl Context {
    pub fn new(timeout: Duration, silence: Option<Duration>) -> Self {
        let silence = silence.unwrap_or(DEFAULT_SILENCE.min(timeout));
        let (monitor, stop) = Default::default();
        Self { timeout, silence, starts_workers: false, monitor, stop }
    }

    pub(crate) fn stopping(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    pub(crate) fn announce(&self, state: &str, ready: bool) {
        self.monitor.update(|status| (status.state, status.ready) = (state.into(), ready));
    }
}

/// `Break` ends the process with that result.
pub type Flow = ControlFlow<Result<()>>;

/// A process that only ever replies events.
pub trait Reactor {
    fn handle(&mut self, net: &mut dyn Network, event: Event) -> Flow;

    /// Called first, after every event, and at the alarm.
    fn tick(&mut self, net: &mut dyn Network) -> Flow;

    fn alarm(&self) -> Option<Duration>;

    fn run(&mut self, net: &mut dyn Network) -> Result<()> {
        let mut turn = || {
            self.tick(net)?;
            let poll = net.now() + POLL;
            match net.next(self.alarm().map_or(poll, |alarm| alarm.min(poll))) {
                Some(event) => self.handle(net, event),
                None => Flow::Continue(()),
            }
        };
        loop {
            if let Flow::Break(result) = turn() {
                return result;
            }
        }
    }
}
