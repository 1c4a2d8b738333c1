//! A worker's rows and the gradients that it computes from them. The embedded engine and the worker
//! processes both use it.

use std::sync::Arc;

use nagrad_core::{Problem, Result, Rows, State};
use nagrad_objective::Evaluator;
use nagrad_optim::gradient::{
    Batcher, Compressor, Differentiator, Estimate, Fading, MiniBatch, splitmix64,
};

use crate::{Job, Segment};

pub struct WorkerState {
    pub batcher: Batcher,
    pub gradient: LocalGradient,
    pub evaluator: Evaluator,
    /// With those of the intercepts, whether or not the problem has any.
    coordinates: usize,
}

/// This worker's share of the present gradient.
pub struct LocalGradient {
    pub estimate: Estimate,
    /// Every value is a multiple of this from −127 to 127; zero if they are not rounded.
    pub unit: f64,
    /// The length of the error that compression made.
    pub bias: f64,
    differentiator: Differentiator,
    compressor: Option<Compressor>,
    fading: Fading,
}

/// The part of a worker's state that a resume cannot compute again. Empty parts stand for zeros.
pub type WorkerCheckpoint = State;

impl WorkerState {
    /// `keys` gives the key of each of the rows' slots; `total_weight` is over all workers.
    pub fn new(
        rows: Arc<dyn Rows>,
        job: &Job,
        problem: Problem,
        total_weight: f64,
        rank: u32,
        keys: Vec<u32>,
    ) -> Self {
        let (feedback, slots) = (job.error_feedback != Some(false), rows.features() + 1);
        let compressor =
            job.compress.map(|how| Compressor::new(how, feedback, slots, problem.outputs));
        let differentiator = Differentiator::new(rows.clone(), &problem, total_weight);
        Self {
            batcher: Batcher::new(rows.clone(), &problem, splitmix64(job.seed, rank.into())),
            gradient: LocalGradient {
                estimate: Estimate::default(),
                unit: 0.0,
                bias: 0.0,
                differentiator,
                compressor,
                fading: Fading::new(rows.clone()),
            },
            evaluator: Evaluator::new(rows, problem, total_weight, keys),
            coordinates: slots * problem.outputs,
        }
    }

    /// Makes these weights, by slot and with any intercepts last, the evaluator's point.
    pub fn load_model(&mut self, mut weights: Vec<f64>) -> Result<()> {
        self.batcher.release();
        weights.resize(self.coordinates, 0.0);
        self.evaluator.set_point(weights)
    }

    pub fn checkpoint(&self) -> WorkerCheckpoint {
        let LocalGradient { differentiator, compressor, .. } = &self.gradient;
        let (residual, inflation) = compressor.as_ref().map(Compressor::residual).unzip();
        let state = State::new(1).with("table", differentiator.table().to_vec());
        let state = state.with("residual", residual.map(<[f64]>::to_vec));
        state.with("inflation", inflation).with("multipliers", self.evaluator.save())
    }

    pub fn restore(&mut self, mut state: WorkerCheckpoint) -> Result<()> {
        if !state.is_empty() {
            state.expect_version(1)?;
        }
        self.evaluator.load(state.take("multipliers")?)?;
        let inflation = state.take::<Option<f64>>("inflation")?.unwrap_or(1.0);
        let mut vector = |name| state.take::<Option<Vec<f64>>>(name).map(Option::unwrap_or_default);
        self.gradient.differentiator.restore(vector("table")?)?;
        self.gradient
            .compressor
            .as_mut()
            .map_or(Ok(()), |it| it.restore(vector("residual")?, inflation))
    }
}

impl LocalGradient {
    /// Computes it at the query point and the snapshot. Returns whether it is finite.
    pub fn compute(
        &mut self,
        segment: &Segment,
        batch: &MiniBatch,
        points: (&[f64], &[f64]),
    ) -> Result<bool> {
        self.differentiator.estimate(batch, segment.estimator, points, &mut self.estimate)?;
        let Estimate { values, loss, .. } = &mut self.estimate;
        // No early exit, so that the check is vectorised.
        let finite = values.iter().fold(loss.is_finite(), |all, value| all & value.is_finite());
        (self.unit, self.bias) = match &mut self.compressor {
            Some(compressor) if finite && !segment.exact => {
                let scales = segment.fades.then(|| self.fading.scales()).transpose()?;
                compressor.compress(&batch.slots, values, scales.zip(Some(points.0)))
            }
            _ => (0.0, 0.0),
        };
        Ok(finite && self.bias.is_finite())
    }
}
