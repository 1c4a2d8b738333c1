//! The nodes on real gRPC. This is the only file of the crate that opens a socket.

use std::hash::{BuildHasher, RandomState};
use std::net::SocketAddr;
use std::time::Duration;

use nagrad_core::{Result, failed};
use nagrad_net::{Calls, Event, Grpc, Link, Monitor, Network, Security};
use nagrad_train::{Hooks, Outcome, TrainConfig};

use crate::{Context, Reactor, ShardServer, Worker, WorkerFiles, coordinate, external};

/// A server that is listening, and has yet to take up its part.
pub struct Listener {
    net: Metered,
    address: SocketAddr,
    context: Context,
}

impl Listener {
    pub fn bind(address: &str, security: &Security, context: &Context) -> Result<Self> {
        let grpc = Grpc::server(address, security, context.silence, context.monitor.clone())?;
        let address = grpc.address().ok_or_else(|| failed!("cannot listen on {address}"))?;
        tracing::info!("listening on {address}");
        Ok(Self { net: Metered(grpc, context.monitor.clone()), address, context: context.clone() })
    }

    pub fn hold_shard(mut self, coordinator: &str, advertised: Option<String>) -> Result<()> {
        ShardServer::new(coordinator, self.address, advertised, self.context).run(&mut self.net)
    }
}

/// A job's first server, which is listening for the kind of worker that the job has.
#[allow(clippy::large_enum_variant, reason = "a job has only one")]
pub enum FirstServer {
    Coordinator(Listener),
    External(Calls, Context),
}

impl FirstServer {
    pub fn bind(
        address: &str,
        security: &Security,
        context: &Context,
        config: &TrainConfig,
    ) -> Result<Self> {
        if config.job.dimension.is_none() {
            return Listener::bind(address, security, context).map(Self::Coordinator);
        }
        let calls = Calls::listen(address, security, context.silence, context.monitor.clone())?;
        tracing::info!("listening on {}", calls.address());
        Ok(Self::External(calls, context.clone()))
    }

    pub fn address(&self) -> SocketAddr {
        match self {
            Self::Coordinator(listener) => listener.address,
            Self::External(calls, _) => calls.address(),
        }
    }

    pub fn run(self, config: &TrainConfig, hooks: &mut Hooks) -> Result<Outcome> {
        let config = &config.lock_checkpoints()?;
        match self {
            Self::Coordinator(Listener { mut net, address, context }) => {
                let first_generation = RandomState::new().hash_one(address);
                coordinate(&mut net, &context, first_generation, config, hooks)
            }
            Self::External(calls, context) => external::serve(&calls, &context, config, hooks),
        }
    }
}

/// A worker that has found its files, and has yet to join.
pub struct WorkerProcess(Worker, Metered);

impl WorkerProcess {
    pub fn new(
        server: &str,
        files: WorkerFiles,
        security: &Security,
        context: &Context,
    ) -> Result<Self> {
        let net = Metered(Grpc::client(security, context.silence)?, context.monitor.clone());
        Ok(Self(Worker::new(server, files, context.clone()), net))
    }

    pub fn work(mut self) -> Result<()> {
        self.0.run(&mut self.1)
    }
}

/// Counts a process's traffic into its status.
struct Metered(Grpc, Monitor);

impl Network for Metered {
    fn send(&mut self, link: Link, message: Vec<u8>) {
        self.1.update(|status| status.bytes_sent += message.len() as u64);
        self.0.send(link, message);
    }

    fn next(&mut self, deadline: Duration) -> Option<Event> {
        let event = self.0.next(deadline);
        if let Some(Event::Received(_, message)) = &event {
            self.1.update(|status| status.bytes_received += message.len() as u64);
        }
        event
    }

    fn now(&self) -> Duration {
        self.0.now()
    }

    fn dial(&mut self, address: &str) -> Link {
        self.0.dial(address)
    }

    fn close(&mut self, link: Link) {
        self.0.close(link);
    }

    fn trust(&mut self, link: Link) {
        self.0.trust(link);
    }

    fn peer(&self, link: Link) -> String {
        self.0.peer(link)
    }
}
