//! SAG (Le Roux, Schmidt and Bach, 2012) and SAGA (Defazio, Bach and Lacoste-Julien, 2014).
//! The workers keep each row's last gradient; the shards keep only the mean of that table.
//!
//! ```text
//! SAG:    table = new for the batch;   w = P(w − η·mean(table))
//! SAGA:   w = P(w − η·(mean(table) + mean over the batch of (new − table)));   table = new
//! output: the last w
//! ```

use nagrad_core::Result;

use crate::gradient::{Draw, Estimator};
use crate::lazy::ReducedWeights;
use crate::{Archive, Gradient, Mass, Phase, Rule, Setup};

struct Saga {
    unbiased: bool,
    weights: ReducedWeights,
}

pub(crate) fn sag(setup: &Setup, start: &[f64]) -> Result<Box<dyn Rule>> {
    let step = setup.steady_step_or(0.5 / setup.batch_smoothness(setup.rows_per_gradient()), 1.0);
    Ok(Box::new(Saga { unbiased: false, weights: ReducedWeights::new(setup, start, step) }))
}

pub(crate) fn saga(setup: &Setup, start: &[f64]) -> Result<Box<dyn Rule>> {
    let step = setup.reduced_step();
    Ok(Box::new(Saga { unbiased: true, weights: ReducedWeights::new(setup, start, step) }))
}

impl Rule for Saga {
    fn phase(&self) -> Phase {
        // SAGA needs fewer passes on shuffled rows; SAG diverges on them.
        let draw = if self.unbiased { Draw::Shuffled } else { Draw::Independent };
        Phase { draw, estimator: Estimator::Table, ..Phase::PLAIN }
    }

    fn steps(&self) -> u64 {
        self.weights.steps()
    }

    fn query(&self, coordinates: &[u32], point: &mut [f64]) {
        self.weights.query(coordinates, point);
    }

    fn apply(&mut self, gradient: &Gradient) -> Option<f64> {
        let values = if self.unbiased { gradient.values } else { gradient.table_change };
        self.weights.apply(&Gradient { values, ..*gradient })
    }

    fn mass(&mut self, threshold: f64) -> Mass {
        self.weights.mass(threshold)
    }

    fn settle(&mut self, threshold: f64) {
        self.weights.settle(threshold);
    }

    fn output(&self, weights: &mut [f64]) {
        self.weights.output(weights);
    }

    fn forget_table(&mut self) {
        self.weights.restart(&Gradient::default());
    }

    fn persist(&mut self, archive: &mut Archive) {
        self.weights.persist(archive.version(1));
    }
}
