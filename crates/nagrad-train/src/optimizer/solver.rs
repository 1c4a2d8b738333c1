//! A full-gradient solver beside the driver, which asks the workers for sums over all rows.

use nagrad_core::{Problem, Result, State};
use nagrad_objective::{Restricted, Weights};
use nagrad_optim::{Archive, Setup, SmoothFunction, Solver};

use super::interface::{Optimizer, SLICE};
use crate::engine::{ask, fetch_model};
use crate::{Budget, DataInfo, Engine, RunStats, ShardRequest};

/// Such a method runs on one shard, so its keys are its slots.
pub(super) struct SolverOptimizer {
    solver: Box<dyn Solver>,
    problem: Problem,
    slots: u32,
}

impl SolverOptimizer {
    pub(super) fn begin(
        engine: &mut dyn Engine,
        data: &DataInfo,
        setup: Setup,
        build: impl FnOnce(&Setup, &[f64]) -> Result<Box<dyn Solver>>,
    ) -> Result<Self> {
        let problem @ Problem { outputs, intercept, .. } = setup.problem;
        let slots: u32 = ask!(engine, data.for_all_shards(ShardRequest::Layout), Layout)?
            .iter()
            .map(|it| it.slots)
            .sum();
        let (constrained, free) = (slots as usize * outputs, if intercept { outputs } else { 0 });
        let given = fetch_model(engine, data)?;
        let mut start = vec![0.0; constrained + free];
        for (&key, values) in given.keys.iter().zip(given.values.chunks(outputs)) {
            start.iter_mut().skip(key as usize * outputs).zip(values).for_each(|(w, v)| *w = *v);
        }
        start[constrained..].iter_mut().zip(given.intercepts).for_each(|(own, b)| *own = b);
        Ok(Self { solver: build(&Setup { constrained, free, ..setup }, &start)?, problem, slots })
    }
}

impl Optimizer for SolverOptimizer {
    fn advance(
        &mut self,
        engine: &mut dyn Engine,
        limit: &Budget,
        stats: &mut RunStats,
    ) -> Result<()> {
        let restricted = Restricted::new(engine, &self.problem, (0..self.slots).collect())?;
        let started = engine.now();
        loop {
            let mut function = MeanLoss { engine, restricted: &restricted, stats };
            self.solver.step(&mut function)?;
            stats.steps += 1;
            stats.diverged = !self.solver.point().iter().all(|weight| weight.is_finite());
            let slice_over = (engine.now() - started).as_secs_f64() > SLICE;
            if stats.diverged || slice_over || limit.reached(stats).is_some() {
                return Ok(());
            }
        }
    }

    fn publish(&self) -> ShardRequest {
        let (values, intercepts) =
            self.solver.point().split_at(self.slots as usize * self.problem.outputs);
        let keys = (0..self.slots).collect();
        ShardRequest::SetWeights(Weights {
            keys,
            values: values.to_vec(),
            intercepts: intercepts.to_vec(),
        })
    }

    fn save(&mut self) -> State {
        Archive::save(|archive| self.solver.persist(archive))
    }

    fn load(&mut self, state: State) -> Result<()> {
        Archive::load(state, |archive| self.solver.persist(archive))
    }
}

/// Counts each evaluation as a pass.
struct MeanLoss<'a> {
    engine: &'a mut dyn Engine,
    restricted: &'a Restricted,
    stats: &'a mut RunStats,
}

impl SmoothFunction for MeanLoss<'_> {
    fn value_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        self.stats.count_passes(1.0);
        let value = self.restricted.value_gradient(self.engine, x, gradient)?;
        self.stats.loss = Some(value);
        Ok(value)
    }

    fn hessian_times(&mut self, v: &[f64], product: &mut [f64]) -> Result<()> {
        self.stats.count_passes(1.0);
        self.restricted.hessian_times(self.engine, v, product)
    }
}
