//! The three ways in which a method advances, behind one interface for the driver.

mod auto;
mod rule;
mod solver;

use nagrad_auto::{Status, Weights};
use nagrad_core::{Problem, Result, State};
use nagrad_optim::{Build, Setup};

use crate::engine::ask;
use crate::{Budget, DataInfo, Engine, Job, RunStats, ShardRequest, Staleness};

/// An advance aims to return within about this many seconds, so that the driver stays responsive.
const SLICE: f64 = 0.1;

pub(crate) trait Optimizer {
    /// Does some work, at least one round and not past `limit`. After an error it can go on.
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
    fn status(&self) -> Option<&Status> {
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

/// Starts the job's method from the shards' model.
pub(crate) fn begin(
    engine: &mut dyn Engine,
    job: &Job,
    data: &DataInfo,
) -> Result<Box<dyn Optimizer>> {
    let (method, problem) = (job.method, job.problem(data.classes.names.len()));
    let workers = engine.worker_rows().len() as u32;
    let mut setup = Setup {
        problem,
        // Each shard fills in its own sizes.
        constrained: 0,
        free: 0,
        step: job.step,
        options: job.set.clone(),
        seed: job.seed,
        profile: data.profile,
        batch: method.batch(job.batch_size, &data.profile, workers),
        contributors: if job.staleness == Staleness::NONE { workers } else { 1 },
        delay: engine.expected_delay(job.staleness) + f64::from(job.inject_delay),
        smoothness: None,
    };
    if method.needs_smoothness {
        let of_shard = |(index, &slots): (u32, &u32)| {
            (0..slots).map(move |slot| slot * data.shards() as u32 + index)
        };
        let keys = (0..).zip(&data.features).flat_map(of_shard).collect();
        let moment = nagrad_auto::second_moment(engine, &problem, keys)?;
        setup.smoothness = problem.loss.smoothness(problem.outputs).map(|bound| bound * moment);
    }
    Ok(match method.build {
        Build::Rule(_) => Box::new(rule::RuleOptimizer::begin(engine, job, data, setup)?),
        Build::Solver(build) => {
            Box::new(solver::SolverOptimizer::begin(engine, data, setup, build)?)
        }
        Build::Auto => {
            Box::new(auto::AutoOptimizer::begin(job, data, problem, fetch(engine, data)?))
        }
    })
}

/// The model of all shards.
fn fetch(engine: &mut dyn Engine, data: &DataInfo) -> Result<Weights> {
    let mut all = Weights::default();
    for part in ask!(engine, data.for_all_shards(ShardRequest::Fetch), Weights)? {
        all.keys.extend(part.keys);
        all.values.extend(part.values);
        all.intercepts.extend(part.intercepts);
    }
    Ok(all)
}
