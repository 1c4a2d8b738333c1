//! The messages. Changing any of these types changes the protocol's version.

use std::net::SocketAddr;
use std::time::Duration;

use nagrad_core::{DataStats, Error, Problem, Result, failed};
use nagrad_data::{
    Classes, Fingerprint, Labels, ReadOptions, Schema, SchemaSample, Share, Tally, Vocabulary,
};
use nagrad_net::proto::{Message, message::Body};
use nagrad_net::{Link, Network};
use nagrad_objective::{Query, Screen, Screened, Sweep};
use nagrad_optim::{Mass, Pressure};
use nagrad_train::{
    Findings, Job, Scaling, Segment, ShardReply, ShardRequest, Staleness, Survey, WorkerCheckpoint,
};
use prost::Message as _;
use serde::{Deserialize, Serialize};

pub use crate::address::ShardAddress;
use crate::arrays;

/// A message with its control part decoded.
#[derive(Debug)]
pub enum Packet {
    Control(Control),
    Pull(nagrad_net::proto::Pull),
    Values(nagrad_net::proto::Values),
    Push(nagrad_net::proto::Push),
}

impl Packet {
    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let malformed =
            |cause: &dyn std::fmt::Display| failed!("it sent a malformed message ({cause})");
        let body = match arrays::decode(bytes) {
            None => Message::decode(bytes).map_err(|cause| malformed(&cause))?.body,
            body => body,
        };
        Ok(match body {
            Some(Body::Control(bytes)) => {
                Self::Control(postcard::from_bytes(&bytes).map_err(|cause| malformed(&cause))?)
            }
            Some(Body::Pull(pull)) => Self::Pull(pull),
            Some(Body::Values(values)) => Self::Values(values),
            Some(Body::Push(push)) => Self::Push(push),
            None => return Err(malformed(&"empty")),
        })
    }

    pub fn encode(self) -> Vec<u8> {
        let body = match self {
            // Only a sequence of unknown length cannot be encoded, and there is none.
            Self::Control(control) => {
                Body::Control(postcard::to_stdvec(&control).unwrap_or_default())
            }
            Self::Pull(pull) => Body::Pull(pull),
            Self::Values(values) => Body::Values(values),
            Self::Push(push) => Body::Push(push),
        };
        arrays::encode(body)
    }

    /// Returns the bytes sent.
    pub(crate) fn send(self, net: &mut dyn Network, link: Link) -> u64 {
        let bytes = self.encode();
        let length = bytes.len() as u64;
        net.send(link, bytes);
        length
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Control {
    // To the coordinator.
    /// A worker's first message. `expected` is the data of the job that it was last part of.
    JoinAsWorker {
        files: Vec<File>,
        expected: Vec<File>,
    },
    /// A further server's first message.
    JoinAsShard {
        listens: SocketAddr,
        advertised: Option<String>,
    },
    WorkerReply(RequestId, Result<WorkerReply>),
    /// A worker has lost its link to a shard. If one `refused` the other, trying again cannot help.
    Detached {
        generation: Generation,
        shard: u32,
        reason: String,
        refused: bool,
    },
    /// A worker cannot go on with its rounds: for this cause, or else as a gradient is not finite.
    Halted {
        generation: Generation,
        cause: Option<Error>,
    },
    /// With the bytes that the shard has exchanged with workers since its last report.
    ServerEvent(ServerEvent, u64),
    /// A shard has been told to stop, and waits for its state to be saved.
    Leaving,

    // From the coordinator.
    Welcome,
    WorkerRequest(RequestId, WorkerRequest),
    ServerRequest(RequestId, ServerRequest),
    /// The receiver is to exit with this result.
    Finish(Result<()>),

    // Between a worker and a shard.
    /// A worker's first message.
    Attach {
        generation: Generation,
        rank: u32,
    },
    /// Its features on this shard, in the order of their ids.
    Features(RequestId, Vocabulary),
    /// The slots of those features.
    Slots(Vec<u32>),
    /// The worker's terms of a sweep, for those features.
    Sums(RequestId, Vec<f64>),
    /// The shard sends it back.
    Ping,
    PullModel,
    /// The model of those features; the first shard adds the intercepts.
    ModelWeights(Vec<f64>),
}

impl Control {
    pub(crate) fn send(self, net: &mut dyn Network, link: Link) -> u64 {
        Packet::Control(self).send(net, link)
    }
}

/// Pairs a reply with its request, so that one to an abandoned request is known as such.
pub type RequestId = u64;
/// Names one grouping of the workers. A restarted coordinator does not repeat it.
pub type Generation = u64;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct File {
    pub id: FileId,
    /// For messages only.
    pub name: String,
    /// A share of it is read without the rest, as one of a Parquet file is.
    pub divisible: bool,
}

/// A file is known by its content. A worker that holds the same content again has a further copy,
/// whose rows count again, as they would on one machine.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct FileId {
    pub content: Fingerprint,
    pub copy: u32,
}

/// What the coordinator asks of a worker. Those up to `Attach`, in order, begin a generation.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum WorkerRequest {
    /// Sample these shares of these of your files, to find their schema.
    Sample(Box<ReadOptions>, Vec<(usize, Share)>),
    /// Read this share of each of your files.
    Load {
        job: Box<Job>,
        schema: Box<Schema>,
        shares: Vec<Share>,
        expected: Vec<File>,
    },
    Classify(Classes),
    Survey(Survey),
    Scale(Box<Scaling>),
    /// Link to the shards: the coordinator's own, and those at these addresses.
    Attach {
        generation: Generation,
        rank: u32,
        problem: Problem,
        total_weight: f64,
        shards: Vec<ShardAddress>,
    },
    /// Time a round trip to the farthest shard.
    Ping,
    /// Pull and push for one segment. Not answered.
    Run(Schedule),
    Sum(Query),
    Sweep(Sweep),
    /// Pull the shards' model, for exact sums over your rows.
    LoadModel,
    SaveState,
    Restore(WorkerCheckpoint),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum WorkerReply {
    Done,
    Samples(Vec<SchemaSample>),
    /// What became of its share of each file, and the rows' labels.
    Loaded((Vec<Tally>, Labels)),
    DataStats(DataStats),
    Findings(Box<Findings>),
    /// The rows' new statistics, if they have changed.
    Scaled(Option<DataStats>),
    Sums(Vec<f64>),
    WorkerCheckpoint(WorkerCheckpoint),
    RoundTrip(Duration),
}

/// What the coordinator asks of a shard.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum ServerRequest {
    /// Drop all workers and expect these. A `fresh` shard drops its state too.
    Open {
        generation: Generation,
        workers: u32,
        fresh: bool,
    },
    /// Give slots to the features of the workers, who have all attached.
    AssignSlots {
        index: u32,
        shards: u32,
        problem: Problem,
    },
    ShardRequest(ShardRequest),
    /// Add up the sums that all workers have sent, and screen them.
    Screen(Sweep, Screen),
    /// With the shard's share of the radius, if the ball is split.
    Run(Schedule, Option<f64>),
    /// Its new share. Not answered.
    Share(f64),
    /// Apply the oldest push of one worker, or the sum of those of all. Answered only under a
    /// common ball.
    Apply(Option<u32>),
    Probe(f64),
    /// Not answered.
    Settle(f64),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum ServerEvent {
    ServerReply(RequestId, Result<ServerReply>),
    /// The features or sums that this request asked of a worker are on the shard.
    Uploaded {
        generation: Generation,
        rank: u32,
        request_id: RequestId,
    },
    /// How hard the shard presses against its share of the ball.
    Pressed(Pressure),
    /// A worker's push is on the shard.
    Arrived {
        generation: Generation,
        rank: u32,
        arrival: Arrival,
    },
    /// A worker's link ended, or it broke the protocol and was cut off.
    Lost {
        generation: Generation,
        rank: u32,
        reason: String,
        broke_protocol: bool,
    },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum ServerReply {
    Done,
    Features(u32),
    ShardReply(ShardReply),
    Screened(Screened),
    /// The penalty's threshold and the mass under it, unless the round is already complete.
    Applied(Option<(f64, Mass)>),
    Mass(Mass),
}

/// A push that has reached a shard.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Arrival {
    /// The gradients of this segment that had been applied when its pull was answered.
    pub version: u64,
    pub loss: f64,
    pub bias: f64,
    pub bytes: u64,
}

/// A segment, shared out among the workers.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Schedule {
    /// Zero at staleness 0, which leaves no round in flight to be mistaken for a later one.
    pub id: u64,
    pub segment: Segment,
    /// By rank.
    pub parts: Vec<Part>,
    /// Whether every shard applies the pushes in the coordinator's order. If not, only the first
    /// does, and the others apply them as they come.
    pub ordered: bool,
    /// Whether the coordinator searches for each step's threshold, over all shards.
    pub common_ball: bool,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Part {
    /// The most rounds of the worker that are answered and not yet applied.
    pub window: u64,
    /// The share of its rows that is in one batch.
    pub fraction: f64,
}

impl Schedule {
    pub(crate) fn is_synchronous(&self) -> bool {
        self.segment.staleness == Staleness::NONE
    }

    /// The round before which a worker may pull, once it has pushed this many. It keeps two pulls
    /// open at least, so that drawing a batch overlaps waiting.
    pub(crate) fn horizon(&self, rank: usize, pushed: u64) -> u64 {
        let open = self.parts.get(rank).map_or(0, |part| part.window.max(2));
        self.segment.rounds.min(pushed.saturating_add(open))
    }
}

pub(crate) fn out_of_turn() -> Error {
    failed!("it sent a message out of turn")
}

/// A closure that takes what this variant holds, and refuses the others.
macro_rules! payload {
    ($variant:path) => {
        |message| if let $variant(content) = message { Some(content) } else { None }
    };
}
pub(crate) use payload;
