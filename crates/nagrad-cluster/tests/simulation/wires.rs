//! A network in virtual time: ordered links with random delays, which can be held up and cut.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap, VecDeque};
use std::time::Duration;

use nagrad_net::{Disconnect, Event, Link, Network};
use rand::Rng;
use rand_pcg::Pcg64Mcg;

use crate::tap::Tap;

pub(crate) type Host = usize;

pub(crate) struct Wires {
    pub(crate) now: Duration,
    pub(crate) rng: Pcg64Mcg,
    pub(crate) tap: Tap,
    /// Nothing reaches a host before its time here.
    pub(crate) deaf_until: Vec<Duration>,
    /// Nothing passes between two hosts before their time here.
    pub(crate) apart_until: BTreeMap<(Host, Host), Duration>,
    pub(crate) listening: Vec<bool>,
    /// With this, every message takes the same time, and none is repeated.
    pub(crate) latency: Option<Duration>,
    /// Ends `2n` and `2n + 1` are one link.
    ends: Vec<End>,
    arrivals: BinaryHeap<Reverse<(Duration, usize)>>,
}

struct End {
    host: Host,
    open: bool,
    /// Its host has noticed a silence, and needs no packet to be told.
    timed_out: bool,
    inbox: VecDeque<Event>,
}

pub(crate) fn address(host: Host) -> String {
    format!("host{host}:1")
}

impl Wires {
    pub(crate) fn new(hosts: usize, rng: Pcg64Mcg) -> Self {
        Self {
            now: Duration::ZERO,
            rng,
            tap: Tap::default(),
            deaf_until: vec![Duration::ZERO; hosts],
            apart_until: BTreeMap::new(),
            listening: vec![false; hosts],
            latency: None,
            ends: Vec::new(),
            arrivals: BinaryHeap::new(),
        }
    }

    fn post(&mut self, end: usize, event: Event) {
        let slowest = if self.rng.random_ratio(1, 500) { 200_000 } else { 2_000 };
        let delay = Duration::from_micros(self.rng.random_range(50..slowest));
        self.ends[end].inbox.push_back(event);
        self.arrivals.push(Reverse((self.now + self.latency.unwrap_or(delay), end)));
    }

    fn hang_up(&mut self, end: usize) {
        if std::mem::take(&mut self.ends[end].open) {
            self.post(end ^ 1, Event::Closed(Link(end as u64 ^ 1), Disconnect::lost("it hung up")));
        }
    }

    /// The host's process is gone.
    pub(crate) fn vanish(&mut self, host: Host) {
        self.listening[host] = false;
        for end in 0..self.ends.len() {
            if self.ends[end].host == host {
                self.hang_up(end);
            }
        }
    }

    /// The links between a host and `other`, or all of its links, have been silent for too long.
    /// What was on its way is lost, so a push may have reached some shards and not the rest.
    pub(crate) fn time_out(&mut self, host: Host, other: Option<Host>) {
        for end in 0..self.ends.len() {
            if self.ends[end].host == host
                && other.is_none_or(|other| self.ends[end ^ 1].host == other)
            {
                for end in [end, end ^ 1] {
                    self.ends[end].inbox.clear();
                    self.ends[end].timed_out = true;
                    self.post(
                        end,
                        Event::Closed(Link(end as u64), Disconnect::lost("it was silent")),
                    );
                }
            }
        }
    }

    pub(crate) fn peer(&self, link: Link) -> String {
        address(self.ends[link.0 as usize ^ 1].host)
    }

    pub(crate) fn next_arrival(&self) -> Option<Duration> {
        self.arrivals.peek().map(|&Reverse((time, _))| time)
    }

    /// The earliest arrival, unless it has to wait or nobody wants it any more.
    pub(crate) fn arrive(&mut self) -> Option<(Host, Event)> {
        let Reverse((_, index)) = self.arrivals.pop()?;
        let (host, from) = (self.ends[index].host, self.ends[index ^ 1].host);
        let apart = self
            .apart_until
            .get(&(host.min(from), host.max(from)))
            .filter(|_| !self.ends[index].timed_out);
        let held_until = self.deaf_until[host].max(apart.copied().unwrap_or_default());
        if held_until > self.now {
            self.arrivals.push(Reverse((held_until, index)));
            return None;
        }
        let end = &mut self.ends[index];
        let event = end.inbox.pop_front().filter(|_| end.open)?;
        end.open = !matches!(event, Event::Closed(..));
        if let Event::Received(link, bytes) = &event {
            self.tap.received(host, *link, bytes);
        }
        Some((host, event))
    }
}

/// One host's view of the wires.
pub(crate) struct Port<'a>(pub(crate) &'a mut Wires, pub(crate) Host);

impl Network for Port<'_> {
    fn now(&self) -> Duration {
        self.0.now
    }

    fn dial(&mut self, to: &str) -> Link {
        let wires = &mut *self.0;
        let named = (0..wires.listening.len()).find(|&host| address(host) == to);
        let to = if to.starts_with("127.") { self.1 } else { named.unwrap() };
        let near = wires.ends.len();
        for host in [self.1, to] {
            wires.ends.push(End { host, open: true, timed_out: false, inbox: VecDeque::new() });
        }
        if wires.listening[to] {
            wires.post(near + 1, Event::Opened(Link(near as u64 + 1)));
        } else {
            wires.hang_up(near + 1);
        }
        Link(near as u64)
    }

    fn send(&mut self, link: Link, message: Vec<u8>) {
        if self.0.ends[link.0 as usize].open {
            let is_push = self.0.tap.sent(self.1, link, &message);
            let repeated =
                is_push && self.0.latency.is_none() && self.0.rng.random_ratio(1, 20_000);
            let event = Event::Received(Link(link.0 ^ 1), message.into());
            for event in std::iter::repeat_n(event, 1 + usize::from(repeated)) {
                self.0.post(link.0 as usize ^ 1, event);
            }
        }
    }

    fn close(&mut self, link: Link) {
        self.0.hang_up(link.0 as usize);
    }

    fn trust(&mut self, _: Link) {}

    fn peer(&self, link: Link) -> String {
        self.0.peer(link)
    }

    fn next(&mut self, _: Duration) -> Option<Event> {
        unreachable!("only the coordinator waits")
    }
}
