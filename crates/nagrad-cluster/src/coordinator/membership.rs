//! Who has joined, and which files they hold.

use std::collections::BTreeMap;

use nagrad_core::{Error, Result, invalid};
use nagrad_data::Share;
use nagrad_net::Link;
use nagrad_train::checkpoint::SavedJob;

use super::sharing::share_out;
use crate::protocol::{File, FileId};

/// So that peers cannot fill the server's memory with names.
const MOST_REFUSED: usize = 10_000;

#[derive(Default)]
pub(super) struct Membership {
    workers: BTreeMap<Link, Member>,
    /// The files of the workers that came after training had begun on others.
    refused: BTreeMap<FileId, String>,
    /// The job's data, once training has begun on it.
    settled: Option<Vec<File>>,
    /// What the checkpoint says, which holds until then.
    pub(super) saved: Option<SavedJob>,
    /// Why the last worker with other rows was refused.
    refusal: Option<Error>,
}

struct Member {
    files: Vec<File>,
    expected: Vec<File>,
}

impl Membership {
    pub(super) fn join(&mut self, link: Link, files: Vec<File>, expected: Vec<File>) -> Result<()> {
        self.note_refused(&files);
        self.check_files(&files).inspect_err(|refusal| self.refusal = Some(refusal.clone()))?;
        self.workers.insert(link, Member { files, expected });
        Ok(())
    }

    fn check_files(&self, files: &[File]) -> Result<()> {
        let Some(settled) = &self.settled else {
            let check = |saved: &SavedJob| {
                files.iter().try_for_each(|it| saved.check(it.id.content, it.id.copy, &it.name))
            };
            return self.saved.as_ref().map_or(Ok(()), check);
        };
        let known = |file: &&File| settled.binary_search_by_key(&file.id, |it| it.id).is_ok();
        match files.iter().find(|file| file.id.content.bytes > 0 && !known(file)) {
            Some(file) => Err(invalid!(
                "training has begun, and the rows of {} are not part of it",
                file.name
            )),
            None => Ok(()),
        }
    }

    fn note_refused(&mut self, files: &[File]) {
        for file in files {
            if self.refused.len() < MOST_REFUSED
                && self.check_files(std::slice::from_ref(file)).is_err()
            {
                self.refused.insert(file.id, file.name.clone());
            }
        }
    }

    /// The names of the files that workers have brought, and that are no part of the job.
    pub(super) fn refused(&self) -> Vec<String> {
        self.refused.values().cloned().collect()
    }

    pub(super) fn leave(&mut self, link: Link) -> bool {
        self.workers.remove(&link).is_some()
    }

    pub(super) fn contains(&self, link: Link) -> bool {
        self.workers.contains_key(&link)
    }

    pub(super) fn len(&self) -> usize {
        self.workers.len()
    }

    pub(super) fn is_settled(&self) -> bool {
        self.settled.is_some()
    }

    pub(super) fn knows_files(&self) -> bool {
        self.is_settled() || self.saved.is_some()
    }

    /// Whether training has begun, and can go on with these workers.
    pub(super) fn suffice(&self, active: &[Link]) -> bool {
        self.is_settled() && self.missing(active).is_none()
    }

    /// If all who came had other rows than the checkpoint, it is the checkpoint that is out of place.
    pub(super) fn refusal_of_all(&self) -> Option<Error> {
        self.refusal.clone().filter(|_| !self.is_settled() && self.workers.is_empty())
    }

    pub(super) fn files_of(&self, link: Link) -> &[File] {
        self.workers.get(&link).map_or(&[], |member| &member.files)
    }

    /// All workers by rank. The order follows from their files, so that it does not matter who
    /// came first: those with the same files are interchangeable.
    pub(super) fn ranked(&self) -> Vec<Link> {
        let mut links: Vec<_> = self.workers.keys().copied().collect();
        links.sort_by_cached_key(|&link| {
            Vec::from_iter(self.files_of(link).iter().map(|file| file.id))
        });
        links
    }

    /// The distinct files that these workers hold, in order.
    pub(super) fn held(&self, active: &[Link]) -> Vec<File> {
        let files = active.iter().rev().flat_map(|&link| self.files_of(link));
        files
            .map(|file| (file.id, file.clone()))
            .collect::<BTreeMap<_, _>>()
            .into_values()
            .collect()
    }

    /// Names a file of the job that none of these workers holds. Before training begins, the
    /// checkpoint says what the job's files are, or else the workers of an earlier coordinator do.
    pub(super) fn missing(&self, active: &[Link]) -> Option<String> {
        let held = self.held(active);
        let unheld = |file: &&File| {
            file.id.content.bytes > 0 && held.binary_search_by_key(&file.id, |it| it.id).is_err()
        };
        let mut remembered = self.workers.values().flat_map(|member| &member.expected);
        let name = |file: &File| file.name.clone();
        match (&self.settled, &self.saved) {
            (Some(settled), _) => settled.iter().find(unheld).map(name),
            (None, None) => remembered.find(unheld).map(name),
            (None, Some(saved)) => {
                let lack = saved.missing(held.iter().map(|file| file.id.content))?;
                let known = |file: &&File| saved.check(file.id.content, file.id.copy, "").is_ok();
                Some(remembered.filter(known).find(unheld).map_or(lack, name))
            }
        }
    }

    /// For each of these workers, its share of each of its files.
    pub(super) fn shares(&self, active: &[Link]) -> Vec<Vec<Share>> {
        share_out(&Vec::from_iter(active.iter().map(|&link| self.files_of(link))))
    }

    /// Fixes the job's data, and returns the workers that came meanwhile with other rows.
    pub(super) fn settle(&mut self, files: Vec<File>) -> Vec<(Link, Error)> {
        self.settled.get_or_insert(files);
        self.note_refused(&self.held(&self.ranked()));
        let refusal = |(&link, member): (&Link, &Member)| {
            Some((link, self.check_files(&member.files).err()?))
        };
        self.workers.iter().filter_map(refusal).collect()
    }
}
