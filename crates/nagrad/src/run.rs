//! An embedded run, and what every run of the library shares.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;

use nagrad_core::{failed, invalid};
use nagrad_flags::{Resources, TrainFlags, parse_flags};
use nagrad_train::{Hooks, Outcome, TrainingSet};

use crate::{Model, Result, Rows, Summary, TrainConfig};

/// The result of a run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trained {
    /// The model, which is not yet saved.
    pub model: Model,
    /// How the run went.
    pub summary: Summary,
}

/// Trains on these files or folders in this process, with the training flags of `nagrad train`.
pub fn train(
    data: impl IntoIterator<Item: AsRef<Path>>,
    flags: impl IntoIterator<Item: AsRef<OsStr>>,
) -> Result<Trained> {
    #[derive(clap::Args)]
    struct Flags {
        #[command(flatten)]
        training: TrainFlags,
        #[command(flatten)]
        resources: Resources,
    }
    let Flags { training, resources: Resources { threads, max_memory, .. } } = parse_flags(flags)?;
    TrainConfig { checked: training.resolve()?.check()?, threads, max_memory }.train_files(data)
}

impl TrainConfig {
    /// Trains on these files or folders in this process.
    pub fn train_files(&self, data: impl IntoIterator<Item: AsRef<Path>>) -> Result<Trained> {
        let data = paths(data);
        let mut trained =
            self.train_on(|| TrainingSet::read(&data, &self.checked, self.max_memory))?;
        let inputs = data.iter().chain(&self.checked.test).chain(&self.checked.job.weights);
        trained.model.1 = inputs.filter_map(|path| nagrad_data::lasting_name(path)).collect();
        Ok(trained)
    }

    /// Trains on labelled rows in this process.
    pub fn train(&self, rows: &Rows) -> Result<Trained> {
        self.train_on(|| {
            TrainingSet::from_sources(std::slice::from_ref(&rows.0), &self.checked, self.max_memory)
        })
    }

    fn train_on(
        &self,
        read: impl FnOnce() -> nagrad_core::Result<TrainingSet> + Send,
    ) -> Result<Trained> {
        if self.checked.workers.is_some() {
            return Err(invalid!("workers need a `Server`").about("workers").into());
        }
        on_threads(self.threads, || {
            let hooks = &mut Hooks { model: None, observer: &mut |_| {} };
            Trained::of(read()?.train(&self.checked, &AtomicBool::new(false), hooks)?)
        })
    }
}

impl Trained {
    pub(crate) fn of(outcome: Outcome) -> Result<Self> {
        let model = outcome.model.ok_or_else(|| failed!("the run kept no model"))?;
        Ok(Self { model: Model(model, Vec::new()), summary: outcome.summary })
    }
}

pub(crate) fn paths(data: impl IntoIterator<Item: AsRef<Path>>) -> Vec<PathBuf> {
    data.into_iter().map(|path| path.as_ref().into()).collect()
}

/// Runs on a pool of its own if a number of threads was given, and else on the program's.
pub(crate) fn on_threads<T: Send>(
    threads: Option<u16>,
    work: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    let Some(threads) = threads else { return work() };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.into()).build();
    pool.map_err(|cause| failed!("cannot start threads: {cause}"))?.install(work)
}
