//! The rows of an embedded run.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use nagrad_core::{Profile, Result, Rows};
use nagrad_data::{LoadOptions, Schema, Share, Source, Survey, Vocabulary};

use crate::embedded::Embedded;
use crate::{Data, Hooks, Outcome, Settings, agree_classes, drive};

/// Rows that are read and labelled, on which any number of runs can train.
pub struct Examples {
    pub(crate) rows: Arc<dyn Rows>,
    pub(crate) vocabulary: Vocabulary,
    pub(crate) data: Data,
    pub(crate) reading: Duration,
}

impl Examples {
    pub fn read(paths: &[PathBuf], settings: &Settings, max_memory: Option<u64>) -> Result<Self> {
        let (started, job) = (Instant::now(), &settings.job);
        let sources = nagrad_data::discover(paths)?;
        let surveys: Result<Vec<_>> =
            sources.iter().map(|file| Survey::of(file, &job.read)).collect();
        let schema = Schema::agree(&surveys?, &job.read)?;
        let recognised = sources.iter().filter(|_| settings.checkpoint.is_some());
        let files = recognised.map(Source::fingerprint).collect::<Result<_>>()?;
        let options = LoadOptions {
            classes: job.loss()?.classifies(),
            max_memory,
            weights: job.weights.clone(),
        };
        let parts: Vec<_> = sources.iter().map(|source| (source.clone(), Share::WHOLE)).collect();
        let mut dataset = nagrad_data::load(&parts, &schema, &options)?;
        let names: Vec<_> = sources.iter().map(Source::name).collect();
        let classes = agree_classes(dataset.labels(), dataset.count() as u64, &names, settings)?;
        dataset.classify(&classes)?;
        let vocabulary = dataset.vocabulary().clone();
        let (profile, features) = (Profile::of(&dataset)?, vec![vocabulary.ids.len() as u32]);
        let data = Data { schema, classes, profile, features, files };
        Ok(Self { rows: Arc::new(dataset), vocabulary, data, reading: started.elapsed() })
    }

    /// `settings` must read and label rows as those did with which they were read.
    pub fn train(
        &self,
        settings: &Settings,
        stop: &AtomicBool,
        hooks: &mut Hooks,
    ) -> Result<Outcome> {
        drive(&mut Embedded::new(self, settings, stop)?, settings, &self.data, hooks)
    }
}
