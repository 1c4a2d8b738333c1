//! The beginning of a generation: wait for enough processes, share out the rows, have them read,
//! and link every worker to every shard.

use std::collections::BTreeSet;
use std::time::Duration;

use nagrad_core::{Error, Profile, Result, failed};
use nagrad_data::{Labels, Schema};
use nagrad_net::Link;
use nagrad_train::{Data, Engine, Order, agree_classes};
use xxhash_rust::xxh3::xxh3_64;

use super::fleet::{Crew, Fleet};
use crate::protocol::{Answer, Command, FileId, Response, Task, holding};

/// The wait after a failed attempt, in which news of who else is gone can arrive.
const PAUSE: Duration = Duration::from_millis(200);
/// The least time between a generation's start and its being given up for a newcomer.
const SETTLING: Duration = Duration::from_millis(250);

impl Fleet<'_> {
    /// Begins a generation, on `fresh` shards or on those that hold the state.
    pub(super) fn assemble(&mut self, fresh: bool) -> Result<Data> {
        let mut trusted = None;
        loop {
            let links = self.muster(trusted.take())?;
            let started = self.net.now();
            match self.deploy(links, fresh) {
                Err(Error::Regrouped) => {}
                deployed => {
                    let now = self.net.now();
                    self.crew.closed_until = now + SETTLING.max(4 * (now - started));
                    self.detached.clear();
                    self.proven.clone_from(&self.crew.links);
                    return deployed;
                }
            }
            let cause = self.broken.clone().unwrap_or_default();
            tracing::debug!("{cause}");
            // A worker that cannot reach a shard is given the whole timeout, in a bounded number of tries.
            let until = self.net.now()
                + PAUSE.max(self.context.timeout / 32).min(PAUSE * (1 << self.setbacks.min(16)));
            self.count_setback(&cause)?;
            while self.net.now() < until && !self.context.stopping() {
                self.pump(until);
            }
            trusted = Some(self.crew.links.clone());
        }
    }

    /// Begins a new generation on the state as it is.
    pub(super) fn regroup(&mut self) -> Result<()> {
        if let Some(cause) = self.broken.clone() {
            self.count_setback(&cause)?;
        }
        self.assemble(false)?;
        self.command(self.to_all(Command::Order(Order::ForgetTable)), Some)?;
        tracing::info!("going on with {} workers", self.crew.links.len());
        Ok(())
    }

    /// Waits for all servers and for workers that hold all the rows, and returns those by rank.
    /// After a failed attempt, newcomers are left out if those `trusted` with it can do without.
    fn muster(&mut self, trusted: Option<Vec<Link>>) -> Result<Vec<Link>> {
        let (timeout, wanted) = (self.context.timeout, self.topology.workers.unwrap_or(1) as usize);
        let deadline = self.net.now() + timeout;
        self.context.announce("waiting", true);
        let mut told = false;
        loop {
            self.check_shards()?;
            if self.interrupted() {
                return Err(Error::Interrupted);
            }
            let (all, servers) = (self.roster.ranked(), self.remotes.len() + 1);
            let lack = if servers < self.shards() {
                format!("{} of the {} servers", self.shards() - servers, self.shards())
            } else if !self.roster.is_settled() && all.len() < wanted {
                format!("{} of the {wanted} workers", wanted - all.len())
            } else if let Some(file) = self.roster.missing(&all) {
                format!("a worker that holds {}", file.name)
            } else {
                let known: Vec<_> = all
                    .iter()
                    .copied()
                    .filter(|link| trusted.iter().flatten().any(|it| it == link))
                    .collect();
                let enough = self.roster.is_settled() && self.roster.missing(&known).is_none();
                return Ok(if enough { known } else { all });
            };
            if self.net.now() >= deadline {
                let cause =
                    self.broken.as_ref().map_or(String::new(), |cause| format!(" ({cause})"));
                return Err(failed!("gave up after waiting {timeout:?} for {lack}{cause}"));
            }
            if !std::mem::replace(&mut told, true) {
                tracing::info!("waiting for {lack}");
            }
            self.pump(deadline);
        }
    }

    fn deploy(&mut self, links: Vec<Link>, fresh: bool) -> Result<Data> {
        let (job, files) = (&self.settings.job, self.roster.held(&links));
        let (shares, workers) = (self.roster.shares(&links), links.len() as u32);
        let ids: Vec<Vec<_>> = links
            .iter()
            .map(|&link| self.roster.files_of(link).iter().map(|it| it.id).collect())
            .collect();
        let partition = xxh3_64(&postcard::to_stdvec(&ids).unwrap_or_default());
        let file_bytes =
            files.iter().fold(0, |sum, file| file.id.content.bytes.saturating_add(sum));
        self.crew = Crew { links, partition, file_bytes, ..Crew::default() };
        (self.generation, self.broken) = (self.generation.wrapping_add(1), None);
        let generation = self.generation;
        self.context.announce("reading", true);
        self.command(self.to_all(Command::Open { generation, workers, fresh }), Some)?;

        let schema = match &self.data {
            Some(data) => data.schema.clone(),
            None => self.agree_schema(&ids)?,
        };
        let load = |rank: usize| Task::Load {
            job: Box::new(job.clone()),
            schema: Box::new(schema.clone()),
            shares: shares[rank].clone(),
            expected: files.clone(),
        };
        let (rows, labels): (Vec<u64>, Vec<_>) =
            self.ask(load, holding!(Answer::Loaded))?.into_iter().unzip();
        let classes = match &self.data {
            Some(data) => data.classes.clone(),
            None => {
                let labels = labels.into_iter().try_fold(Labels::default(), Labels::merge)?;
                let names: Vec<_> = files.iter().map(|file| file.name.as_str()).collect();
                agree_classes(
                    &labels,
                    rows.iter().fold(0, |sum, &rows| rows.saturating_add(sum)),
                    &names,
                    self.settings,
                )?
            }
        };
        let profiles = self.ask(|_| Task::Classify(classes.clone()), holding!(Answer::Profile))?;
        self.crew.rows = profiles.iter().map(|profile| profile.rows).collect();
        let found = profiles.into_iter().fold(Profile::default(), Profile::merge);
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
            (job.problem(classes.names.len())?, profile.weight, self.topology.servers);
        let addresses: Vec<_> =
            self.remotes.iter().take(self.shards() - 1).map(|it| it.address.clone()).collect();
        self.assign(|rank| Task::Attach {
            generation,
            rank: rank as u32,
            problem,
            total_weight,
            shards: addresses.clone(),
        });
        self.await_deposits()?;
        let enrol =
            (0..shards).map(|index| (index as usize, Command::Enrol { index, shards, problem }));
        let features = self.command(enrol.collect(), holding!(Response::Features))?;
        self.collect(Some)?;

        let contents = files.iter().map(|file| file.id.content).collect();
        for (link, refusal) in self.roster.settle(files) {
            self.dismiss(link, refusal);
        }
        self.context.announce("training", true);
        self.context.monitor.update(|status| status.rows = profile.rows);
        Ok(self
            .data
            .get_or_insert(Data { schema, classes, profile, features, files: contents })
            .clone())
    }

    /// Sends away those who were not in the last good generation, if there are any, for this fault.
    fn blame_newcomers(&mut self, fault: Error) -> Error {
        let mut newcomers = self.crew.links.clone();
        newcomers.retain(|link| !self.proven.contains(link));
        newcomers.iter().for_each(|&link| self.dismiss(link, fault.clone()));
        if newcomers.is_empty() { fault } else { Error::Regrouped }
    }

    /// Has each distinct file looked at by its first holder. `ids` lists each worker's files.
    fn agree_schema(&mut self, ids: &[Vec<FileId>]) -> Result<Schema> {
        let (options, mut seen) = (&self.settings.job.read, BTreeSet::new());
        let survey = |rank: usize| {
            let unseen = (0..ids[rank].len()).filter(|&file| seen.insert(ids[rank][file]));
            Task::Survey(Box::new(options.clone()), unseen.collect())
        };
        Schema::agree(&self.ask(survey, holding!(Answer::Surveys))?.concat(), options)
    }
}
