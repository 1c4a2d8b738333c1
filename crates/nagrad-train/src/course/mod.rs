//! The three ways in which a method advances, behind one interface for the driver.

mod auto;
mod rule;
mod solver;

use nagrad_auto::{Status, Weights};
use nagrad_core::{Problem, Result};
use nagrad_optim::{Build, Setup};

use crate::engine::ask;
use crate::{Budget, Data, Engine, Job, Order, Staleness, Tally};

/// An advance aims to return within about this many seconds, so that the driver stays responsive.
const SLICE: f64 = 0.1;

pub(crate) trait Course {
    /// Does some work, at least one round and not past `limit`. After an error it can go on.
    fn advance(&mut self, engine: &mut dyn Engine, limit: &Budget, tally: &mut Tally)
    -> Result<()>;

    /// The order that makes the method's output the stores' published weights.
    fn publish(&self) -> Order;

    fn save(&self) -> Result<Vec<u8>>;

    fn load(&mut self, bytes: &[u8]) -> Result<()>;

    /// The problem, if the method has a say in it.
    fn problem(&self) -> Option<Problem> {
        None
    }

    /// The last word of a method that measures itself.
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

/// Starts the job's method from the stores' published weights.
pub(crate) fn begin(engine: &mut dyn Engine, job: &Job, data: &Data) -> Result<Box<dyn Course>> {
    let (method, problem) = (job.method()?, job.problem(data.classes.names.len())?);
    let workers = engine.worker_rows().len() as u32;
    let mut setup = Setup {
        problem,
        // Whoever holds the state knows its size.
        constrained: 0,
        free: 0,
        step: job.step,
        options: job.options(),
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
        Build::Rule(_) => Box::new(rule::RuleCourse::begin(engine, job, data, setup)?),
        Build::Solver(build) => Box::new(solver::SolverCourse::begin(engine, data, setup, build)?),
        Build::Auto => Box::new(auto::AutoCourse::begin(job, data, problem, fetch(engine, data)?)),
    })
}

/// The published weights of all shards.
fn fetch(engine: &mut dyn Engine, data: &Data) -> Result<Weights> {
    let mut all = Weights::default();
    for part in ask!(engine, data.to_all(Order::Fetch), Weights)? {
        all.keys.extend(part.keys);
        all.values.extend(part.values);
        all.intercepts.extend(part.intercepts);
    }
    Ok(all)
}
