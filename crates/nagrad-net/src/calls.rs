//! The port of a job whose workers are external, as the job's own thread sees it.

use std::net::SocketAddr;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use nagrad_core::Result;

use crate::io_thread::IoThread;
use crate::parameter_service::{Call, Queued};
use crate::service::{self, Workers};
use crate::{Monitor, Security, server};

/// A server's clock, and its calls in the order of their arrival. Dropping it closes the port.
pub struct Calls {
    started: Instant,
    address: SocketAddr,
    queue: mpsc::Receiver<Queued>,
    _io: IoThread,
}

impl Calls {
    /// Also answers status and health checks from `monitor`.
    pub fn listen(
        listen: &str,
        security: &Security,
        silence: Duration,
        monitor: Monitor,
    ) -> Result<Self> {
        let (io, (sender, queue)) = (IoThread::start("nagrad-net")?, mpsc::channel());
        let routes = service::routes(Workers::External(sender), monitor, io.handle())?;
        let address = server::start(listen, security, silence, routes, io.handle())?;
        Ok(Self { started: Instant::now(), address, queue, _io: io })
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// A monotonic clock.
    pub fn now(&self) -> Duration {
        self.started.elapsed()
    }

    /// Waits for a call, or returns `None` at `deadline` on the [`now`](Self::now) clock.
    pub fn next(&self, deadline: Duration) -> Option<Call> {
        let (call, _place) = self.queue.recv_timeout(deadline.saturating_sub(self.now())).ok()?;
        Some(call)
    }
}
