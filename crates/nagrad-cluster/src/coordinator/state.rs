//! The coordinator's state: the job's processes, and the requests that they have yet to answer.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use nagrad_core::{Result, failed};
use nagrad_net::{Link, Network};
use nagrad_optim::{Pressure, SplitBall};
use nagrad_train::{DataInfo, FileSummary, TrainConfig};

use super::membership::Membership;
use super::sequencer::Sequencer;
use crate::Context;
use crate::node::POLL;
use crate::protocol::{
    Arrival, Control, Generation, RequestId, Schedule, ServerReply, ShardAddress, WorkerReply,
};
use crate::shard::ShardHost;

/// How long the coordinator stays for the others to hear that the job is over.
const SHUTDOWN_WAIT: Duration = Duration::from_secs(2);
/// The job is given up after this many failures with no work done between them.
const MOST_FAILURES: u32 = 100;

pub(super) struct Coordinator<'a> {
    pub(super) net: &'a mut dyn Network,
    pub(super) context: &'a Context,
    pub(super) config: &'a TrainConfig,
    pub(super) started: Duration,
    pub(super) bytes: u64,

    pub(super) local: ShardHost,
    /// The further servers. The first `servers - 1` hold shards 1, 2, …; any more are spares.
    pub(super) remotes: Vec<RemoteServer>,
    /// Set when a shard is lost or fails, with the reason. The job must then go back to a checkpoint.
    pub(super) shard_loss: Option<String>,
    pub(super) membership: Membership,
    /// Links whose peers have yet to introduce themselves, with the time at which each opened.
    pub(super) unidentified: BTreeMap<Link, Duration>,

    pub(super) generation: Generation,
    pub(super) active: ActiveWorkers,
    /// What the first generation read, which every later one must find again.
    pub(super) data: Option<DataInfo>,
    /// The workers of the last generation that got under way.
    pub(super) last_good: Vec<Link>,
    /// Set when a worker is lost, with the reason. A new generation must then begin.
    pub(super) broken: Option<String>,
    /// The workers that cannot reach a shard.
    pub(super) detached: BTreeMap<Link, Detachment>,
    pub(super) failures: u32,
    /// How the job ended, which a peer that joins too late is told.
    pub(super) ending: Option<Result<()>>,

    /// The id of the last request to the workers, and that of the last to the servers.
    pub(super) request_ids: (RequestId, RequestId),
    /// The replies so far to those requests, by rank and by shard.
    pub(super) worker_replies: Vec<Option<Result<WorkerReply>>>,
    pub(super) server_replies: Vec<Option<Result<ServerReply>>>,
    /// How long the driver will wait for a straggler while a segment is open.
    pub(super) patience: Option<Duration>,
}

pub(super) struct RemoteServer {
    pub(super) link: Link,
    pub(super) address: ShardAddress,
    /// It was told to stop, and stays only until a checkpoint holds its state.
    pub(super) leaving: bool,
}

pub(super) struct Detachment {
    /// The time of the worker's first failure.
    pub(super) since: Duration,
    pub(super) sits_out_until: Duration,
}

/// The workers of this generation, by rank.
#[derive(Default)]
pub(super) struct ActiveWorkers {
    pub(super) links: Vec<Link>,
    pub(super) rows: Vec<u64>,
    pub(super) files: Vec<FileSummary>,
    /// A digest of which worker holds which files.
    pub(super) partition: u64,
    pub(super) file_bytes: u64,
    pub(super) file_count: u64,
    /// Workers that join before this time wait, so that rebalancing never takes most of the time.
    pub(super) closed_until: Duration,
    /// From each worker to its farthest shard and back. Not measured at staleness 0.
    pub(super) round_trips: Vec<Duration>,
    /// The mean number of values in a row's gradient.
    pub(super) row_values: f64,

    /// The asynchronous segment that is under way, and the number of those that have begun.
    pub(super) open: Option<OpenSegment>,
    pub(super) segments: u64,
    /// Pushes that have reached a shard: the shard, the worker's rank, and the arrival.
    pub(super) arrivals: VecDeque<(usize, usize, Arrival)>,
    /// The ball, if it is split, and the shards' reports on their shares of it.
    pub(super) ball: Option<SplitBall>,
    pub(super) pressures: Vec<(usize, Pressure)>,
    pub(super) diverged: bool,
    /// By rank, the shards that have the features or sums of the last request.
    pub(super) uploads: Vec<usize>,
    /// The last request was given up on, and some replies to it may be yet to come.
    pub(super) abandoned: bool,
}

pub(super) struct OpenSegment {
    pub(super) schedule: Schedule,
    pub(super) sequencer: Sequencer,

    pub(super) steps: u64,
    /// How long the slowest worker has pushed nothing, not counting the driver's turns.
    pub(super) stuck_for: Duration,
}

/// When a wait for workers ends in [`Error::Late`](nagrad_core::Error), unless a signal comes first.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Patience {
    /// Never: a worker that takes too long is cut off.
    Full,
    Until(Duration),
    /// This long after three times what the fastest worker took.
    AfterFastest(Duration),
}

impl<'a> Coordinator<'a> {
    pub(super) fn new(
        net: &'a mut dyn Network,
        context: &'a Context,
        config: &'a TrainConfig,
        generation: Generation,
    ) -> Self {
        Self {
            started: net.now(),
            net,
            context,
            config,
            bytes: 0,
            local: ShardHost::default(),
            remotes: Vec::new(),
            shard_loss: None,
            membership: Membership::default(),
            unidentified: BTreeMap::new(),
            generation,
            active: ActiveWorkers::default(),
            data: None,
            last_good: Vec::new(),
            broken: None,
            detached: BTreeMap::new(),
            failures: 0,
            ending: None,
            request_ids: (0, 0),
            worker_replies: Vec::new(),
            server_replies: Vec::new(),
            patience: None,
        }
    }

    pub(super) fn shards(&self) -> usize {
        self.config.servers as usize
    }

    pub(super) fn send(&mut self, link: Link, control: Control) {
        self.bytes += control.send(self.net, link);
    }

    /// Takes one event, or waits a little, but not past `deadline`.
    pub(super) fn poll(&mut self, deadline: Duration) {
        if let Some(event) = self.net.next(deadline.min(self.net.now() + POLL)) {
            self.take(event);
        }
    }

    pub(super) fn count_failure(&mut self, cause: &str) -> Result<()> {
        self.failures += 1;
        if self.failures < MOST_FAILURES {
            return Ok(());
        }
        let error = failed!("gave up after {MOST_FAILURES} failures in a row; the last: {cause}");
        Err(error.of_lost_peer())
    }

    /// Lets go of the servers that were waiting to leave, and says why a shard was lost, if one was.
    pub(super) fn take_shard_loss(&mut self) -> Option<String> {
        while let Some(link) =
            self.remotes.iter().find(|remote| remote.leaving).map(|remote| remote.link)
        {
            self.cut_off(link, "it was told to stop");
        }
        self.shard_loss.take()
    }

    /// Tells everyone how the job ended, and stays until they have left, or for a short while.
    pub(super) fn finish(&mut self, ending: Result<()>) {
        self.context.announce(if ending.is_ok() { "done" } else { "failed" }, true);
        let remotes = self.remotes.iter().map(|remote| remote.link);
        for link in self.membership.ranked().into_iter().chain(remotes).collect::<Vec<_>>() {
            self.send(link, Control::Finish(ending.clone()));
        }
        self.ending = Some(ending);
        let deadline = self.net.now() + SHUTDOWN_WAIT;
        while self.membership.len() + self.remotes.len() > 0 && self.net.now() < deadline {
            self.poll(deadline);
        }
    }
}
