//! What a peer may ask of a process. docs/deployment.md states these for users.

use std::time::Duration;

/// The largest message from a peer that has joined the job, in bytes. As many again may wait to be
/// sent to it.
pub const MESSAGE: usize = 2 << 30;
/// The same, for a peer that has passed access control but has not joined.
pub const UNTRUSTED_MESSAGE: usize = 4 << 20;
/// Connections that have passed access control, and links. Further ones are told to try again.
pub const CONNECTIONS: usize = 4096;
/// Connections still to pass it. A further one evicts the oldest, so idle ones lock nobody out.
pub const PENDING_CONNECTIONS: usize = 256;
/// How long such a connection may have no call in progress.
pub const HANDSHAKE: Duration = Duration::from_secs(10);
/// How long a closing link waits for the peer to read our last bytes.
pub const LINGER: Duration = Duration::from_secs(2);

/// The keys in one call of `ParameterServer`.
pub const KEYS: usize = 1 << 20;
/// The bytes of such a call, which hold that many keys and their gradient.
pub const CALL: usize = 16 << 20;
/// The names of external workers that a job remembers, and the bytes of each.
pub const WORKER_NAMES: usize = 1 << 16;
pub const WORKER_NAME: usize = 256;

/// Calls of `ParameterServer` that are queued for the job. A further one waits where its caller can
/// still cancel it, so retries do not pile up while the job saves.
pub(crate) const QUEUED_CALLS: usize = 64;
/// The most bytes of a message that we take in one frame, well under gRPC's customary 4 MiB.
pub(crate) const PIECE: usize = 1 << 20;
/// The most that we send in one. Only a whole frame is a sign of life, so on a slow link a large one
/// would pass for silence.
pub(crate) const SENT_PIECE: usize = 64 << 10;
/// A health check's request, which anyone may send.
pub(crate) const HEALTH_REQUEST: usize = 1 << 10;
/// An encoded frame: a piece and its few bytes of header.
pub(crate) const FRAME: usize = PIECE + 64;
/// Bytes that one link may have waiting for the node before we stop reading it.
pub(crate) const INBOX: usize = 8 << 20;
/// The least inbox space that a message takes, so that a flood of tiny ones cannot starve others.
pub(crate) const SMALLEST_COST: usize = INBOX / 64;
/// The HTTP/2 window: a usual message is sent without waiting for an acknowledgement.
pub(crate) const WINDOW: u32 = 4 << 20;
/// Calls in progress on one connection, on which a proxy may pool many links.
pub(crate) const CALLS: u32 = 256;
