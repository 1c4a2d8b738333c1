//! The beginning of a generation: wait for enough processes, share out the rows, have them read,
//! and link every worker to every shard.

use std::time::Duration;

use nagrad_core::{DataStats, Error, Result, failed};
use nagrad_data::{Labels, Schema, Share, Tally};
use nagrad_net::Link;
use nagrad_train::checkpoint::SavedJob;
use nagrad_train::{
    DataInfo, Engine, Scaling, ShardRequest, Staleness, agree_classes, agree_scaling,
};
use xxhash_rust::xxh3::xxh3_64;

use super::account;
use super::state::{ActiveWorkers, Coordinator};
use crate::protocol::{
    File, FileId, ServerReply, ServerRequest, WorkerReply, WorkerRequest, payload,
};

/// The wait after a failed attempt, in which news of who else is gone can arrive.
const PAUSE: Duration = Duration::from_millis(200);
/// The least time between a generation's start and its being given up for a newcomer.
const SHORTEST_GENERATION: Duration = Duration::from_millis(250);
const PINGS: usize = 3;

impl Coordinator<'_> {
    /// Begins a generation. If `fresh`, the shards drop any state that they hold.
    pub(super) fn begin_generation(&mut self, fresh: bool) -> Result<DataInfo> {
        let mut trusted = None;
        loop {
            let links = self.await_members(trusted.take())?;
            let started = self.net.now();
            match self.load_and_attach(links, fresh) {
                Err(Error::Rebalanced) => {}
                deployed => {
                    let now = self.net.now();
                    self.active.closed_until = now + SHORTEST_GENERATION.max(4 * (now - started));
                    self.detached.retain(|link, _| !self.active.links.contains(link));
                    self.last_good.clone_from(&self.active.links);
                    return deployed;
                }
            }
            let cause = self.broken.clone().unwrap_or_default();
            tracing::debug!("{cause}");
            // A worker that cannot reach a shard is given the whole timeout, in a bounded number of tries.
            let until = self.net.now()
                + PAUSE.max(self.context.timeout / 32).min(PAUSE * (1 << self.failures.min(16)));
            self.count_failure(&cause)?;
            while self.net.now() < until && !self.context.stopping() {
                self.poll(until);
            }
            trusted = Some(self.active.links.clone());
        }
    }

    /// Begins a new generation on the state as it is.
    pub(super) fn rebalance(&mut self) -> Result<()> {
        if let Some(cause) = self.broken.clone() {
            self.count_failure(&cause)?;
        }
        self.begin_generation(false)?;
        self.command(
            self.for_all_shards(ServerRequest::ShardRequest(ShardRequest::ForgetTable)),
            Some,
        )?;
        tracing::info!("going on with {} workers", self.active.links.len());
        Ok(())
    }

    /// Waits for all servers and for workers that hold all the rows, and returns those by rank.
    /// After a failed attempt, newcomers are left out if those `trusted` with it can do without.
    fn await_members(&mut self, trusted: Option<Vec<Link>>) -> Result<Vec<Link>> {
        let (timeout, wanted) = (self.context.timeout, self.config.workers.unwrap_or(1) as usize);
        let deadline = self.net.now() + timeout;
        self.context.announce("waiting", true);
        let (mut told, mut complete_at) = (String::new(), None);
        loop {
            self.check_shards()?;
            if self.interrupted() {
                return Err(Error::Interrupted);
            }
            let (all, servers) = (self.membership.ranked(), self.remotes.len() + 1);
            let missing = self.membership.missing(&all);
            complete_at = missing.is_none().then(|| complete_at.unwrap_or(self.net.now()));
            // A checkpoint needs only its files. The others are given a while, since a resume
            // is the same to the bit only with the same workers.
            let enough = all.len() >= wanted
                || self.membership.is_settled()
                || self.membership.saved.as_ref().is_some_and(|saved| {
                    let end =
                        |at| self.end_of_grace(at, all.len() < saved.workers.unwrap_or(wanted));
                    complete_at.is_none_or(|at| self.net.now() >= end(at).min(deadline))
                });
            let lack = if servers < self.shards() {
                format!("{} of the {} servers", self.shards() - servers, self.shards())
            } else if !enough {
                format!("{} of the {wanted} workers", wanted - all.len())
            } else if let Some(name) = missing {
                format!("a worker that holds {name}")
            } else {
                let able = self.without_detached().unwrap_or(all);
                let mut known = able.clone();
                known.retain(|link| trusted.iter().flatten().any(|it| it == link));
                return Ok(if self.membership.suffice(&known) { known } else { able });
            };
            if self.net.now() >= deadline {
                self.membership.refusal_of_all().map_or(Ok(()), Err)?;
                let cause =
                    self.broken.as_ref().map_or(String::new(), |cause| format!(" ({cause})"));
                let error = failed!("gave up after waiting {timeout:?} for {lack}{cause}");
                return Err(error.of_lost_peer());
            }
            if told != lack {
                tracing::info!("waiting for {lack}");
                told = lack;
            }
            self.poll(deadline);
        }
    }

    /// Until when a restarted job waits for more workers, if its files have had holders since
    /// `complete_at`. Workers notice a silent server within a heartbeat of each other.
    fn end_of_grace(&self, complete_at: Duration, fewer_than_before: bool) -> Duration {
        let silence = self.context.silence;
        let least = if fewer_than_before { self.started + silence } else { Duration::ZERO };
        least.max(complete_at + silence / 4)
    }

    fn load_and_attach(&mut self, links: Vec<Link>, fresh: bool) -> Result<DataInfo> {
        let (job, files) = (&self.config.job, self.membership.held(&links));
        let (shares, workers) = (self.membership.shares(&links), links.len() as u32);
        let ids: Vec<Vec<_>> = links
            .iter()
            .map(|&link| self.membership.files_of(link).iter().map(|it| it.id).collect())
            .collect();
        // Checkpoints store this digest, so its fields stay those of format 1.
        let stored = |id: &FileId| (id.content.bytes, id.content.hash, id.copy);
        let held = Vec::from_iter(ids.iter().map(|own| Vec::from_iter(own.iter().map(stored))));
        let partition = xxh3_64(&postcard::to_stdvec(&held).unwrap_or_default());
        let announced =
            Vec::from_iter(links.iter().map(|&it| self.membership.files_of(it).to_vec()));
        let file_bytes =
            files.iter().fold(0, |sum, file| file.id.content.bytes.saturating_add(sum));
        let file_count = files.len() as u64;
        self.active =
            ActiveWorkers { links, partition, file_bytes, file_count, ..ActiveWorkers::default() };
        (self.generation, self.broken) = (self.generation.wrapping_add(1), None);
        let generation = self.generation;
        self.context.announce("reading", true);
        self.command(
            self.for_all_shards(ServerRequest::Open { generation, workers, fresh }),
            Some,
        )?;

        let schema = match &self.data {
            Some(data) => data.schema.clone(),
            None => self.agree_schema(&announced, &shares)?,
        };
        let load = |rank: usize| WorkerRequest::Load {
            job: Box::new(job.clone()),
            schema: Box::new(schema.clone()),
            shares: shares[rank].clone(),
            expected: files.clone(),
        };
        let (tallies, labels): (Vec<_>, Vec<_>) =
            self.ask(load, payload!(WorkerReply::Loaded))?.into_iter().unzip();
        let read = account::add_up(announced.iter().map(Vec::as_slice).zip(&tallies));
        let classes = match &self.data {
            Some(data) => data.classes.clone(),
            None => {
                read.iter().for_each(|(file, tally)| file.log(tally));
                let labels = labels.into_iter().try_fold(Labels::default(), Labels::merge)?;
                let names: Vec<_> = files.iter().map(|file| file.name.as_str()).collect();
                agree_classes(
                    &labels,
                    read.iter().fold(0, |sum, (file, _)| file.rows.saturating_add(sum)),
                    &names,
                    self.config,
                )?
            }
        };
        let profiles = self
            .ask(|_| WorkerRequest::Classify(classes.clone()), payload!(WorkerReply::DataStats))?;
        self.active.rows = profiles.iter().map(|profile| profile.rows).collect();
        let (scaling, found) = self.scale_rows(&schema, profiles)?;
        let profile = self.data.as_ref().map_or(found, |data| data.profile);
        if found.rows != profile.rows
            || (found.weight - profile.weight).abs() > 1e-9 * profile.weight
        {
            return Err(self.blame_newcomers(failed!( "the workers now hold {} rows of weight {}, not {} of weight {}; do their --weights differ?",
                found.rows,
                found.weight,
                profile.rows,
                profile.weight )));
        }

        let (problem, total_weight, shards) =
            (job.problem(classes.names.len()), profile.weight, self.config.servers);
        let addresses: Vec<_> =
            self.remotes.iter().take(self.shards() - 1).map(|it| it.address.clone()).collect();
        self.assign(|rank| WorkerRequest::Attach {
            generation,
            rank: rank as u32,
            problem,
            total_weight,
            shards: addresses.clone(),
        })?;
        self.await_uploads()?;
        let enrol = (0..shards)
            .map(|index| (index as usize, ServerRequest::AssignSlots { index, shards, problem }));
        let features = self.command(enrol.collect(), payload!(ServerReply::Features))?;
        self.collect(Some)?;
        if job.staleness != Staleness::NONE {
            self.active.round_trips = self.time_links()?;
            self.active.row_values =
                profile.nonzeros as f64 / profile.rows as f64 * problem.outputs as f64;
        }

        self.active.files = read.into_iter().map(|(file, _)| file).collect();
        let contents = files.iter().map(|file| file.id.content).collect();
        for (link, refusal) in self.membership.settle(files) {
            self.dismiss(link, refusal);
        }
        self.context.announce("training", true);
        self.context.monitor.update(|status| status.rows = profile.rows);
        Ok(self
            .data
            .get_or_insert(DataInfo {
                schema,
                classes,
                scaling,
                profile,
                features,
                files: contents,
                content: Tally::content_of(tallies.iter().flatten()),
            })
            .clone())
    }

    /// Each worker's round trip to its farthest shard: the least of a few, since noise only adds.
    fn time_links(&mut self) -> Result<Vec<Duration>> {
        let mut least = vec![Duration::MAX; self.active.links.len()];
        for _ in 0..PINGS {
            let times = self.ask(|_| WorkerRequest::Ping, payload!(WorkerReply::RoundTrip))?;
            least.iter_mut().zip(times).for_each(|(least, time)| *least = time.min(*least));
        }
        Ok(least)
    }

    /// Has the workers scale their rows as the job's first generation did. Takes each worker's
    /// statistics, and returns those of all the scaled rows.
    fn scale_rows(
        &mut self,
        schema: &Schema,
        profiles: Vec<DataStats>,
    ) -> Result<(Scaling, DataStats)> {
        let total =
            |parts: Vec<DataStats>| parts.into_iter().fold(DataStats::default(), DataStats::merge);
        let scaling = match &self.data {
            Some(data) => data.scaling.clone(),
            None => {
                let saved = SavedJob::find(self.config)?.and_then(|saved| saved.scaling);
                agree_scaling(
                    &self.config.job,
                    saved,
                    schema,
                    &total(profiles.clone()),
                    &mut |survey| {
                        let request = |_| WorkerRequest::Survey(survey.clone());
                        let found = self.ask(request, payload!(WorkerReply::Findings))?;
                        Ok(found.into_iter().map(|findings| *findings).collect())
                    },
                )?
            }
        };
        let request = |_| WorkerRequest::Scale(Box::new(scaling.clone()));
        let scaled = self.ask(request, payload!(WorkerReply::Scaled))?.into_iter().zip(profiles);
        Ok((scaling, total(scaled.map(|(after, before)| after.unwrap_or(before)).collect())))
    }

    /// Dismisses the workers that joined since the last good generation, as the likely cause of this
    /// fault. With none to blame, the fault ends the job.
    fn blame_newcomers(&mut self, fault: Error) -> Error {
        let mut newcomers = self.active.links.clone();
        newcomers.retain(|link| !self.last_good.contains(link));
        newcomers.iter().for_each(|&link| self.dismiss(link, fault.clone()));
        if newcomers.is_empty() { fault } else { Error::Rebalanced }
    }

    /// Has the workers sample their shares of the `files` that can be read in part, and the first
    /// holder of any other sample all of it. Merges the samples.
    fn agree_schema(&mut self, files: &[Vec<File>], shares: &[Vec<Share>]) -> Result<Schema> {
        Schema::infer(&self.config.job.read, |options| {
            let sample = |rank: usize| {
                let own = shares[rank].iter().copied().enumerate().filter(|&(file, share)| {
                    if files[rank][file].divisible {
                        share != Share::NONE
                    } else {
                        share.index == 0
                    }
                });
                WorkerRequest::Sample(Box::new(options.clone()), own.collect())
            };
            Ok(self.ask(sample, payload!(WorkerReply::Samples))?.concat())
        })
    }
}
