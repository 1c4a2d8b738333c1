//! The real server and workers on a network in virtual time. Links and batches take exactly as long
//! as stated, so a run gives the same result on any machine.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use nagrad_cluster::protocol::Packet;
use nagrad_cluster::{Context, Reactor, Worker, WorkerFiles, coordinate};
use nagrad_core::Result;
use nagrad_net::{Event, Link, Network};
use nagrad_train::{Hooks, Outcome, TrainConfig};

/// Each worker holds one of these files, and takes the time beside it for a batch.
pub(super) fn train(
    workers: &[(PathBuf, Duration)],
    latency: Duration,
    config: &TrainConfig,
    hooks: &mut Hooks,
) -> Result<Outcome> {
    let context = Context::new(Duration::from_secs(60), None);
    let wires = Wires { latency, ..Wires::default() };
    let mut cluster = Cluster { wires, hosts: Vec::new() };
    for (file, batch) in workers {
        let files = WorkerFiles::new(std::slice::from_ref(file), None, None)?;
        let worker = Worker::new("server", files, context.clone());
        cluster.hosts.push(Host { worker, batch: *batch, busy_until: Duration::ZERO });
        cluster.deliver(cluster.hosts.len() - 1, None);
    }
    coordinate(&mut cluster, &context, 0, config, hooks)
}

struct Cluster {
    wires: Wires,
    hosts: Vec<Host>,
}

struct Host {
    worker: Worker,
    batch: Duration,
    busy_until: Duration,
}

#[derive(Default)]
struct Wires {
    now: Duration,
    latency: Duration,
    /// The worker at the far end of each link.
    links: Vec<usize>,
    /// By their time of arrival and then in order, each with its worker, or none for the server.
    events: BTreeMap<(Duration, usize), (Option<usize>, Event)>,
    posted: usize,
}

impl Wires {
    fn post(&mut self, sent_at: Duration, to: Option<usize>, event: Event) {
        self.posted += 1;
        self.events.insert((sent_at + self.latency, self.posted), (to, event));
    }
}

impl Cluster {
    /// Whatever stops a worker reaches the server as an error too.
    fn deliver(&mut self, index: usize, event: Option<Event>) {
        let Host { worker, batch, busy_until } = &mut self.hosts[index];
        *busy_until = self.wires.now.max(*busy_until);
        let mut port = Port { wires: &mut self.wires, index, batch: *batch, clock: busy_until };
        _ = event.map(|event| worker.handle(&mut port, event));
        _ = worker.tick(&mut port);
    }
}

/// The server's side.
impl Network for Cluster {
    fn now(&self) -> Duration {
        self.wires.now
    }

    fn send(&mut self, link: Link, message: Vec<u8>) {
        let to = self.wires.links.get(link.0 as usize).copied();
        self.wires.post(self.wires.now, to, Event::Received(link, message.into()));
    }

    fn next(&mut self, deadline: Duration) -> Option<Event> {
        let deadline = deadline.max(self.wires.now);
        while let Some(entry) = self.wires.events.first_entry().filter(|it| it.key().0 <= deadline)
        {
            self.wires.now = entry.key().0;
            match entry.remove() {
                (Some(index), event) => self.deliver(index, Some(event)),
                (None, event) => return Some(event),
            }
        }
        self.wires.now = deadline;
        None
    }

    fn dial(&mut self, _: &str) -> Link {
        unreachable!("a server dials nobody")
    }

    fn close(&mut self, _: Link) {}

    fn trust(&mut self, _: Link) {}

    fn peer(&self, link: Link) -> String {
        format!("link {}", link.0)
    }
}

/// A worker's side. Its clock runs ahead of the network's while it has work to do.
struct Port<'a> {
    wires: &'a mut Wires,
    index: usize,
    batch: Duration,
    clock: &'a mut Duration,
}

impl Network for Port<'_> {
    fn now(&self) -> Duration {
        *self.clock
    }

    fn dial(&mut self, _: &str) -> Link {
        let link = Link(self.wires.links.len() as u64);
        self.wires.links.push(self.index);
        self.wires.post(*self.clock, None, Event::Opened(link));
        link
    }

    fn send(&mut self, link: Link, message: Vec<u8>) {
        if let Ok(Packet::Push(_)) = Packet::decode(&message) {
            *self.clock += self.batch;
        }
        self.wires.post(*self.clock, None, Event::Received(link, message.into()));
    }

    fn next(&mut self, _: Duration) -> Option<Event> {
        unreachable!("only the server waits")
    }

    fn close(&mut self, _: Link) {}

    fn trust(&mut self, _: Link) {}

    fn peer(&self, _: Link) -> String {
        "server".into()
    }
}
