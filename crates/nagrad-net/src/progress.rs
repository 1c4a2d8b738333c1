//! A run's progress, as its status and its metrics show it.

use std::time::{Instant, SystemTime};

use nagrad_train::Progress;

use crate::Monitor;

impl Monitor {
    /// Shows a run's progress to those who ask for its status or its metrics.
    pub fn observe(&self, progress: &Progress) {
        let processed = progress.epochs * progress.rows as f64;
        self.rate.send_modify(|rate| rate.record(Instant::now(), processed));
        self.update(|status| {
            status.rows = progress.rows;
            (status.steps, status.epochs, status.loss) =
                (progress.steps, progress.epochs, progress.loss);
            (status.rows_per_second, status.projection_rounds) =
                (progress.rows_per_second, progress.projection_rounds);
            (status.staleness_mean, status.staleness_max) =
                (progress.staleness_mean, progress.staleness_max);
            if let Some(measure) = &progress.measure {
                (status.objective, status.gap) = (Some(measure.objective), measure.gap);
            }
            if progress.checkpointed {
                status.checkpoint_time =
                    SystemTime::UNIX_EPOCH.elapsed().ok().map(|time| time.as_secs_f64());
            }
        });
    }
}
