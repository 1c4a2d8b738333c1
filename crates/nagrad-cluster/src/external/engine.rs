//! The driver's engine for external workers. A segment answers their calls for a while, and between
//! two segments the calls wait.

use std::time::Duration;

use nagrad_core::{Error, Result, failed};
use nagrad_data::Vocabulary;
use nagrad_net::proto::{PullReply, PullRequest, PushReply, PushRequest};
use nagrad_net::{Call, Caller, Calls, Refusal};
use nagrad_objective::{Oracle, Query, Screen, Screened, Sweep};
use nagrad_optim::Projection;
use nagrad_train::{
    Account, Engine, Job, ParameterShard, RunStats, Segment, ShardReply, ShardRequest,
    WorkerCheckpoint,
};
use prost::Message;

use super::attendance::Attendance;
use super::ledger::{Admitted, Ledger};
use crate::Context;
use crate::node::POLL;

pub(super) struct External<'a> {
    calls: &'a Calls,
    pub(super) context: &'a Context,
    pub(super) shard: ParameterShard,
    pub(super) ledger: Ledger,
    pub(super) attendance: Attendance,
    /// The rule's, as of the last push or request.
    pub(super) steps: u64,
    injected_delay: u64,
    /// The first segment counts as a call, so that a long resume is not taken for silence.
    pub(super) last_call: Option<Duration>,
    /// The push that ended the last segment. Only the driver knows whether it ended the job too.
    pub(super) unanswered: Option<Pusher>,
    sent: u64,
    received: u64,
}

/// A push that is to be acknowledged.
pub(super) struct Pusher {
    pub(super) caller: Caller<PushReply>,
    pub(super) rank: usize,
    /// That of its pull.
    pub(super) step: u64,
}

impl<'a> External<'a> {
    pub(super) fn new(
        calls: &'a Calls,
        context: &'a Context,
        job: &Job,
        dimension: u64,
    ) -> Result<Self> {
        let keys = Vocabulary { ids: (0..dimension).collect(), names: None };
        Ok(Self {
            calls,
            context,
            shard: ParameterShard::new(keys, 0, 1, &job.problem(0))?,
            ledger: Ledger::new(dimension),
            attendance: Attendance::new(context.silence),
            steps: 0,
            injected_delay: job.inject_delay.into(),
            last_call: None,
            unanswered: None,
            sent: 0,
            received: 0,
        })
    }

    /// The next call, until `deadline`.
    pub(super) fn next_call(&mut self, deadline: Duration) -> Option<Call> {
        let call = (self.now() < deadline).then(|| self.calls.next(deadline))??;
        self.last_call = Some(self.now());
        Some(call)
    }

    pub(super) fn reply<Reply: Message>(&mut self, caller: Caller<Reply>, reply: Reply) {
        self.sent += reply.encoded_len() as u64;
        caller.answer(Ok(reply));
    }

    pub(super) fn acknowledge(&mut self, Pusher { caller, rank, step }: Pusher, done: bool) {
        self.reply(caller, PushReply { step: self.steps, done });
        self.attendance.pushed(rank, step, done, self.now());
    }

    fn pull(
        &mut self,
        pull: &PullRequest,
        caller: Caller<PullReply>,
        stats: &mut RunStats,
    ) -> Result<()> {
        let mut values = Vec::new();
        match self.ledger.coordinates(&pull.keys) {
            Ok(at) => self.shard.query(&at, self.ledger.delay(), &mut values, None)?,
            Err(refusal) => {
                caller.answer(Err(refusal));
                return Ok(());
            }
        }
        if values.iter().all(|value| value.is_finite()) {
            self.reply(caller, PullReply { values, step: self.steps, done: false });
            self.attendance.pulled(self.steps, self.now());
        } else {
            stats.diverged = true;
            caller.answer(Err(Refusal::JobFailed("training diverged".into())));
        }
        self.received += pull.encoded_len() as u64;
        Ok(())
    }

    /// Returns the push if it was applied. Any other is answered here.
    fn push(
        &mut self,
        (push, caller): (PushRequest, Caller<PushReply>),
        segment: &Segment,
        projection: &mut Projection,
        stats: &mut RunStats,
    ) -> Result<Option<Pusher>> {
        let (step, bytes) = (push.step, push.encoded_len() as u64);
        self.received += bytes;
        match self.ledger.admit(push, self.steps) {
            Ok(Admitted { rank, new: Some((gradient, staleness)) }) => {
                self.shard.step(gradient, segment.exact, projection)?;
                self.steps = self.shard.rule()?.steps();
                let injected = if segment.exact { 0 } else { self.injected_delay };
                stats.count_push(rank, 0, staleness + injected, 0.0);
                stats.bytes_pushed += bytes;
                return Ok(Some(Pusher { caller, rank, step }));
            }
            Ok(Admitted { rank, new: None }) => {
                self.acknowledge(Pusher { caller, rank, step }, false)
            }
            Err(refusal) => caller.answer(Err(refusal)),
        }
        Ok(None)
    }

    fn update_status(&self) {
        let live = self.attendance.live(self.now()) as u32;
        self.context.monitor.update(|status| {
            (status.bytes_sent, status.bytes_received) = (self.sent, self.received);
            status.live_workers = live;
        });
        self.context.announce(if live > 0 { "training" } else { "waiting" }, true);
    }
}

impl Engine for External<'_> {
    fn now(&self) -> Duration {
        self.calls.now()
    }

    fn interrupted(&self) -> bool {
        self.context.stopping()
    }

    fn worker_rows(&self) -> Vec<u64> {
        vec![0; self.ledger.names().len()]
    }

    fn worker_names(&self) -> Vec<String> {
        self.ledger.names().cloned().collect()
    }

    fn account(&self) -> Account {
        Account::default()
    }

    fn partition(&self) -> u64 {
        0
    }

    fn bytes_sent(&self) -> u64 {
        self.sent + self.received
    }

    fn request(&mut self, requests: Vec<(usize, ShardRequest)>) -> Result<Vec<ShardReply>> {
        let replies = requests.into_iter().map(|(_, request)| self.shard.handle(request)).collect();
        self.steps = self.shard.rule().map_or(0, |rule| rule.steps());
        replies
    }

    fn run(
        &mut self,
        segment: &Segment,
        projection: &mut Projection,
        stats: &mut RunStats,
    ) -> Result<()> {
        let started = self.now();
        let quiet_since = *self.last_call.get_or_insert(started);
        if let Some(pusher) = self.unanswered.take() {
            self.acknowledge(pusher, false);
        }
        let mut rounds = 0;
        while rounds < segment.rounds
            && !stats.diverged
            && let Some(call) = self.next_call(started + POLL)
        {
            let applied = match call {
                Call::Pull(pull, caller) => self.pull(&pull, caller, stats).map(|()| None),
                Call::Push(push, caller) => self.push((push, caller), segment, projection, stats),
            };
            let Some(pusher) = applied? else { continue };
            rounds += 1;
            if rounds < segment.rounds {
                self.acknowledge(pusher, false);
            } else {
                self.unanswered = Some(pusher);
            }
        }
        self.update_status();
        let timeout = self.context.timeout;
        if self.last_call == Some(quiet_since) && started >= quiet_since + timeout {
            let seconds = timeout.as_secs_f64();
            let error =
                failed!("no worker has called for {seconds} s; to wait longer, raise --timeout");
            return Err(error.of_lost_peer());
        }
        Ok(())
    }

    fn broadcast_model(&mut self) -> Result<()> {
        Err(no_rows())
    }

    fn join(&mut self, _: &Query) -> Result<Vec<f64>> {
        Err(no_rows())
    }

    fn worker_checkpoints(&mut self) -> Result<Vec<WorkerCheckpoint>> {
        Ok(vec![self.ledger.save()])
    }

    fn restore(&mut self, saved: Vec<WorkerCheckpoint>) -> Result<()> {
        self.ledger.load(saved.into_iter().next().unwrap_or_default())?;
        self.attendance.expect(self.ledger.names().len(), self.now());
        Ok(())
    }
}

/// Checking the settings has refused all that would ask for these.
impl Oracle for External<'_> {
    fn sum(&mut self, _: &Query, _: usize) -> Result<Vec<f64>> {
        Err(no_rows())
    }

    fn screen(&mut self, _: &Sweep, _: &Screen) -> Result<Screened> {
        Err(no_rows())
    }
}

fn no_rows() -> Error {
    failed!("a job with --dimension has no rows to sum over")
}
