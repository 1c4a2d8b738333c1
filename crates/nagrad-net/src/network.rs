//! The interface between the cluster's logic and any network, real or simulated.

use std::time::Duration;

use bytes::Bytes;

/// The id of an ordered, two-way channel to one peer. A number is never used twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Link(pub u64);

/// Something that happened on a link.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    /// A peer connected to us and passed access control.
    Opened(Link),
    /// A whole message. Those of one link arrive in order.
    Received(Link, Bytes),
    /// The last event of any link, dialled or accepted, unless we closed it ourselves.
    Closed(Link, Disconnect),
}

/// Why a link ended.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Disconnect {
    /// A phrase to follow the peer's name and a colon.
    pub reason: String,
    /// Trying again cannot help: the token, a certificate, the protocol or a size is wrong.
    pub refused: bool,
}

impl Disconnect {
    /// The peer is gone or unreachable, so trying again may help.
    pub fn lost(reason: impl Into<String>) -> Self {
        Self { reason: reason.into(), refused: false }
    }

    /// One end refused the other, so trying again cannot help.
    pub fn refusal(reason: impl Into<String>) -> Self {
        Self { reason: reason.into(), refused: true }
    }
}

/// The clock and the links of a node (a server or a worker). Only [`next`](Self::next) blocks.
pub trait Network {
    /// A monotonic clock.
    fn now(&self) -> Duration;

    /// Makes one attempt to reach `HOST:PORT`, resolving the name afresh. Sends queue until it
    /// connects, and a failure arrives as [`Event::Closed`].
    fn dial(&mut self, address: &str) -> Link;

    /// Queues a message, unless the link is closed. A peer that lets too much queue up is closed.
    fn send(&mut self, link: Link, message: Vec<u8>);

    /// Ends the link once what was sent has been flushed. No more events come from it.
    fn close(&mut self, link: Link);

    /// Lifts the size limit of an accepted link to the full one, which dialled links start with.
    /// If called in answer to an event, it covers every message after that event.
    fn trust(&mut self, link: Link);

    /// The peer's address, for messages. A closed link keeps it until the next call of `next`.
    fn peer(&self, link: Link) -> String;

    /// Waits for an event, or returns `None` at `deadline` on the [`now`](Self::now) clock. An
    /// event that is already waiting is returned even after the deadline.
    fn next(&mut self, deadline: Duration) -> Option<Event>;
}
