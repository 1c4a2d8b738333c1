//! One link, dialled or accepted: framing, size limits, back-pressure and liveness.
//!
//! The node's thread holds a link's [`LinkHandle`], and the I/O thread runs its [`LinkTask`].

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
use crate::{Disconnect, Link, limits};

/// What a [`LinkTask`] tells the node's thread. The last update is always `Closed`.
pub(crate) enum LinkUpdate {
    Opened(LinkHandle, InboxPermit),
    Received(Bytes, InboxPermit),
    Closed(Disconnect),
}

/// Space in a link's inbox, held until the node has handled the event. A full inbox stops the
/// reading, which is the back-pressure.
pub(crate) type InboxPermit = OwnedSemaphorePermit;

/// Creates and numbers the links of one process.
pub(crate) struct LinkFactory {
    next_id: AtomicU64,
    updates: std::sync::mpsc::Sender<(Link, LinkUpdate)>,
    /// How long a peer may be silent.
    pub(crate) silence: Duration,
}

impl LinkFactory {
    pub(crate) fn new(
        updates: std::sync::mpsc::Sender<(Link, LinkUpdate)>,
        silence: Duration,
    ) -> Self {
        Self { next_id: AtomicU64::new(0), updates, silence }
    }

    pub(crate) fn create(
        self: &Arc<Self>,
        peer: String,
        limit: usize,
    ) -> (Link, LinkHandle, LinkTask) {
        let link = Link(self.next_id.fetch_add(1, Relaxed));
        let state = Arc::new(LinkState {
            link,
            links: self.clone(),
            peer,
            limit: limit.into(),
            backlog: 0.into(),
            inbox: Arc::new(Semaphore::new(limits::INBOX)),
            cut: Notify::new(),
        });
        let (outbox, queued) = mpsc::unbounded_channel();
        (link, LinkHandle { state: state.clone(), outbox }, LinkTask { state, queued })
    }
}

struct LinkState {
    link: Link,
    links: Arc<LinkFactory>,
    peer: String,
    /// The largest message that we take, and the largest backlog that we keep.
    limit: AtomicUsize,
    /// The bytes that are queued for sending.
    backlog: AtomicUsize,
    /// The free bytes of the inbox. It is closed when the node drops the link's handle.
    inbox: Arc<Semaphore>,
    /// Tells the task not to wait long for its backlog to drain.
    cut: Notify,
}

/// The node's end of a link. Dropping it closes the link after a flush.
pub(crate) struct LinkHandle {
    state: Arc<LinkState>,
    outbox: mpsc::UnboundedSender<Bytes>,
}

impl LinkHandle {
    pub(crate) fn send(&self, message: Vec<u8>) -> Result<(), Disconnect> {
        let backlog = self.state.backlog.fetch_add(backlog_cost(&message), Relaxed);
        if backlog > self.state.limit.load(Relaxed) {
            self.state.cut.notify_one();
            return Err(Disconnect::lost(format!("it left {backlog} bytes unread")));
        }
        // If the task has ended, its update is on the way.
        let _ = self.outbox.send(message.into());
        Ok(())
    }

    pub(crate) fn trust(&self) {
        self.state.limit.store(limits::MESSAGE, Relaxed);
    }

    pub(crate) fn peer(&self) -> &str {
        &self.state.peer
    }
}

impl Drop for LinkHandle {
    fn drop(&mut self) {
        self.state.inbox.close();
        if self.state.limit.load(Relaxed) < limits::MESSAGE {
            self.state.cut.notify_one();
        }
    }
}

/// Counts a message's queue entry too, so that tiny ones cannot pile up without bound.
fn backlog_cost(message: &[u8]) -> usize {
    message.len() + size_of::<Bytes>()
}

/// The two directions of an open gRPC stream.
pub(crate) struct FrameStreams {
    pub(crate) inbound: Streaming<Frame>,
    pub(crate) outbound: mpsc::Sender<Frame>,
    pub(crate) heartbeat: Duration,
}

/// Moves one link's messages between the node and the gRPC streams.
pub(crate) struct LinkTask {
    state: Arc<LinkState>,
    queued: mpsc::UnboundedReceiver<Bytes>,
}

/// Why a task stopped reading.
enum ReadError {
    Disconnected(Disconnect),
    /// The peer broke the protocol or a limit, and is sent this reason.
    Violation(String),
}

impl LinkTask {
    /// Hands an accepted link to the node.
    pub(crate) async fn announce(&self, handle: LinkHandle) {
        if let Some(permit) = self.state.reserve(0).await {
            self.state.notify(LinkUpdate::Opened(handle, permit));
        }
    }

    /// Ends a link that never connected.
    pub(crate) fn fail(self, disconnect: Disconnect) {
        self.state.notify(LinkUpdate::Closed(disconnect));
    }

    pub(crate) async fn run(self, streams: FrameStreams) {
        let Self { state, mut queued } = self;
        let FrameStreams { mut inbound, outbound, heartbeat } = streams;
        let mut outbound = Some(outbound);
        let transmit = async {
            if let Some(frames) = &outbound {
                let _ = state.transmit(&mut queued, frames, heartbeat).await;
            }
            // The peer ends its stream after ours has ended, which shows that it received everything.
            outbound = None;
            pending().await
        };
        let cut = async {
            state.cut.notified().await;
            sleep(limits::LINGER).await;
            ReadError::Disconnected(Disconnect::lost("we cut it off"))
        };
        let error = tokio::select! {
            error = state.receive(&mut inbound) => error,
            error = transmit => error,
            error = cut => error,
        };
        let disconnect = match error {
            ReadError::Disconnected(disconnect) => disconnect,
            ReadError::Violation(reason) => {
                tracing::warn!("refused {}: {reason}", state.peer);
                let _ = timeout(limits::LINGER, refuse(&reason, inbound, outbound)).await;
                Disconnect::refusal(reason)
            }
        };
        state.notify(LinkUpdate::Closed(disconnect));
    }
}

/// Sends the reason, and reads on until the peer closes: closing first could discard it unsent.
async fn refuse(reason: &str, mut inbound: Streaming<Frame>, frames: Option<mpsc::Sender<Frame>>) {
    if let Some(frames) = frames {
        let _ = frames.send(Frame { content: Some(Content::Refusal(reason.into())) }).await;
    }
    while let Ok(Some(_)) = inbound.message().await {}
}

impl LinkState {
    fn notify(&self, update: LinkUpdate) {
        let _ = self.links.updates.send((self.link, update));
    }

    /// Waits for space in the inbox. Returns `None` once the node has dropped the link.
    async fn reserve(&self, bytes: usize) -> Option<InboxPermit> {
        let cost = bytes.clamp(limits::SMALLEST_COST, limits::INBOX);
        self.inbox.clone().acquire_many_owned(cost as u32).await.ok()
    }

    /// Sends until the node has dropped the link and the queue is empty, or the stream breaks.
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
            self.backlog.fetch_sub(backlog_cost(&rest), Relaxed);
            loop {
                let data = rest.split_to(rest.len().min(limits::SENT_PIECE));
                let piece = Piece { data, remaining: rest.len() as u64 };
                frames.send(Frame { content: Some(Content::Piece(piece)) }).await.ok()?;
                if rest.is_empty() {
                    break;
                }
            }
        }
    }

    async fn receive(&self, inbound: &mut Streaming<Frame>) -> ReadError {
        loop {
            let message = match self.message(inbound).await {
                Ok(message) => message,
                Err(error) => return error,
            };
            // Nothing is read while we wait here, so back-pressure never counts as silence.
            if let Some(permit) = self.reserve(message.len()).await {
                self.notify(LinkUpdate::Received(message, permit));
            }
        }
    }

    async fn message(&self, inbound: &mut Streaming<Frame>) -> Result<Bytes, ReadError> {
        let Piece { data, mut remaining } = self.piece(inbound).await?;
        if remaining == 0 {
            return Ok(data);
        }
        let size = remaining.saturating_add(data.len() as u64);
        if size > self.limit.load(Relaxed) as u64 {
            // The node may yet trust the peer, in answer to a message that is still in the inbox.
            self.reserve(limits::INBOX).await;
            let limit = self.limit.load(Relaxed);
            if size > limit as u64 {
                let reason = format!("a message of {size} bytes is over the limit of {limit}");
                return Err(ReadError::Violation(reason));
            }
        }
        let mut message = Vec::with_capacity(size as usize);
        message.extend_from_slice(&data);
        while remaining > 0 {
            let piece = self.piece(inbound).await?;
            if remaining.checked_sub(piece.data.len() as u64) != Some(piece.remaining) {
                return Err(ReadError::Violation("the pieces of a message do not add up".into()));
            }
            message.extend_from_slice(&piece.data);
            remaining = piece.remaining;
        }
        Ok(message.into())
    }

    async fn piece(&self, inbound: &mut Streaming<Frame>) -> Result<Piece, ReadError> {
        // The limit is cut into several waits, so that a pause of this process uses up only one.
        const WAITS: u32 = 8;
        let mut silent = 0;
        while silent < WAITS {
            match timeout(self.links.silence / WAITS, inbound.message()).await {
                Err(_) => silent += 1,
                Ok(Ok(Some(Frame { content: None }))) => silent = 0,
                Ok(Ok(Some(Frame { content: Some(Content::Piece(piece)) }))) => return Ok(piece),
                Ok(Ok(Some(Frame { content: Some(Content::Refusal(reason)) }))) => {
                    return Err(ReadError::Disconnected(Disconnect::refusal(printable(&reason))));
                }
                Ok(Ok(None)) => {
                    return Err(ReadError::Disconnected(Disconnect::lost(
                        "it closed the connection",
                    )));
                }
                Ok(Err(status)) if status.code() == Code::OutOfRange => {
                    let reason = format!("a frame is over the limit of {} bytes", limits::PIECE);
                    return Err(ReadError::Violation(reason));
                }
                Ok(Err(status)) => return Err(ReadError::Disconnected(explain(&status))),
            }
        }
        let seconds = self.links.silence.as_secs_f64();
        Err(ReadError::Disconnected(Disconnect::lost(format!("it was silent for {seconds} s"))))
    }
}

/// Turns a failed call's status into the reason for which its link ended.
pub(crate) fn explain(status: &Status) -> Disconnect {
    if let Some(mut cause) = status.source() {
        while let Some(deeper) = cause.source() {
            cause = deeper;
        }
        return Disconnect::lost(format!("the connection broke ({cause})"));
    }
    match status.code() {
        Code::Unauthenticated | Code::FailedPrecondition => {
            Disconnect::refusal(printable(status.message()))
        }
        Code::Unimplemented => Disconnect::refusal("it is not a nagrad server"),
        _ => Disconnect::lost(printable(status.message())),
    }
}

/// Strips control characters from a peer's text and shortens it, so that it is safe to log.
fn printable(text: &str) -> String {
    text.chars().filter(|character| !character.is_control()).take(300).collect()
}
