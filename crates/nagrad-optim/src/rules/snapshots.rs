//! The two loops of SVRG, for the rules that differ only in how they plan each outer round.
//!
//! ```text
//! s = w;   G = the gradient at s, on all rows or on a subset
//! then, for each inner batch:   w = P(w − η·(g(w) − g(s) + G))          output: the last w
//! ```

use nagrad_core::Result;

use crate::gradient::{BatchSize, Draw, Estimator, splitmix64};
use crate::lazy::ReducedWeights;
use crate::{Archive, Gradient, Mass, Phase, Rule, Setup};

/// How a method chooses its snapshot gradient and its inner loop. Outer rounds count from 1.
pub(super) trait OuterLoop: Send + 'static {
    /// Each worker's rows in G.
    fn subset(&self, _round: u64) -> BatchSize {
        BatchSize::Full
    }

    fn inner_loop(&mut self, snapshot: &Snapshot) -> InnerLoop;

    /// As [`Rule::persist`], version included.
    fn persist(&mut self, archive: &mut Archive);
}

pub(super) struct Snapshot<'a> {
    pub(super) round: u64,
    /// The mean loss of the rows in G.
    pub(super) loss: f64,
    /// Uniform between 0 and 1, and the same on every shard.
    pub(super) uniform: f64,
    pub(super) weights: &'a ReducedWeights,
}

#[derive(Clone, Copy)]
pub(super) struct InnerLoop {
    pub(super) step: f64,
    pub(super) steps: u64,
    /// As in [`Phase`].
    pub(super) batch: Option<BatchSize>,
    pub(super) draw: Draw,
}

impl InnerLoop {
    pub(super) fn new(step: f64, steps: u64) -> Self {
        Self { step, steps, batch: None, draw: Draw::Independent }
    }

    /// The η and m from which every outer round starts.
    pub(super) fn persist_as_plan(&mut self, archive: &mut Archive) {
        archive.non_negative("planned_step", &mut self.step);
        archive.checked("length", &mut self.steps, |&steps| steps > 0);
    }
}

struct Snapshots<P> {
    plan: P,
    seed: u64,
    round: u64,
    /// What remains of this round's inner loop.
    inner: InnerLoop,
    weights: ReducedWeights,
}

pub(super) fn build(setup: &Setup, start: &[f64], plan: impl OuterLoop) -> Result<Box<dyn Rule>> {
    let (inner, weights) = (InnerLoop::new(0.0, 0), ReducedWeights::new(setup, start, 0.0));
    Ok(Box::new(Snapshots { plan, seed: setup.seed, round: 0, inner, weights }))
}

impl<P: OuterLoop> Rule for Snapshots<P> {
    fn phase(&self) -> Phase {
        let InnerLoop { steps: rounds, batch, draw, .. } = self.inner;
        if rounds > 0 {
            return Phase { rounds, batch, draw, estimator: Estimator::Difference, ..Phase::PLAIN };
        }
        let batch = Some(self.plan.subset(self.round + 1));
        Phase { rounds: 1, batch, draw: Draw::Subset, ..Phase::FULL }
    }

    fn steps(&self) -> u64 {
        self.weights.steps()
    }

    fn query(&self, coordinates: &[u32], point: &mut [f64]) {
        self.weights.query(coordinates, point);
    }

    fn snapshot(&self, coordinates: &[u32], point: &mut [f64]) {
        self.weights.snapshot(coordinates, point);
    }

    fn apply(&mut self, gradient: &Gradient) -> Option<f64> {
        if self.inner.steps > 0 {
            self.inner.steps -= 1;
            return self.weights.apply(&Gradient { table_change: &[], ..*gradient });
        }
        self.round += 1;
        self.weights.restart(gradient);
        let uniform =
            ((splitmix64(self.seed, self.round) >> 12) as f64 + 0.5) / (1u64 << 52) as f64;
        let (round, loss, weights) = (self.round, gradient.loss, &self.weights);
        self.inner = self.plan.inner_loop(&Snapshot { round, loss, uniform, weights });
        self.weights.set_step(self.inner.step);
        None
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

    fn persist(&mut self, archive: &mut Archive) {
        self.plan.persist(archive);
        let InnerLoop { steps, batch, draw, .. } = &mut self.inner;
        archive.count("round", &mut self.round).value("inner_steps", steps);
        let draws = [("all", Draw::Independent), ("subset", Draw::WithinSubset)];
        let mut own_batch = batch.is_some();
        archive.choice("inner_rows", draw, &draws).value("has_inner_batch", &mut own_batch);
        if own_batch {
            archive.batch("inner_batch", batch.get_or_insert(BatchSize::Full));
        }
        self.weights.persist(archive);
    }
}
