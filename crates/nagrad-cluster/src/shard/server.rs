//! A further server: a shard in a process of its own. It keeps nothing that a checkpoint does not,
//! so any such process can take any place.

use std::net::SocketAddr;
use std::ops::ControlFlow::{Break, Continue};
use std::time::Duration;

use nagrad_core::Error;
use nagrad_net::{Event, Network};

use super::Shard;
use crate::protocol::{Control, Packet};
use crate::uplink::{News, Uplink};
use crate::{Context, Flow, Reactor};

pub struct ShardServer {
    context: Context,
    uplink: Uplink,
    hello: Control,
    shard: Shard,
    /// It has been told to stop, and serves until then for its state to be saved.
    leaving_by: Option<Duration>,
}

impl ShardServer {
    /// Workers dial `advertised`, or else the address from which the coordinator sees it come.
    pub fn new(
        coordinator: &str,
        listens: SocketAddr,
        advertised: Option<String>,
        context: Context,
    ) -> Self {
        context.monitor.update(|status| status.role = "shard".into());
        let (uplink, hello) = (
            Uplink::new(coordinator, context.clone()),
            Control::JoinAsShard { listens, advertised },
        );
        Self { context, uplink, hello, shard: Shard::default(), leaving_by: None }
    }
}

impl Reactor for ShardServer {
    fn handle(&mut self, net: &mut dyn Network, event: Event) -> Flow {
        match self.uplink.sort(net, event)? {
            News::Control(Control::Command(ticket, command)) => {
                self.shard.obey(net, ticket, command)
            }
            News::Other(Event::Received(link, bytes)) => {
                self.shard.hear(net, link, Packet::decode(&bytes), bytes.len() as u64);
            }
            News::Other(Event::Closed(link, closure)) => {
                self.shard.lose(link, closure.reason, false)
            }
            News::Reset => self.shard.close(net, true),
            News::Control(_) | News::Other(Event::Opened(_)) | News::Nothing => {}
        }
        for report in self.shard.reports.drain(..) {
            self.uplink.send(net, Control::Report(report, std::mem::take(&mut self.shard.bytes)));
        }
        Continue(())
    }

    fn tick(&mut self, net: &mut dyn Network) -> Flow {
        if self.context.stopping() {
            if self.leaving_by.is_none() {
                self.uplink.send(net, Control::Leaving);
            }
            let leaving_by = *self.leaving_by.get_or_insert(net.now() + self.context.timeout);
            if !self.uplink.is_joined() || net.now() >= leaving_by {
                return Break(Err(Error::Interrupted));
            }
        }
        self.uplink.tick(net, || self.hello.clone())
    }

    fn alarm(&self) -> Option<Duration> {
        self.uplink.alarm().or(self.leaving_by)
    }
}
