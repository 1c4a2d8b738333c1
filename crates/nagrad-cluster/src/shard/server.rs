//! A further server: a shard in a process of its own. It keeps nothing that a checkpoint does not,
//! so any such process can take any place.

use std::net::SocketAddr;
use std::ops::ControlFlow::{Break, Continue};
use std::time::Duration;

use nagrad_core::Error;
use nagrad_net::{Event, Network};

use super::ShardHost;
use crate::protocol::{Control, Packet};
use crate::uplink::{Uplink, UplinkEvent};
use crate::{Context, Flow, Reactor};

pub struct ShardServer {
    context: Context,
    uplink: Uplink,
    hello: Control,
    shard: ShardHost,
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
        Self { context, uplink, hello, shard: ShardHost::default(), leaving_by: None }
    }
}

impl Reactor for ShardServer {
    fn handle(&mut self, net: &mut dyn Network, event: Event) -> Flow {
        match self.uplink.sort(net, event)? {
            UplinkEvent::Control(Control::ServerRequest(request_id, command)) => {
                self.shard.handle(net, request_id, command)
            }
            UplinkEvent::Other(Event::Received(link, bytes)) => {
                self.shard.receive_message(net, link, Packet::decode(&bytes), bytes.len() as u64);
            }
            UplinkEvent::Other(Event::Closed(link, closure)) => {
                self.shard.lose(link, closure.reason, false)
            }
            UplinkEvent::Reset => self.shard.close(net, true),
            UplinkEvent::Control(_)
            | UplinkEvent::Other(Event::Opened(_))
            | UplinkEvent::Nothing => {}
        }
        for report in self.shard.events.drain(..) {
            self.uplink
                .send(net, Control::ServerEvent(report, std::mem::take(&mut self.shard.bytes)));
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
