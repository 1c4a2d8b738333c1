//! One link, dialled or accepted: framing, size limits, back-pressure and liveness.
//!
//! The node's thread holds a link's [`Handle`], and a task on the I/O thread runs its [`Pump`].

use std::error::Error;
use std::future::pending;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::time::{sleep, timeout};
use tonic::{Code, Status, Streaming};

use crate::proto::frame::Content;
use crate::proto::{Frame, Piece};
use crate::{Closure, Link, limits};

/// What a pump tells the node's thread. Every pump ends with `Closed`.
pub(crate) enum Report {
    Opened(Handle, Room),
    Received(Bytes, Room),
    Closed(Closure),
}

/// A share of a link's inbox, held until the node has dealt with the event.
pub(crate) type Room = OwnedSemaphorePermit;

/// Makes the links of one process.
pub(crate) struct Links {
    made: AtomicU64,
    reports: std::sync::mpsc::Sender<(Link, Report)>,
    /// How long a peer may be silent.
    pub(crate) timeout: Duration,
}

impl Links {
    pub(crate) fn new(reports: std::sync::mpsc::Sender<(Link, Report)>, timeout: Duration) -> Self {
        Self { made: AtomicU64::new(0), reports, timeout }
    }

    pub(crate) fn make(self: &Arc<Self>, peer: String, limit: usize) -> (Link, Handle, Pump) {
        let link = Link(self.made.fetch_add(1, Relaxed));
        let shared = Arc::new(Shared {
            link,
            links: self.clone(),
            peer,
            limit: limit.into(),
            backlog: 0.into(),
            inbox: Arc::new(Semaphore::new(limits::INBOX)),
            cut: Notify::new(),
        });
        let (outbox, queued) = mpsc::unbounded_channel();
        (link, Handle { shared: shared.clone(), outbox }, Pump { shared, queued })
    }
}

struct Shared {
    link: Link,
    links: Arc<Links>,
    peer: String,
    /// The largest message that we take, and the largest backlog that we keep.
    limit: AtomicUsize,
    /// Bytes queued and not yet begun.
    backlog: AtomicUsize,
    /// Closed once the node has let go of the link.
    inbox: Arc<Semaphore>,
    /// Tells the pump not to wait long for its backlog to drain.
    cut: Notify,
}

/// The node's end of a link. Dropping it closes the link after a flush.
pub(crate) struct Handle {
    shared: Arc<Shared>,
    outbox: mpsc::UnboundedSender<Bytes>,
}

impl Handle {
    pub(crate) fn send(&self, message: Vec<u8>) -> Result<(), Closure> {
        let backlog = self.shared.backlog.fetch_add(backlog_charge(&message), Relaxed);
        if backlog > self.shared.limit.load(Relaxed) {
            self.shared.cut.notify_one();
            return Err(Closure::lost(format!("it left {backlog} bytes unread")));
        }
        // If the pump has ended, its report is on the way.
        let _ = self.outbox.send(message.into());
        Ok(())
    }

    pub(crate) fn trust(&self) {
        self.shared.limit.store(limits::MESSAGE, Relaxed);
    }

    pub(crate) fn peer(&self) -> &str {
        &self.shared.peer
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        self.shared.inbox.close();
        if self.shared.limit.load(Relaxed) < limits::MESSAGE {
            self.shared.cut.notify_one();
        }
    }
}

/// Counts a message's place in the queue too, so that tiny ones cannot pile up without bound.
fn backlog_charge(message: &[u8]) -> usize {
    message.len() + size_of::<Bytes>()
}

/// The two directions of an open gRPC stream.
pub(crate) struct Wire {
    pub(crate) inbound: Streaming<Frame>,
    pub(crate) outbound: mpsc::Sender<Frame>,
    pub(crate) heartbeat: Duration,
}

/// Moves one link's messages between the node and the wire.
pub(crate) struct Pump {
    shared: Arc<Shared>,
    queued: mpsc::UnboundedReceiver<Bytes>,
}

/// Why a pump stopped reading.
enum End {
    Peer(Closure),
    /// The peer broke a rule, and is to be told.
    Offence(String),
}

impl Pump {
    /// Hands an accepted link to the node.
    pub(crate) async fn announce(&self, handle: Handle) {
        if let Some(room) = self.shared.room(0).await {
            self.shared.report(Report::Opened(handle, room));
        }
    }

    /// Ends a link that never connected.
    pub(crate) fn fail(self, closure: Closure) {
        self.shared.report(Report::Closed(closure));
    }

    pub(crate) async fn run(self, wire: Wire) {
        let Self { shared, mut queued } = self;
        let Wire { mut inbound, outbound, heartbeat } = wire;
        let mut outbound = Some(outbound);
        let transmit = async {
            if let Some(frames) = &outbound {
                let _ = shared.transmit(&mut queued, frames, heartbeat).await;
            }
            // The peer answers the end of our stream with the end of its own, which proves the flush.
            outbound = None;
            pending().await
        };
        let cut = async {
            shared.cut.notified().await;
            sleep(limits::LINGER).await;
            End::Peer(Closure::lost("we cut it off"))
        };
        let end = tokio::select! {
            end = shared.receive(&mut inbound) => end,
            end = transmit => end,
            end = cut => end,
        };
        let closure = match end {
            End::Peer(closure) => closure,
            End::Offence(reason) => {
                tracing::warn!("refused {}: {reason}", shared.peer);
                let _ = timeout(limits::LINGER, refuse(&reason, inbound, outbound)).await;
                Closure::refusal(reason)
            }
        };
        shared.report(Report::Closed(closure));
    }
}

/// Says why, and reads on until the peer hangs up: closing first could destroy the words in flight.
async fn refuse(reason: &str, mut inbound: Streaming<Frame>, frames: Option<mpsc::Sender<Frame>>) {
    if let Some(frames) = frames {
        let _ = frames.send(Frame { content: Some(Content::Refusal(reason.into())) }).await;
    }
    while let Ok(Some(_)) = inbound.message().await {}
}

impl Shared {
    fn report(&self, report: Report) {
        let _ = self.links.reports.send((self.link, report));
    }

    /// Waits for room in the inbox. There is none once the node has let go of the link.
    async fn room(&self, bytes: usize) -> Option<Room> {
        let charge = bytes.clamp(limits::SMALLEST_CHARGE, limits::INBOX);
        self.inbox.clone().acquire_many_owned(charge as u32).await.ok()
    }

    /// Sends until the node lets go of the link and all is sent, or the stream breaks.
    async fn transmit(
        &self,
        queued: &mut mpsc::UnboundedReceiver<Bytes>,
        frames: &mpsc::Sender<Frame>,
        heartbeat: Duration,
    ) -> Option<()> {
        loop {
            let Ok(message) = timeout(heartbeat, queued.recv()).await else {
                frames.send(Frame { content: None }).await.ok()?;
                continue;
            };
            let mut rest = message?;
            self.backlog.fetch_sub(backlog_charge(&rest), Relaxed);
            loop {
                let data = rest.split_to(rest.len().min(limits::PIECE));
                let piece = Piece { data, remaining: rest.len() as u64 };
                frames.send(Frame { content: Some(Content::Piece(piece)) }).await.ok()?;
                if rest.is_empty() {
                    break;
                }
            }
        }
    }

    async fn receive(&self, inbound: &mut Streaming<Frame>) -> End {
        loop {
            let message = match self.message(inbound).await {
                Ok(message) => message,
                Err(end) => return end,
            };
            // Nothing is read while we wait here, so back-pressure never counts as silence.
            if let Some(room) = self.room(message.len()).await {
                self.report(Report::Received(message, room));
            }
        }
    }

    async fn message(&self, inbound: &mut Streaming<Frame>) -> Result<Bytes, End> {
        let Piece { data, mut remaining } = self.piece(inbound).await?;
        if remaining == 0 {
            return Ok(data);
        }
        let size = remaining.saturating_add(data.len() as u64);
        if size > self.limit.load(Relaxed) as u64 {
            // The node may yet trust the peer, in answer to a message that is still in the inbox.
            self.room(limits::INBOX).await;
            let limit = self.limit.load(Relaxed);
            if size > limit as u64 {
                let reason = format!("a message of {size} bytes is over the limit of {limit}");
                return Err(End::Offence(reason));
            }
        }
        let mut message = Vec::with_capacity(size as usize);
        message.extend_from_slice(&data);
        while remaining > 0 {
            let piece = self.piece(inbound).await?;
            if remaining.checked_sub(piece.data.len() as u64) != Some(piece.remaining) {
                return Err(End::Offence("the pieces of a message do not add up".into()));
            }
            message.extend_from_slice(&piece.data);
            remaining = piece.remaining;
        }
        Ok(message.into())
    }

    async fn piece(&self, inbound: &mut Streaming<Frame>) -> Result<Piece, End> {
        // Silence is counted in several waits, so that a pause of our own process costs only one.
        const WAITS: u32 = 8;
        let mut silent = 0;
        while silent < WAITS {
            match timeout(self.links.timeout / WAITS, inbound.message()).await {
                Err(_) => silent += 1,
                Ok(Ok(Some(Frame { content: None }))) => silent = 0,
                Ok(Ok(Some(Frame { content: Some(Content::Piece(piece)) }))) => return Ok(piece),
                Ok(Ok(Some(Frame { content: Some(Content::Refusal(reason)) }))) => {
                    return Err(End::Peer(Closure::refusal(printable(&reason))));
                }
                Ok(Ok(None)) => return Err(End::Peer(Closure::lost("it closed the connection"))),
                Ok(Err(status)) if status.code() == Code::OutOfRange => {
                    let reason = format!("a frame is over the limit of {} bytes", limits::PIECE);
                    return Err(End::Offence(reason));
                }
                Ok(Err(status)) => return Err(End::Peer(explain(&status))),
            }
        }
        let seconds = self.links.timeout.as_secs_f64();
        Err(End::Peer(Closure::lost(format!("it was silent for {seconds} s"))))
    }
}

/// Why a call failed.
pub(crate) fn explain(status: &Status) -> Closure {
    if let Some(mut cause) = status.source() {
        while let Some(deeper) = cause.source() {
            cause = deeper;
        }
        return Closure::lost(format!("the connection broke ({cause})"));
    }
    match status.code() {
        Code::Unauthenticated | Code::FailedPrecondition => {
            Closure::refusal(printable(status.message()))
        }
        Code::Unimplemented => Closure::refusal("it is not a nagrad server"),
        _ => Closure::lost(printable(status.message())),
    }
}

/// A peer's words, made fit for a log.
fn printable(text: &str) -> String {
    text.chars().filter(|character| !character.is_control()).take(300).collect()
}
