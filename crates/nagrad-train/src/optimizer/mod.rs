//! The three ways in which a method advances, behind one interface for the driver.

mod auto;
mod interface;
mod rule;
mod solver;

use nagrad_core::{Problem, Result};
use nagrad_objective::{Screen, Sweep};
use nagrad_optim::{Build, Setup};

pub(crate) use self::interface::Optimizer;

use crate::{DataInfo, Engine, Job, Staleness};

/// Starts the job's method from the shards' model.
pub(crate) fn begin(
    engine: &mut dyn Engine,
    job: &Job,
    data: &DataInfo,
) -> Result<Box<dyn Optimizer>> {
    let (method, problem) = (job.method, job.problem(data.classes.names.len()));
    let workers = engine.worker_rows().len() as u32;
    let batch = method.batch(job.batch_size, &problem, &data.profile, workers);
    let mut setup = Setup {
        problem,
        // Each shard fills in its own sizes.
        constrained: 0,
        free: 0,
        step: job.step,
        options: job.set.clone(),
        seed: job.seed,
        profile: data.profile,
        batch,
        contributors: if job.staleness == Staleness::NONE { workers } else { 1 },
        delay: engine.expected_delay(job.staleness, batch) + f64::from(job.inject_delay),
        look_ahead: job.looks_ahead(),
        feature_sizes: Vec::new(),
        smoothness: None,
    };
    if method.scales_features && job.step.is_none() && !setup.has_one_scale() {
        // The shards keep the totals.
        engine.screen(&Sweep::Moments, &Screen::NOTHING)?;
    }
    if method.needs_smoothness && job.has_rows() {
        let of_shard = |(index, &slots): (u32, &u32)| {
            (0..slots).map(move |slot| slot * data.shards() as u32 + index)
        };
        let keys = (0..).zip(&data.features).flat_map(of_shard).collect();
        let moment = nagrad_objective::second_moment(engine, &problem, keys)?;
        setup.smoothness = problem.loss.smoothness(problem.outputs).map(|bound| bound * moment);
    }
    Ok(match method.build {
        Build::Rule(_) => Box::new(rule::RuleOptimizer::begin(engine, job, data, setup)?),
        Build::Solver(build) => {
            Box::new(solver::SolverOptimizer::begin(engine, data, setup, build)?)
        }
        Build::Auto => begin_auto(engine, job, data, problem)?,
    })
}

/// Starts `auto` from the shards' model, whatever the job's method is.
pub(crate) fn begin_auto(
    engine: &mut dyn Engine,
    job: &Job,
    data: &DataInfo,
    problem: Problem,
) -> Result<Box<dyn Optimizer>> {
    Ok(Box::new(auto::AutoOptimizer::begin(engine, job, data, problem)?))
}
