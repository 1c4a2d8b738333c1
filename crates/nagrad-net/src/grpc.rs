use std::collections::{HashMap, VecDeque};
use std::net::SocketAddr;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use nagrad_core::{Result, invalid};

use crate::accept::{self, Server};
use crate::dial::Dialler;
use crate::gate::Gate;
use crate::io_thread::IoThread;
use crate::link::{Handle, Links, Report, Room};
use crate::{Event, Link, Monitor, Network, Security, limits, service, tls};

/// The real [`Network`]. One background thread does all its I/O, heartbeats included.
///
/// Dropping it closes every link, and waits at most [`limits::LINGER`] for them to flush.
pub struct Grpc {
    started: Instant,
    address: Option<SocketAddr>,
    dialler: Arc<Dialler>,
    links: Arc<Links>,
    reports: mpsc::Receiver<(Link, Report)>,
    open: HashMap<Link, Handle>,
    /// The peers of links that ended since the last event.
    ended: HashMap<Link, String>,
    /// Events that arose on this thread.
    local: VecDeque<Event>,
    /// The inbox space of the event that the node is dealing with.
    in_hand: Option<Room>,
    /// Pumps that have not ended, those of closed links among them.
    pumps: usize,
    io: IoThread,
}

impl Grpc {
    /// A network that only dials. A peer that is silent for `timeout` is given up.
    pub fn client(security: &Security, timeout: Duration) -> Result<Self> {
        let (sender, reports) = mpsc::channel();
        Ok(Self {
            started: Instant::now(),
            address: None,
            dialler: Arc::new(Dialler::new(security, timeout)?),
            links: Arc::new(Links::new(sender, timeout)),
            reports,
            open: HashMap::new(),
            ended: HashMap::new(),
            local: VecDeque::new(),
            in_hand: None,
            pumps: 0,
            io: IoThread::start("nagrad-net")?,
        })
    }

    /// A network that also listens, and answers status and health checks from `monitor`.
    pub fn server(
        listen: &str,
        security: &Security,
        timeout: Duration,
        monitor: Monitor,
    ) -> Result<Self> {
        let addresses = accept::resolve("--listen", listen)?;
        let loopback = addresses.iter().all(|address| address.ip().to_canonical().is_loopback());
        if !loopback && !security.may_listen_publicly() {
            return Err(invalid!(
                "anyone who can reach {listen} could join the job: pass --token-file, \
                 or --tls-ca for client certificates, or --insecure"
            ));
        }
        let mut this = Self::client(security, timeout)?;
        let io = this.io.handle();
        let server = Arc::new(Server {
            tls: tls::acceptor(security)?,
            gate: Arc::new(Gate::new(security.authorization()?)),
            routes: service::routes(this.links.clone(), monitor, io)?,
            timeout,
        });
        let (listener, address) = accept::bind(&addresses, io)?;
        io.spawn(accept::listen(listener, move |tcp, peer| server.clone().serve(tcp, peer)));
        this.address = Some(address);
        Ok(this)
    }

    /// Where this listens, with the port that was really bound.
    pub fn address(&self) -> Option<SocketAddr> {
        self.address
    }

    /// The event that a report stands for, unless the node has already let go of its link.
    fn digest(&mut self, link: Link, report: Report) -> Option<Event> {
        match report {
            Report::Opened(handle, room) => {
                self.pumps += 1;
                self.open.insert(link, handle);
                self.in_hand = Some(room);
                Some(Event::Opened(link))
            }
            Report::Received(message, room) => self.open.contains_key(&link).then(|| {
                self.in_hand = Some(room);
                Event::Received(link, message)
            }),
            Report::Closed(closure) => {
                self.pumps -= 1;
                self.open.contains_key(&link).then(|| {
                    self.close(link);
                    Event::Closed(link, closure)
                })
            }
        }
    }
}

impl Network for Grpc {
    fn now(&self) -> Duration {
        self.started.elapsed()
    }

    fn dial(&mut self, address: &str) -> Link {
        let (link, handle, pump) = self.links.make(address.into(), limits::MESSAGE);
        self.io.handle().spawn(self.dialler.clone().run(address.into(), pump));
        self.pumps += 1;
        self.open.insert(link, handle);
        link
    }

    fn send(&mut self, link: Link, message: Vec<u8>) {
        if let Some(Err(closure)) = self.open.get(&link).map(|handle| handle.send(message)) {
            self.close(link);
            self.local.push_back(Event::Closed(link, closure));
        }
    }

    fn close(&mut self, link: Link) {
        self.local.retain(|event| !matches!(event, Event::Closed(other, _) if *other == link));
        if let Some(handle) = self.open.remove(&link) {
            self.ended.insert(link, handle.peer().into());
        }
    }

    fn trust(&mut self, link: Link) {
        if let Some(handle) = self.open.get(&link) {
            handle.trust();
        }
    }

    fn peer(&self, link: Link) -> String {
        let ended = || self.ended.get(&link).map(String::as_str);
        self.open.get(&link).map(Handle::peer).or_else(ended).unwrap_or("a former peer").into()
    }

    fn next(&mut self, deadline: Duration) -> Option<Event> {
        self.in_hand = None;
        if let Some(event) = self.local.pop_front() {
            return Some(event);
        }
        self.ended.clear();
        loop {
            let wait = deadline.saturating_sub(self.now());
            let (link, report) = self.reports.recv_timeout(wait).ok()?;
            if let Some(event) = self.digest(link, report) {
                return Some(event);
            }
        }
    }
}

impl Drop for Grpc {
    fn drop(&mut self) {
        let deadline = self.now() + limits::LINGER;
        self.open.clear();
        while self.pumps > 0
            && let Some(wait) = deadline.checked_sub(self.now())
            && let Ok((link, report)) = self.reports.recv_timeout(wait)
        {
            self.digest(link, report);
            self.open.clear();
        }
    }
}
