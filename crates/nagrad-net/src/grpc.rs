//! The [`Network`] of a real process: the node's side of all its gRPC links.

use std::collections::{HashMap, VecDeque};
use std::net::SocketAddr;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use nagrad_core::Result;

use crate::dial::Dialer;
use crate::io_thread::IoThread;
use crate::link::{InboxPermit, LinkFactory, LinkHandle, LinkUpdate};
use crate::service::{self, Workers};
use crate::{Event, Link, Monitor, Network, Security, limits, server};

/// One background thread does all the I/O, heartbeats included.
///
/// Dropping it closes every link, and waits at most [`limits::LINGER`] for them to flush.
pub struct Grpc {
    started: Instant,
    address: Option<SocketAddr>,
    dialer: Arc<Dialer>,
    links: Arc<LinkFactory>,
    updates: mpsc::Receiver<(Link, LinkUpdate)>,
    open: HashMap<Link, LinkHandle>,
    /// The peers of links that ended since the last event.
    ended: HashMap<Link, String>,
    /// Events that arose on this thread.
    local: VecDeque<Event>,
    /// The inbox space of the event that the node is handling.
    current_permit: Option<InboxPermit>,
    /// How many link tasks still run. That of a closed link runs until it has flushed.
    tasks: usize,
    io: IoThread,
}

impl Grpc {
    /// A network that only dials. A peer that sends nothing for `silence` is lost.
    pub fn client(security: &Security, silence: Duration) -> Result<Self> {
        let (sender, updates) = mpsc::channel();
        Ok(Self {
            started: Instant::now(),
            address: None,
            dialer: Arc::new(Dialer::new(security, silence)?),
            links: Arc::new(LinkFactory::new(sender, silence)),
            updates,
            open: HashMap::new(),
            ended: HashMap::new(),
            local: VecDeque::new(),
            current_permit: None,
            tasks: 0,
            io: IoThread::start("nagrad-net")?,
        })
    }

    /// A network that also listens, and answers status and health checks from `monitor`.
    pub fn server(
        listen: &str,
        security: &Security,
        silence: Duration,
        monitor: Monitor,
    ) -> Result<Self> {
        let mut this = Self::client(security, silence)?;
        let io = this.io.handle();
        let routes = service::routes(Workers::Linked(this.links.clone()), monitor, io)?;
        this.address = Some(server::start(listen, security, silence, routes, io)?);
        Ok(this)
    }

    /// Where this listens, with the port that was really bound.
    pub fn address(&self) -> Option<SocketAddr> {
        self.address
    }

    /// [`Network::dial`], for a name whose addresses may be known already.
    pub fn dial_resolved(&mut self, address: &str, resolved: Option<Vec<SocketAddr>>) -> Link {
        let (link, handle, task) = self.links.create(address.into(), limits::MESSAGE);
        self.io.handle().spawn(self.dialer.clone().run(address.into(), resolved, task));
        self.tasks += 1;
        self.open.insert(link, handle);
        link
    }

    /// Records an update, and returns its event unless the node has already closed the link.
    fn apply(&mut self, link: Link, update: LinkUpdate) -> Option<Event> {
        match update {
            LinkUpdate::Opened(handle, permit) => {
                self.tasks += 1;
                self.open.insert(link, handle);
                self.current_permit = Some(permit);
                Some(Event::Opened(link))
            }
            LinkUpdate::Received(message, permit) => self.open.contains_key(&link).then(|| {
                self.current_permit = Some(permit);
                Event::Received(link, message)
            }),
            LinkUpdate::Closed(disconnect) => {
                self.tasks -= 1;
                self.open.contains_key(&link).then(|| {
                    self.close(link);
                    Event::Closed(link, disconnect)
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
        self.dial_resolved(address, None)
    }

    fn send(&mut self, link: Link, message: Vec<u8>) {
        if let Some(Err(disconnect)) = self.open.get(&link).map(|handle| handle.send(message)) {
            self.close(link);
            self.local.push_back(Event::Closed(link, disconnect));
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
        self.open.get(&link).map(LinkHandle::peer).or_else(ended).unwrap_or("a former peer").into()
    }

    fn next(&mut self, deadline: Duration) -> Option<Event> {
        self.current_permit = None;
        if let Some(event) = self.local.pop_front() {
            return Some(event);
        }
        self.ended.clear();
        loop {
            let wait = deadline.saturating_sub(self.now());
            let (link, update) = self.updates.recv_timeout(wait).ok()?;
            if let Some(event) = self.apply(link, update) {
                return Some(event);
            }
        }
    }
}

impl Drop for Grpc {
    fn drop(&mut self) {
        let deadline = self.now() + limits::LINGER;
        self.open.clear();
        while self.tasks > 0
            && let Some(wait) = deadline.checked_sub(self.now())
            && let Ok((link, update)) = self.updates.recv_timeout(wait)
        {
            self.apply(link, update);
            self.open.clear();
        }
    }
}
