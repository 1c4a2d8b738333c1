//! The files that a worker can read.

use std::collections::BTreeMap;
use std::path::PathBuf;

use nagrad_core::{Error, Result, failed};
use nagrad_data::{
    Dataset, LoadOptions, ReadOptions, RowSource, Schema, SchemaSample, Share, Source,
};
use nagrad_train::Job;

use crate::protocol::{File, FileId, out_of_turn};

#[derive(Clone)]
pub struct WorkerFiles {
    sources: Vec<(Source, File)>,
    max_memory: Option<u64>,
    weights: Option<PathBuf>,
}

impl WorkerFiles {
    /// `weights` takes the place of the job's file of row weights.
    pub fn new(
        paths: &[PathBuf],
        max_memory: Option<u64>,
        weights: Option<PathBuf>,
    ) -> Result<Self> {
        let (mut sources, mut copies) = (Vec::new(), BTreeMap::new());
        for source in nagrad_data::discover(paths)? {
            let (content, divisible) = (RowSource::fingerprint(&source)?, source.is_parquet()?);
            let copy = *copies.entry(content).and_modify(|copy| *copy += 1).or_insert(0);
            let file = File { id: FileId { content, copy }, name: source.name().into(), divisible };
            sources.push((source, file));
        }
        Ok(Self { sources, max_memory, weights })
    }

    /// Gives the first files these names in messages, in place of their paths.
    #[must_use]
    pub fn named(mut self, names: Vec<String>) -> Self {
        for ((source, file), name) in self.sources.iter_mut().zip(names) {
            (*source, file.name) = (source.clone().renamed(&name), name);
        }
        self
    }

    pub(super) fn files(&self) -> Vec<File> {
        self.sources.iter().map(|(_, file)| file.clone()).collect()
    }

    pub(super) fn sample(
        &self,
        options: &ReadOptions,
        files: &[(usize, Share)],
    ) -> Result<Vec<SchemaSample>> {
        let sample = |&(file, share): &(usize, Share)| {
            SchemaSample::of_share(
                &self.sources.get(file).ok_or_else(out_of_turn)?.0,
                share,
                options,
            )
        };
        files.iter().map(sample).collect()
    }

    pub(super) fn load(&self, job: &Job, schema: &Schema, shares: &[Share]) -> Result<Dataset> {
        let sources = self.sources.iter().map(|(source, _)| source.clone());
        let parts: Vec<_> = sources.zip(shares.iter().copied()).collect();
        let options = LoadOptions {
            weights: self.weights.clone().or_else(|| job.weights.clone()),
            fingerprints: true,
            ..job.load_options(self.max_memory)
        };
        let loaded = nagrad_data::load(&parts, schema, &options);
        for (index, (source, file)) in self.sources.iter().enumerate().take(parts.len()) {
            // An error in a file that has changed is not the job's.
            let found = match &loaded {
                Ok(dataset) => dataset.tallies()[index].fingerprint,
                Err(Error::Interrupted) => break,
                Err(_) => Some(RowSource::fingerprint(source)?),
            };
            if found != Some(file.id.content) {
                return Err(failed!("{} has changed since the worker started", source.name()));
            }
        }
        loaded
    }
}
