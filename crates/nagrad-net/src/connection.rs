//! One accepted connection. A proxy may put the calls of many clients on it, so it is closed only
//! while none is in progress.

use std::net::SocketAddr;
use std::sync::OnceLock;
use std::time::Duration;

use tokio::sync::{Notify, OwnedSemaphorePermit, watch};
use tokio::time::timeout;
use tonic::Status;

pub(crate) struct Connection {
    pub(crate) peer: SocketAddr,
    /// Its slot among [`CONNECTIONS`](crate::limits::CONNECTIONS), once a call has passed access control.
    pub(crate) slot: OnceLock<OwnedSemaphorePermit>,
    /// The number of calls in progress.
    calls: watch::Sender<usize>,
    refusal: Notify,
}

/// A call is in progress for as long as this lives.
pub(crate) struct Call(watch::Sender<usize>);

impl Connection {
    pub(crate) fn new(mut peer: SocketAddr) -> Self {
        // A socket on `[::]` shows an IPv4 peer as `[::ffff:a.b.c.d]`, which no certificate names.
        peer.set_ip(peer.ip().to_canonical());
        Self { peer, slot: OnceLock::new(), calls: Default::default(), refusal: Notify::new() }
    }

    pub(crate) fn begin_call(&self) -> Call {
        self.calls.send_modify(|calls| *calls += 1);
        Call(self.calls.clone())
    }

    /// Logs the refusal of a call.
    pub(crate) fn refuse(&self, status: Status) -> Status {
        tracing::warn!("refused {}: {}", self.peer, status.message());
        self.refusal.notify_one();
        status
    }

    /// Returns once a call has been refused, and none is in progress.
    pub(crate) async fn refused(&self) {
        self.refusal.notified().await;
        self.idle_for(Duration::ZERO).await;
    }

    /// Returns once no call has been in progress for this long.
    pub(crate) async fn idle_for(&self, length: Duration) {
        let mut calls = self.calls.subscribe();
        while calls.wait_for(|&calls| calls == 0).await.is_ok()
            && timeout(length, calls.changed()).await.is_ok()
        {}
    }
}

impl Drop for Call {
    fn drop(&mut self) {
        self.0.send_modify(|calls| *calls -= 1);
    }
}
