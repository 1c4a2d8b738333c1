//! The default method, which keeps its working set beside the driver and measures itself.

use std::collections::HashMap;

use nagrad_auto::{Auto, AutoPlan, AutoStatus, Choose, Validation};
use nagrad_core::{Penalty, Problem, Result, State};
use nagrad_data::Scale;
use nagrad_objective::Weights;

use super::interface::Optimizer;
use crate::engine::{fetch_model, look_up};
use crate::scaling::scale_weights;
use crate::{Budget, DataInfo, Engine, Job, RunStats, ShardRequest};

pub(super) struct AutoOptimizer {
    plan: AutoPlan,
    auto: Auto,
    /// The best model of a search that has to begin again, as it was saved and as it is published.
    /// It stands in for the search's own until that takes a step.
    stand_in: Option<(State, Auto)>,
    /// By key, for the raw weights of such a checkpoint.
    scales: HashMap<u32, Scale>,
    standardized: bool,
}

impl AutoOptimizer {
    pub(super) fn begin(
        engine: &mut dyn Engine,
        job: &Job,
        data: &DataInfo,
        problem: Problem,
    ) -> Result<Self> {
        let start = fetch_model(engine, data)?;
        let scaled = look_up(engine, data, data.scaling.features.ids.clone())?;
        let scales = scaled.iter().map(|it| (it.key, data.scaling.of(it.id))).collect();
        let Job { tol, folds, seed, .. } = *job;
        let (choose, profile) = (job.choice(), data.profile);
        let plan =
            AutoPlan { problem, choose, tol, folds, seed, profile, start: Weights::default() };
        let auto = Auto::new(AutoPlan { start, ..plan.clone() });
        Ok(Self { auto, plan, stand_in: None, scales, standardized: data.scaling.standardized })
    }

    /// Goes on from a checkpoint that holds only a penalty and weights, as those of format 1 do.
    fn restart(&mut self, saved: State) -> Result<()> {
        let mut state = saved.clone();
        let mut amount = |name| state.take_if(name, |&amount: &f64| amount >= 0.0);
        let (l1, l2) = (amount("l1")?, amount("l2")?);
        let radius =
            state.take_if("radius", |it: &Option<f64>| it.is_none_or(|radius| radius >= 0.0))?;
        // A penalty that was chosen for the raw values says nothing of the scaled ones.
        let radius = radius.filter(|_| !self.standardized);
        let problem = Problem { penalty: Penalty { l1, l2, radius }, ..self.plan.problem };
        let mut start = Weights::load(&mut state, problem.outputs)?;
        for (key, weights) in start.keys.iter().zip(start.values.chunks_mut(problem.outputs)) {
            scale_weights(
                *self.scales.get(key).unwrap_or(&Scale::NONE),
                weights,
                &mut start.intercepts,
            );
        }
        let fit =
            Auto::new(AutoPlan { problem, choose: Choose::Nothing, start, ..self.plan.clone() });
        if state.take("searching")? || self.standardized {
            self.stand_in = Some((saved, fit));
        } else {
            self.auto = fit;
        }
        Ok(())
    }

    fn model(&self) -> &Auto {
        self.stand_in.as_ref().map_or(&self.auto, |(_, fit)| fit)
    }
}

impl Optimizer for AutoOptimizer {
    fn advance(&mut self, engine: &mut dyn Engine, _: &Budget, stats: &mut RunStats) -> Result<()> {
        // On a copy, so that a step which loses its workers half-way can be repeated.
        let mut auto = self.auto.clone();
        let status = auto.step(engine)?;
        stats.steps += 1;
        stats.count_passes(status.passes);
        (self.auto, self.stand_in) = (auto, None);
        Ok(())
    }

    fn publish(&self) -> ShardRequest {
        ShardRequest::SetWeights(self.model().weights())
    }

    fn save(&mut self) -> State {
        match &self.stand_in {
            Some((saved, _)) => State::default().with("restart", saved.clone()),
            None => self.auto.save(),
        }
    }

    fn load(&mut self, mut state: State) -> Result<()> {
        match state.take("restart")? {
            Some(saved) => self.restart(saved),
            None => self.auto.load(state),
        }
    }

    fn problem(&self) -> Option<Problem> {
        Some(self.model().problem())
    }

    fn validation(&self) -> Option<&Validation> {
        self.auto.validation()
    }

    fn status(&self) -> Option<&AutoStatus> {
        self.auto.status()
    }
}
