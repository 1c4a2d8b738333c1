use std::thread::{self, JoinHandle};

use nagrad_core::{Error, Result, failed};
use tokio::runtime::{Builder, Handle};
use tokio::sync::oneshot;

/// One thread that runs sockets and timers, whatever the node's own thread is doing.
///
/// The runtime is driven and dropped on that thread, so its owner may live anywhere. Dropping this
/// cancels every task and closes every socket.
pub(crate) struct IoThread {
    handle: Handle,
    running: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

impl IoThread {
    pub(crate) fn start(name: &str) -> Result<Self> {
        let cannot = |error| -> Error { failed!("cannot start a thread for the network: {error}") };
        let runtime = Builder::new_current_thread().enable_all().build().map_err(cannot)?;
        let handle = runtime.handle().clone();
        let (stop, stopped) = oneshot::channel();
        // It logs where its owner does, who may have a subscriber for one thread alone.
        let logs = tracing::dispatcher::get_default(Clone::clone);
        let thread = thread::Builder::new().name(name.into()).spawn(move || {
            let _logs = tracing::dispatcher::set_default(&logs);
            let _ = runtime.block_on(stopped);
            // A name look-up cannot be cancelled, and must not hold up the exit.
            runtime.shutdown_background();
        });
        Ok(Self { handle, running: Some((stop, thread.map_err(cannot)?)) })
    }

    pub(crate) fn handle(&self) -> &Handle {
        &self.handle
    }
}

impl Drop for IoThread {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.running.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}
