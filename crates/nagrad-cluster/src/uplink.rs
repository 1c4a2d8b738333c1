//! A worker's or another server's link to the coordinator: dialled until it is answered, and
//! dialled again when it is lost, each time for no longer than the timeout.

use std::ops::ControlFlow::{self, Break, Continue};
use std::time::Duration;

use nagrad_core::{Result, failed, invalid};
use nagrad_net::{Disconnect, Event, Link, Network};

use crate::protocol::{Control, Packet};
use crate::{Context, Flow};

const FIRST_PAUSE: Duration = Duration::from_millis(20);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

pub(crate) struct Uplink {
    pub(crate) address: String,
    context: Context,
    link: Option<Link>,
    /// Since when there has been no welcome; `None` while joined, and before the first tick.
    searching: Option<Search>,
}

struct Search {
    give_up_at: Duration,
    dial_at: Duration,
    pause: Duration,
    trouble: Option<String>,
}

/// What an event means to the process that has the uplink.
pub(crate) enum UplinkEvent {
    Control(Control),
    /// The coordinator is gone, and with it all that it had arranged.
    Reset,
    /// The event is of another link.
    Other(Event),
    Nothing,
}

impl Uplink {
    pub(crate) fn new(address: &str, context: Context) -> Self {
        Self { address: address.into(), context, link: None, searching: None }
    }

    pub(crate) fn is_joined(&self) -> bool {
        self.link.is_some() && self.searching.is_none()
    }

    pub(crate) fn send(&self, net: &mut dyn Network, control: Control) {
        if let Some(link) = self.link {
            control.send(net, link);
        }
    }

    pub(crate) fn alarm(&self) -> Option<Duration> {
        let search = self.searching.as_ref()?;
        Some(if self.link.is_some() {
            search.give_up_at
        } else {
            search.dial_at.min(search.give_up_at)
        })
    }

    /// Dials when it is time to, with `hello` as the first message.
    pub(crate) fn tick(&mut self, net: &mut dyn Network, hello: impl FnOnce() -> Control) -> Flow {
        if self.is_joined() {
            return Continue(());
        }
        let (now, timeout) = (net.now(), self.context.timeout);
        let search = self.searching.get_or_insert_with(|| {
            self.context.announce("waiting", false);
            Search { give_up_at: now + timeout, dial_at: now, pause: FIRST_PAUSE, trouble: None }
        });
        if now >= search.give_up_at {
            let trouble = search.trouble.as_deref().unwrap_or("it did not answer");
            let error =
                failed!("gave up on the server at {} after {timeout:?}: {trouble}", self.address);
            return Break(Err(error.of_lost_peer()));
        }
        if self.link.is_none() && now >= search.dial_at {
            self.link = Some(net.dial(&self.address));
            self.send(net, hello());
        }
        Continue(())
    }

    pub(crate) fn sort(
        &mut self,
        net: &mut dyn Network,
        event: Event,
    ) -> ControlFlow<Result<()>, UplinkEvent> {
        Continue(match event {
            Event::Closed(link, disconnect) if Some(link) == self.link => {
                return self.lost(net.now(), disconnect);
            }
            Event::Received(link, bytes) if Some(link) == self.link => match Packet::decode(&bytes)
            {
                Ok(Packet::Control(Control::Welcome)) => {
                    tracing::info!("joined the job at {}", self.address);
                    self.context.announce("joined", true);
                    self.searching = None;
                    UplinkEvent::Nothing
                }
                Ok(Packet::Control(Control::Finish(result))) => return Break(result),
                Ok(Packet::Control(control)) => UplinkEvent::Control(control),
                _ => {
                    return Break(Err(failed!(
                        "the server at {} sent a malformed message",
                        self.address
                    )));
                }
            },
            other => UplinkEvent::Other(other),
        })
    }

    fn lost(
        &mut self,
        now: Duration,
        disconnect: Disconnect,
    ) -> ControlFlow<Result<()>, UplinkEvent> {
        let Disconnect { reason, refused } = disconnect;
        self.link = None;
        if refused {
            return Break(Err(invalid!("the server at {}: {reason}", self.address)));
        }
        match &mut self.searching {
            None => tracing::warn!("lost the server at {}: {reason}; trying again", self.address),
            Some(search) => {
                if search.trouble.is_none() {
                    tracing::info!("waiting for the server at {}: {reason}", self.address);
                }
                (search.dial_at, search.trouble) = (now + search.pause, Some(reason));
                search.pause = LONGEST_PAUSE.min(search.pause * 2);
            }
        }
        Continue(UplinkEvent::Reset)
    }
}
