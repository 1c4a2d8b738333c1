//! Requests to workers and shards. Every wait here has a deadline, and ends early when whoever it
//! waits for is lost.

use std::time::Duration;

use nagrad_core::{Error, Result, failed};
use nagrad_train::Engine;

use super::state::{Coordinator, Patience};
use crate::protocol::{Control, ServerReply, ServerRequest, WorkerReply, WorkerRequest};

/// A peer that still sends heartbeats may take twice the timeout over a request, and one more second
/// for this many bytes of the job's data.
const SLOWEST_READ: u64 = 1 << 20;
/// It may also take a second for this many files, since each in a store costs a few round trips.
const SLOWEST_OPENING: u64 = 2;
/// How long a run that was told to stop waits for its workers.
const GRACE: Duration = Duration::from_secs(5);

impl Coordinator<'_> {
    pub(super) fn request_timeout(&self) -> Duration {
        let reading =
            self.active.file_bytes / SLOWEST_READ + self.active.file_count / SLOWEST_OPENING;
        2 * self.context.timeout + Duration::from_secs(reading.min(u32::MAX.into()))
    }

    pub(super) fn check_shards(&self) -> Result<()> {
        self.shard_loss.as_ref().map_or(Ok(()), |loss| Err(failed!("{loss}")))
    }

    /// Waits until `awaited` names no more workers. Those that it names for too long are cut off.
    /// [`Error::Rebalanced`] here means that a new generation is yet to begin.
    pub(super) fn await_workers(
        &mut self,
        mut patience: Patience,
        mut awaited: impl FnMut(&mut Self) -> Vec<usize>,
    ) -> Result<()> {
        let (started, mut told_at) = (self.net.now(), None);
        let deadline = started + self.request_timeout();
        loop {
            let (late, now) = (awaited(self), self.net.now());
            self.check_shards()?;
            if self.broken.is_some() {
                return Err(Error::Rebalanced);
            }
            if late.is_empty() {
                return Ok(());
            }
            if let Patience::AfterFastest(more) = patience
                && late.len() < self.active.links.len()
            {
                patience = Patience::Until(started + 3 * (now - started) + more);
            }
            let until = if let Patience::Until(until) = patience { until } else { Duration::MAX };
            if now >= until || patience != Patience::Full && self.interrupted() {
                return Err(Error::Late);
            } else if self.context.stopping() && now >= *told_at.get_or_insert(now) + GRACE {
                self.broken = Some("the run was told to stop".into());
            } else if now >= deadline {
                self.cut_off_stuck(late);
            } else {
                self.poll(deadline.min(until));
            }
        }
    }

    pub(super) fn cut_off_stuck(&mut self, ranks: Vec<usize>) {
        let reason = format!("it made no progress for {:?}", self.request_timeout());
        ranks.into_iter().for_each(|rank| self.cut_off(self.active.links[rank], &reason));
    }

    /// The same wait, for the last request, with as much patience as the driver has.
    fn await_request(&mut self, awaited: impl FnMut(&mut Self) -> Vec<usize>) -> Result<()> {
        let patience = self.patience.map_or(Patience::Full, Patience::AfterFastest);
        let outcome = self.await_workers(patience, awaited);
        self.active.abandoned = outcome == Err(Error::Late);
        outcome
    }

    fn yet_to_reply(&mut self) -> Vec<usize> {
        (0..self.worker_replies.len()).filter(|&rank| self.worker_replies[rank].is_none()).collect()
    }

    /// Gives each worker its request. A worker has one at a time, so any abandoned one ends first.
    pub(super) fn assign(&mut self, mut task: impl FnMut(usize) -> WorkerRequest) -> Result<()> {
        if self.active.abandoned {
            let patience =
                self.patience.map_or(Patience::Full, |_| Patience::Until(Duration::ZERO));
            self.await_workers(patience, Self::yet_to_reply)?;
        }
        let workers = self.active.links.len();
        self.request_ids.0 += 1;
        (self.worker_replies, self.active.uploads) = (vec![None; workers], vec![0; workers]);
        self.active.abandoned = false;
        for rank in 0..workers {
            self.send(
                self.active.links[rank],
                Control::WorkerRequest(self.request_ids.0, task(rank)),
            );
        }
        Ok(())
    }

    /// The workers' replies by rank, unwrapped by `content`. A worker whose reply is wrong is dismissed.
    pub(super) fn collect<T>(
        &mut self,
        content: impl Fn(WorkerReply) -> Option<T>,
    ) -> Result<Vec<T>> {
        self.await_request(Self::yet_to_reply)?;
        let open = |answer: Option<Result<WorkerReply>>| {
            answer.transpose()?.and_then(&content).ok_or_else(crate::protocol::out_of_turn)
        };
        let worker_replies: Vec<Result<T>> =
            std::mem::take(&mut self.worker_replies).into_iter().map(open).collect();
        let faults: Vec<_> = worker_replies
            .iter()
            .enumerate()
            .filter_map(|(rank, it)| Some((rank, it.as_ref().err()?.clone())))
            .collect();
        // Input that is wrong at the first reading, or for everyone, is the job's fault.
        let general = !self.membership.knows_files() || faults.len() == worker_replies.len();
        if let Some((_, fault)) =
            faults.iter().find(|(_, fault)| general && matches!(fault, Error::Invalid(_)))
        {
            return Err(fault.clone());
        }
        for (rank, fault) in faults {
            self.dismiss(self.active.links[rank], failed!("{fault}"));
        }
        worker_replies.into_iter().map(|answer| answer.map_err(|_| Error::Rebalanced)).collect()
    }

    pub(super) fn ask<T>(
        &mut self,
        task: impl FnMut(usize) -> WorkerRequest,
        content: impl Fn(WorkerReply) -> Option<T>,
    ) -> Result<Vec<T>> {
        self.assign(task)?;
        self.collect(content)
    }

    /// Waits until every shard has had one message from every worker.
    pub(super) fn await_uploads(&mut self) -> Result<()> {
        self.await_request(|coordinator| {
            let uploads = &coordinator.active.uploads;
            let failed =
                |rank: usize| matches!(coordinator.worker_replies.get(rank), Some(Some(Err(_))));
            let owes = |&rank: &usize| uploads[rank] < coordinator.shards() && !failed(rank);
            (0..uploads.len()).filter(owes).collect()
        })?;
        if self.worker_replies.iter().any(|answer| matches!(answer, Some(Err(_)))) {
            self.worker_replies
                .iter_mut()
                .for_each(|answer| _ = answer.get_or_insert(Ok(WorkerReply::Done)));
            self.collect(Some)?;
        }
        Ok(())
    }

    /// Gives these shards their requests, without waiting. The local one goes last, so that the
    /// others work meanwhile.
    pub(super) fn tell(&mut self, commands: Vec<(usize, ServerRequest)>) -> Result<()> {
        self.check_shards()?;
        self.request_ids.1 += 1;
        self.server_replies = vec![None; self.shards()];
        for (shard, command) in commands.into_iter().rev() {
            match shard.checked_sub(1) {
                Some(remote) => self.send(
                    self.remotes[remote].link,
                    Control::ServerRequest(self.request_ids.1, command),
                ),
                None => self.local.handle(self.net, self.request_ids.1, command),
            }
        }
        self.take_local_events();
        Ok(())
    }

    pub(super) fn for_all_shards(&self, command: ServerRequest) -> Vec<(usize, ServerRequest)> {
        std::iter::repeat_n(command, self.shards()).enumerate().collect()
    }

    /// The shards' replies in turn, each of which `content` must accept. Nothing that happens to
    /// a worker ends this wait, so the shards never fall out of step.
    pub(super) fn command<T>(
        &mut self,
        commands: Vec<(usize, ServerRequest)>,
        content: impl Fn(ServerReply) -> Option<T>,
    ) -> Result<Vec<T>> {
        let shards: Vec<_> = commands.iter().map(|&(shard, _)| shard).collect();
        self.tell(commands)?;
        let deadline = self.net.now() + self.request_timeout();
        let mut contents = Vec::new();
        for shard in shards {
            while self.server_replies[shard].is_none() {
                self.check_shards()?;
                if self.net.now() < deadline {
                    self.poll(deadline);
                } else {
                    self.cut_off(self.remotes[shard - 1].link, "it made no progress");
                }
            }
            let response = self.server_replies[shard].take().transpose()?.and_then(&content);
            contents.push(response.ok_or_else(|| failed!("shard {shard} responded out of turn"))?);
        }
        Ok(contents)
    }
}
