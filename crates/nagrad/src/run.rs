//! An embedded run, and what every run of the library shares.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;

use nagrad_cluster::launch::Resources;
use nagrad_core::failed;
use nagrad_train::Examples;
use nagrad_train::{Hooks, Outcome, Settings, parse_flags};

use crate::{Model, Result, Summary};

/// The result of a run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trained {
    /// The model, which is not yet saved.
    pub model: Model,
    /// How the run went.
    pub summary: Summary,
}

#[derive(clap::Parser)]
struct Flags {
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    resources: Resources,
}

/// Trains on these files or folders in this process, with the training flags of `nagrad train`.
pub fn train(
    data: impl IntoIterator<Item: AsRef<Path>>,
    flags: impl IntoIterator<Item: AsRef<OsStr>>,
) -> Result<Trained> {
    let (data, Flags { mut settings, resources }) = (paths(data), parse_flags(flags)?);
    settings.resolve(1)?;
    on_threads(&resources, || {
        let examples = Examples::read(&data, &settings, resources.max_memory)?;
        Trained::of(examples.train(
            &settings,
            &AtomicBool::new(false),
            &mut Hooks { model: None, observer: &mut |_| {} },
        )?)
    })
}

impl Trained {
    pub(crate) fn of(outcome: Outcome) -> Result<Self> {
        let model = outcome.model.ok_or_else(|| failed!("the run kept no model"))?;
        Ok(Self { model: Model(model), summary: outcome.summary })
    }
}

pub(crate) fn paths(data: impl IntoIterator<Item: AsRef<Path>>) -> Vec<PathBuf> {
    data.into_iter().map(|path| path.as_ref().into()).collect()
}

/// Runs on a pool of its own if `--threads` was given, and else on the program's.
pub(crate) fn on_threads<T: Send>(
    resources: &Resources,
    work: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    let Some(threads) = resources.threads else { return work() };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.into()).build();
    pool.map_err(|cause| failed!("cannot start threads: {cause}"))?.install(work)
}
