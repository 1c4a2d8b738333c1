//! All that a user can ask of a run.

use std::path::PathBuf;

use super::job::Job;
use super::values::Finish;

/// What a user asked for, not yet checked. Each field has the meaning of the flag with its name.
#[derive(Clone, Debug)]
pub struct Settings {
    pub job: Job,
    pub budget: Budget,
    pub finish: Finish,
    /// The workers to wait for; `None` for an embedded run.
    pub workers: Option<u32>,
    pub servers: u32,
    pub init: Option<PathBuf>,
    pub checkpoint: Option<PathBuf>,
    pub checkpoint_every: f64,
    pub discard_checkpoint: bool,
    pub test: Vec<PathBuf>,
    pub trace: Option<PathBuf>,
    pub trace_every: Option<u64>,
}

/// When a run ends at the latest: at the first of these limits that it reaches.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Budget {
    pub epochs: Option<f64>,
    pub steps: Option<u64>,
    pub max_time: Option<f64>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            job: Job::default(),
            budget: Budget::default(),
            finish: Finish::None,
            workers: None,
            servers: 1,
            init: None,
            checkpoint: None,
            checkpoint_every: 60.0,
            discard_checkpoint: false,
            test: Vec::new(),
            trace: None,
            trace_every: None,
        }
    }
}
