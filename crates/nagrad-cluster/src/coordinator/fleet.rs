//! The processes of a job as the coordinator knows them.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use nagrad_core::{Result, failed};
use nagrad_net::{Link, Network};
use nagrad_train::{Data, Settings};

use super::Topology;
use super::roster::Roster;
use crate::Context;
use crate::node::POLL;
use crate::protocol::{Answer, Arrival, Control, Generation, Response, Ticket};
use crate::shard::Shard;

/// How long the coordinator stays for the others to hear that the job is over.
const FAREWELL: Duration = Duration::from_secs(2);
/// The job is given up after this many failures with no work done between them.
const MOST_SETBACKS: u32 = 100;

pub(super) struct Fleet<'a> {
    pub(super) net: &'a mut dyn Network,
    pub(super) context: &'a Context,
    pub(super) settings: &'a Settings,
    pub(super) topology: Topology,
    pub(super) started: Duration,
    pub(super) bytes: u64,

    pub(super) local: Shard,
    /// The further servers. The first `servers - 1` hold shards 1, 2, …; any more are spares.
    pub(super) remotes: Vec<Remote>,
    /// Why the shards' state is no longer whole.
    pub(super) shard_loss: Option<String>,
    pub(super) roster: Roster,
    /// Links that have yet to say who they are, and when they opened.
    pub(super) strangers: BTreeMap<Link, Duration>,

    pub(super) generation: Generation,
    pub(super) crew: Crew,
    /// What the first generation read, which every later one must find again.
    pub(super) data: Option<Data>,
    /// The workers of the last generation that got under way.
    pub(super) proven: Vec<Link>,
    /// Why this generation cannot go on.
    pub(super) broken: Option<String>,
    /// Since when each worker has failed to link to the shards.
    pub(super) detached: BTreeMap<Link, Duration>,
    pub(super) setbacks: u32,
    /// Set once the job is over, for whoever joins after.
    pub(super) ending: Option<Result<()>>,

    /// Of the last task and the last command.
    pub(super) tickets: (Ticket, Ticket),
    /// By rank, and by shard.
    pub(super) answers: Vec<Option<Result<Answer>>>,
    pub(super) responses: Vec<Option<Result<Response>>>,
    /// Shard, rank and what arrived there.
    pub(super) arrivals: VecDeque<(usize, usize, Arrival)>,
}

pub(super) struct Remote {
    pub(super) link: Link,
    pub(super) address: String,
    pub(super) leaving: bool,
}

/// The workers of this generation, by rank.
#[derive(Default)]
pub(super) struct Crew {
    pub(super) links: Vec<Link>,
    pub(super) rows: Vec<u64>,
    pub(super) partition: u64,
    pub(super) file_bytes: u64,
    /// Newcomers wait until then, so that regrouping never takes most of the time.
    pub(super) closed_until: Duration,
}

impl<'a> Fleet<'a> {
    pub(super) fn new(
        net: &'a mut dyn Network,
        context: &'a Context,
        settings: &'a Settings,
        topology: Topology,
        generation: Generation,
    ) -> Self {
        Self {
            started: net.now(),
            net,
            context,
            settings,
            topology,
            bytes: 0,
            local: Shard::default(),
            remotes: Vec::new(),
            shard_loss: None,
            roster: Roster::default(),
            strangers: BTreeMap::new(),
            generation,
            crew: Crew::default(),
            data: None,
            proven: Vec::new(),
            broken: None,
            detached: BTreeMap::new(),
            setbacks: 0,
            ending: None,
            tickets: (0, 0),
            answers: Vec::new(),
            responses: Vec::new(),
            arrivals: VecDeque::new(),
        }
    }

    pub(super) fn shards(&self) -> usize {
        self.topology.servers as usize
    }

    pub(super) fn send(&mut self, link: Link, control: Control) {
        self.bytes += control.send(self.net, link);
    }

    /// Takes one event, or waits a little, but not past `deadline`.
    pub(super) fn pump(&mut self, deadline: Duration) {
        if let Some(event) = self.net.next(deadline.min(self.net.now() + POLL)) {
            self.take(event);
        }
    }

    pub(super) fn count_setback(&mut self, cause: &str) -> Result<()> {
        self.setbacks += 1;
        if self.setbacks < MOST_SETBACKS {
            return Ok(());
        }
        Err(failed!("gave up after {MOST_SETBACKS} failures in a row; the last: {cause}"))
    }

    /// Lets go of the servers that were waiting to leave, and says why the state is not whole.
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
        for link in self.roster.ranked().into_iter().chain(remotes).collect::<Vec<_>>() {
            self.send(link, Control::Finish(ending.clone()));
        }
        self.ending = Some(ending);
        let deadline = self.net.now() + FAREWELL;
        while self.roster.len() + self.remotes.len() > 0 && self.net.now() < deadline {
            self.pump(deadline);
        }
    }
}
