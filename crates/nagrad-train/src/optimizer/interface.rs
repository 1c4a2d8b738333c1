//! What the driver asks of any method.

use nagrad_auto::{AutoStatus, Validation};
use nagrad_core::{Problem, Result, State};

use crate::{Budget, Engine, RunStats, ShardRequest};

/// An advance aims to return within about this many seconds, so that the driver stays responsive.
pub(super) const SLICE: f64 = 0.1;

pub(crate) trait Optimizer {
    /// Does some work, but not past `limit`. After an error it can go on.
    fn advance(
        &mut self,
        engine: &mut dyn Engine,
        limit: &Budget,
        stats: &mut RunStats,
    ) -> Result<()>;

    /// The request that makes the method's output the shards' model.
    fn publish(&self) -> ShardRequest;

    fn save(&mut self) -> State;

    fn load(&mut self, state: State) -> Result<()>;

    /// The problem being solved, if the method chooses its penalty.
    fn problem(&self) -> Option<Problem> {
        None
    }

    /// The latest status of a method that measures its own objective and bound.
    fn status(&self) -> Option<&AutoStatus> {
        None
    }

    /// What its search for a penalty found, once that has ended.
    fn validation(&self) -> Option<&Validation> {
        None
    }

    fn projection_rounds(&self) -> u64 {
        0
    }

    /// The length of the injected bias.
    fn bias(&self) -> f64 {
        0.0
    }
}
