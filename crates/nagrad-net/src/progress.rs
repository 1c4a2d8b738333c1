//! A run's progress, as its status and its metrics show it.

use std::time::{Instant, SystemTime};

use nagrad_train::Progress;

use crate::Monitor;

impl Monitor {
    /// Shows a run's progress to those who ask for its status or its metrics.
    pub fn observe(&self, progress: &Progress) {
        let has_rows = progress.rows > 0;
        if has_rows {
            let processed = progress.epochs * progress.rows as f64;
            self.rate.send_modify(|rate| rate.record(Instant::now(), processed));
        }
        self.update(|status| {
            (status.steps, status.loss, status.projection_rounds) =
                (progress.steps, progress.loss, progress.projection_rounds);
            if has_rows {
                (status.rows, status.epochs, status.rows_per_second) =
                    (progress.rows, progress.epochs, progress.rows_per_second);
            }
            (status.staleness_mean, status.staleness_max) =
                (progress.staleness_mean, progress.staleness_max);
            if has_rows && let Some(measure) = &progress.measure {
                (status.objective, status.gap) = (Some(measure.objective), measure.gap);
            }
            if progress.checkpointed {
                status.checkpoint_time =
                    SystemTime::UNIX_EPOCH.elapsed().ok().map(|time| time.as_secs_f64());
            }
        });
    }
}
