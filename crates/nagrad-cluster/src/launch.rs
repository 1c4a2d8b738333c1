//! The nodes on real gRPC, and their flags. This is the only file of the crate that opens a socket.

use std::hash::{BuildHasher, RandomState};
use std::net::SocketAddr;
use std::time::{Duration, SystemTime};

use nagrad_core::{Result, failed};
use nagrad_net::{Event, Grpc, Link, Monitor, Network, Security};
use nagrad_train::{Hooks, Outcome, Progress, Settings};

use crate::{Context, Holdings, Reactor, ShardServer, Topology, Worker, coordinate};

/// A year: long enough to mean never, and short enough to add to any clock.
const LONGEST_TIMEOUT: f64 = 3.2e7;

/// The flags of every process that holds rows or state.
#[derive(Clone, Debug, clap::Args)]
#[command(about = None, long_about = None)]
pub struct Resources {
    /// Threads for reading and for sums over rows [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Keep the rows in a cache on disk, and at most this much of them in memory, such as 2G
    #[arg(long, value_name = "SIZE", value_parser = nagrad_data::parse_size)]
    pub max_memory: Option<u64>,
    /// How long to wait for a missing or silent peer before giving it up
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = timeout)]
    pub timeout: Duration,
}

fn timeout(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.01..=LONGEST_TIMEOUT).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("expected seconds, from 0.01 to a year")
}

/// A server that is listening, and has yet to take up its part.
pub struct Listener {
    net: Metered,
    address: SocketAddr,
    context: Context,
}

impl Listener {
    pub fn bind(address: &str, security: &Security, context: &Context) -> Result<Self> {
        let grpc = Grpc::server(address, security, context.timeout, context.monitor.clone())?;
        let address = grpc.address().ok_or_else(|| failed!("cannot listen on {address}"))?;
        tracing::info!("listening on {address}");
        Ok(Self { net: Metered(grpc, context.monitor.clone()), address, context: context.clone() })
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    pub fn coordinate(
        mut self,
        topology: Topology,
        settings: &Settings,
        hooks: &mut Hooks,
    ) -> Result<Outcome> {
        let first_generation = RandomState::new().hash_one(self.address);
        coordinate(&mut self.net, &self.context, first_generation, topology, settings, hooks)
    }

    pub fn hold_shard(mut self, coordinator: &str, advertised: Option<String>) -> Result<()> {
        ShardServer::new(coordinator, self.address, advertised, self.context).run(&mut self.net)
    }
}

/// A worker that has found its files, and has yet to join.
pub struct Joiner(Worker, Metered);

impl Joiner {
    pub fn new(
        server: &str,
        holdings: Holdings,
        security: &Security,
        context: &Context,
    ) -> Result<Self> {
        let net = Metered(Grpc::client(security, context.timeout)?, context.monitor.clone());
        Ok(Self(Worker::new(server, holdings, context.clone()), net))
    }

    pub fn work(mut self) -> Result<()> {
        self.0.run(&mut self.1)
    }
}

/// Shows a run's progress to those who ask for its status or its metrics.
pub fn publish(monitor: &Monitor, progress: &Progress) {
    monitor.update(|status| {
        (status.steps, status.epochs, status.loss) =
            (progress.steps, progress.epochs, progress.loss);
        (status.rows_per_second, status.projection_rounds) =
            (progress.rows_per_second, progress.projection_rounds);
        (status.staleness_mean, status.staleness_max) =
            (progress.staleness_mean, progress.staleness_max);
        if let Some(measure) = &progress.measure {
            (status.objective, status.gap) = (Some(measure.objective), measure.gap);
        }
        if progress.checkpointed {
            status.checkpoint_time =
                SystemTime::UNIX_EPOCH.elapsed().ok().map(|time| time.as_secs_f64());
        }
    });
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
