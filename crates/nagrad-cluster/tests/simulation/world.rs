//! The hosts of a job, their faults, and a supervisor that restarts whatever fails.
//!
//! Host 0 is the coordinator. It is the real blocking code: whenever it waits on the network, the
//! rest of the world runs.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::atomic::Ordering;
use std::time::Duration;

use nagrad_cluster::{Context, Reactor, ShardServer, Worker, WorkerFiles};
use nagrad_core::Error;
use nagrad_net::{Event, Link, Network};
use rand::Rng;
use rand_pcg::Pcg64Mcg;

use crate::wires::{Host, Port, Wires, address};

pub(crate) const TIMEOUT: Duration = Duration::from_secs(4);
pub(crate) const SILENCE: Duration = Duration::from_secs(1);
/// No job here needs a fraction of this, in virtual time.
const HANG: Duration = Duration::from_secs(1800);

#[derive(Clone, Copy, Debug)]
pub(crate) enum Action {
    Start(Host),
    Kill(Host),
    /// Killed, and never restarted.
    Destroy(Host),
    Terminate(Host),
    Freeze(Host, Duration),
    /// From one host, or from all.
    Partition(Host, Option<Host>, Duration),
    TimeOut(Host, Option<Host>),
    Wake(Host),
}

/// Unwinds the coordinator, wherever it is.
pub(crate) struct Killed;

pub(crate) struct World {
    pub(crate) wires: Wires,
    /// `None` for a server.
    roles: Vec<Option<WorkerFiles>>,
    pub(crate) contexts: Vec<Context>,
    reactors: Vec<Option<Box<dyn Reactor>>>,
    alarms: Vec<Option<Duration>>,
    agenda: BTreeMap<(Duration, u64), Action>,
    entries: u64,
    destroyed: Vec<Host>,
    /// A server that listens on loopback, and so is the only process that may be refused.
    pub(crate) private: Option<Host>,
    /// Once the job has ended, nothing is restarted.
    pub(crate) over: bool,
    pub(crate) exits: Vec<Option<Result<(), Error>>>,
}

impl World {
    pub(crate) fn new(roles: Vec<Option<WorkerFiles>>, rng: Pcg64Mcg) -> Self {
        let context = |_| Context::new(TIMEOUT, Some(SILENCE));
        let hosts = roles.len();
        Self {
            wires: Wires::new(hosts, rng),
            roles,
            contexts: (0..hosts).map(context).collect(),
            reactors: (0..hosts).map(|_| None).collect(),
            alarms: vec![None; hosts],
            agenda: BTreeMap::new(),
            entries: 0,
            destroyed: Vec::new(),
            private: None,
            over: false,
            exits: vec![None; hosts],
        }
    }

    pub(crate) fn plan(&mut self, after: Duration, action: Action) {
        self.entries += 1;
        self.agenda.insert((self.wires.now + after, self.entries), action);
    }

    pub(crate) fn back_off(&mut self) -> Duration {
        TIMEOUT.mul_f64(self.wires.rng.random::<f64>().powi(3) * 1.2)
    }

    pub(crate) fn is_running(&self, host: Host) -> bool {
        self.reactors[host].is_some()
    }

    fn end(&mut self, host: Host) {
        if self.reactors[host].take().is_some() {
            self.wires.vanish(host);
            let delay = self.back_off();
            self.plan(delay, Action::Start(host));
        }
    }

    /// Links end after each silence of a fault, also those that were dialled during it.
    fn plan_time_outs(&mut self, host: Host, other: Option<Host>, length: Duration) {
        let silence = self.contexts[0].silence;
        for after in (1..).map(|count| silence * count).take_while(|&after| after < length) {
            self.plan(after, Action::TimeOut(host, other));
        }
    }

    fn act(&mut self, action: Action) {
        let now = self.wires.now;
        match action {
            Action::Start(host) if self.over || self.destroyed.contains(&host) => {}
            Action::Start(host) => {
                let (first, context) = (address(0), self.contexts[host].clone());
                context.stop.store(false, Ordering::Relaxed);
                self.wires.listening[host] = self.roles[host].is_none();
                let ip = if self.private == Some(host) { [127, 0, 0, 1] } else { [0; 4] };
                self.reactors[host] = Some(match self.roles[host].clone() {
                    Some(holdings) => Box::new(Worker::new(&first, holdings, context)),
                    None => Box::new(ShardServer::new(&first, (ip, 1).into(), None, context)),
                });
                self.react(host, None);
            }
            Action::Kill(0) if self.wires.listening[0] => {
                std::panic::resume_unwind(Box::new(Killed))
            }
            Action::Kill(host) => self.end(host),
            Action::Destroy(host) => {
                self.destroyed.push(host);
                self.end(host);
            }
            Action::Terminate(host) => {
                self.contexts[host].stop.store(true, Ordering::Relaxed);
                self.react(host, None);
            }
            Action::Freeze(host, length) => {
                self.wires.deaf_until[host] = self.wires.deaf_until[host].max(now + length);
                self.plan(length, Action::Wake(host));
                self.plan_time_outs(host, None, length);
            }
            Action::Partition(host, other, length) => {
                for other in other.map_or(0..self.roles.len(), |other| other..other + 1) {
                    self.wires.apart_until.insert((host.min(other), host.max(other)), now + length);
                }
                self.plan_time_outs(host, other, length);
            }
            Action::TimeOut(host, other) => self.wires.time_out(host, other),
            Action::Wake(host) => self.react(host, None),
        }
    }

    fn react(&mut self, host: Host, event: Option<Event>) {
        let (now, awake) = (self.wires.now, self.wires.deaf_until[host] <= self.wires.now);
        let Some(reactor) = self.reactors[host].as_mut().filter(|_| awake) else { return };
        let mut port = Port(&mut self.wires, host);
        let turn = || {
            event.map_or(ControlFlow::Continue(()), |event| reactor.handle(&mut port, event))?;
            reactor.tick(&mut port)
        };
        if let ControlFlow::Break(exit) = turn() {
            if let Err(Error::Invalid(_)) = exit {
                assert_eq!(self.private, Some(host), "host {host} gave up for good: {exit:?}");
                self.destroyed.push(host);
            }
            self.exits[host] = Some(exit);
            return self.end(host);
        }
        let alarm = reactor.alarm();
        if let Some(alarm) =
            alarm.filter(|_| std::mem::replace(&mut self.alarms[host], alarm) != alarm)
        {
            self.plan(alarm.saturating_sub(now), Action::Wake(host));
        }
    }

    /// Runs the other hosts until something happens to the coordinator, or until the deadline.
    pub(crate) fn run(&mut self, deadline: Duration) -> Option<Event> {
        loop {
            assert!(self.wires.now < HANG, "the job hangs");
            let deadline = deadline.max(self.wires.deaf_until[0]);
            let planned = self.agenda.first_key_value().map(|(&(time, _), _)| time);
            let next = planned
                .into_iter()
                .chain(self.wires.next_arrival())
                .min()
                .filter(|&time| time <= deadline);
            self.wires.now = self.wires.now.max(next.unwrap_or(deadline));
            if next? == planned.unwrap_or(Duration::MAX) {
                let (_, action) = self.agenda.pop_first()?;
                self.act(action);
            } else if let Some((host, event)) = self.wires.arrive() {
                if host == 0 {
                    return Some(event);
                }
                self.react(host, Some(event));
            }
        }
    }

    /// Lets time pass with no coordinator.
    pub(crate) fn idle(&mut self, length: Duration) {
        self.wires.vanish(0);
        assert_eq!(self.run(self.wires.now + length), None);
    }

    fn port(&mut self) -> Port<'_> {
        Port(&mut self.wires, 0)
    }
}

impl Network for World {
    fn now(&self) -> Duration {
        self.wires.now
    }

    fn dial(&mut self, address: &str) -> Link {
        self.port().dial(address)
    }

    fn send(&mut self, link: Link, message: Vec<u8>) {
        self.port().send(link, message);
    }

    fn close(&mut self, link: Link) {
        self.port().close(link);
    }

    fn trust(&mut self, _: Link) {}

    fn peer(&self, link: Link) -> String {
        self.wires.peer(link)
    }

    fn next(&mut self, deadline: Duration) -> Option<Event> {
        self.run(deadline)
    }
}
