//! The default method, which keeps its working set beside the driver and measures itself.

use nagrad_auto::{Auto, Plan, Status, Weights};
use nagrad_core::{Problem, Result};
use nagrad_optim::Persist;
use serde::{Deserialize, Serialize};

use super::Optimizer;
use crate::{Budget, DataInfo, Engine, Job, RunStats, ShardRequest};

#[derive(Serialize, Deserialize)]
pub(super) struct AutoOptimizer {
    auto: Auto,
    status: Option<Status>,
}

impl AutoOptimizer {
    pub(super) fn begin(job: &Job, data: &DataInfo, problem: Problem, start: Weights) -> Self {
        let Job { tol, folds, seed, .. } = *job;
        let (choose, profile) = (job.choice(), data.profile);
        let plan = Plan { problem, choose, tol, folds, seed, profile, start };
        Self { auto: Auto::new(plan), status: None }
    }
}

impl Optimizer for AutoOptimizer {
    fn advance(&mut self, engine: &mut dyn Engine, _: &Budget, stats: &mut RunStats) -> Result<()> {
        // On a copy, so that a step which loses its workers half-way can be repeated.
        let mut auto = self.auto.clone();
        let status = auto.step(engine)?;
        stats.steps += 1;
        stats.count_passes(status.passes);
        *self = Self { auto, status: Some(status) };
        Ok(())
    }

    fn publish(&self) -> ShardRequest {
        ShardRequest::SetWeights(self.auto.weights())
    }

    fn save(&self) -> Result<Vec<u8>> {
        Persist::save(self)
    }

    fn load(&mut self, bytes: &[u8]) -> Result<()> {
        let tol = self.auto.tol();
        Persist::load(self, bytes)?;
        if tol != self.auto.tol() {
            self.auto.set_tol(tol);
            self.status.iter_mut().for_each(|status| status.end = None);
        }
        Ok(())
    }

    fn problem(&self) -> Option<Problem> {
        Some(self.auto.problem())
    }

    fn status(&self) -> Option<&Status> {
        self.status.as_ref()
    }
}
