//! The flags of a first server that a program starts.

use nagrad_core::Result;
use nagrad_train::Settings;

use crate::process::{Dimension, Topology};
use crate::training::TrainFlags;

#[derive(clap::Args)]
#[command(about = None, long_about = None)]
pub struct JobFlags {
    #[command(flatten)]
    topology: Topology,
    #[command(flatten)]
    keys: Dimension,
    #[command(flatten)]
    training: TrainFlags,
}

impl JobFlags {
    /// Unless the flags say otherwise, the job waits for one worker.
    pub fn resolve(self) -> Result<Settings> {
        let Self { topology: Topology { workers, servers }, keys, training } = self;
        let workers = workers.or(keys.dimension.is_none().then_some(1));
        let mut settings = Settings { workers, servers, ..training.resolve()? };
        settings.job.dimension = keys.dimension;
        Ok(settings)
    }
}
