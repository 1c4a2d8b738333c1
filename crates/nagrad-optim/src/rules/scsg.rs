//! SCSG (Lei and Jordan, 2017): SVRG with G from a subset I of B rows, and inner batches of b.
//!
//! ```text
//! N inner steps, with P(N = k) = (1−p)·pᵏ and p = B/(B + b); or N = ⌊B/b⌋, drawn from I
//! ```
//!
//! With B below the number of rows it reaches only a neighbourhood of the optimum.

use nagrad_core::Result;

use super::snapshots::{self, InnerLoop, OuterLoop, Snapshot};
use crate::gradient::{BatchSize, Draw};
use crate::{Archive, Rule, Setup};

struct Scsg {
    step: f64,
    sampling: WorkerSampling,
    subset: u64,
    batch: u64,
}

/// Turns B and b, which count the rows of all workers, into each worker's share.
pub(super) struct WorkerSampling {
    pub(super) rows: u64,
    workers: u64,
    geometric: bool,
}

impl WorkerSampling {
    pub(super) fn new(setup: &Setup) -> Result<Self> {
        let geometric = setup.options.choice("inner", &[("geometric", true), ("mean", false)])?;
        Ok(Self { rows: setup.profile.rows, workers: setup.contributors.max(1).into(), geometric })
    }

    pub(super) fn share(&self, rows: u64) -> BatchSize {
        if rows < self.rows {
            BatchSize::Rows(rows.div_ceil(self.workers))
        } else {
            BatchSize::Full
        }
    }

    pub(super) fn inner_loop(&self, step: f64, subset: u64, batch: u64, uniform: f64) -> InnerLoop {
        if self.geometric {
            let steps = -uniform.ln() / (batch as f64 / subset as f64).ln_1p();
            return InnerLoop::new(step, steps as u64);
        }
        let draw = if subset < self.rows { Draw::WithinSubset } else { Draw::Independent };
        InnerLoop { draw, ..InnerLoop::new(step, (subset / batch).max(1)) }
    }

    pub(super) fn persist(&mut self, archive: &mut Archive) {
        archive.checked("workers", &mut self.workers, |&workers| workers > 0);
        archive.value("geometric", &mut self.geometric);
    }
}

pub(crate) fn build(setup: &Setup, start: &[f64]) -> Result<Box<dyn Rule>> {
    let (rows, batch) = (setup.profile.rows, setup.rows_per_gradient().max(1));
    let subset = setup.options.get("subset", "a whole number above 0", |&rows| rows > 0)?;
    let subset = subset.unwrap_or((rows / 20).max(256)).min(rows);
    // The error of G stays for a whole inner loop, so a subset calls for shorter steps.
    let step_scale = if subset < rows { 0.1 } else { 0.5 };
    let step = setup.steady_step_or(step_scale / setup.batch_smoothness(batch), 1.0);
    snapshots::build(
        setup,
        start,
        Scsg { step, sampling: WorkerSampling::new(setup)?, subset, batch },
    )
}

impl OuterLoop for Scsg {
    fn subset(&self, _: u64) -> BatchSize {
        self.sampling.share(self.subset)
    }

    fn inner_loop(&mut self, snapshot: &Snapshot) -> InnerLoop {
        self.sampling.inner_loop(self.step, self.subset, self.batch, snapshot.uniform)
    }

    fn persist(&mut self, archive: &mut Archive) {
        self.sampling.persist(archive.version(1).non_negative("planned_step", &mut self.step));
        let fits = |rows: &u64| (1..=self.sampling.rows).contains(rows);
        archive.checked("subset", &mut self.subset, fits).checked("batch", &mut self.batch, fits);
    }
}
