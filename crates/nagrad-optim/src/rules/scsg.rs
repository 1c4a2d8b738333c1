//! SCSG (Lei and Jordan, 2017): SVRG with G from a subset I of B rows, and inner batches of b.
//!
//! ```text
//! N inner steps, with P(N = k) = (1−p)·pᵏ and p = B/(B + b); or N = ⌊B/b⌋, drawn from I
//! ```
//!
//! With B below the number of rows it reaches only a neighbourhood of the optimum.

use nagrad_core::Result;
use serde::{Deserialize, Serialize};

use super::snapshots::{self, InnerLoop, Plan, Snapshot};
use crate::gradient::{BatchSize, Draw};
use crate::{Rule, Setup};

#[derive(Serialize, Deserialize)]
struct Scsg {
    step: f64,
    sampling: Sampling,
    subset: u64,
    batch: u64,
}

/// Turns B and b, which count the rows of all workers, into what each worker does.
#[derive(Serialize, Deserialize)]
pub(super) struct Sampling {
    pub(super) rows: u64,
    workers: u64,
    geometric: bool,
}

impl Sampling {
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

    pub(super) fn inner_loop(&self, step: f64, subset: u64, batch: u64, chance: f64) -> InnerLoop {
        if self.geometric {
            let steps = -chance.ln() / (batch as f64 / subset as f64).ln_1p();
            return InnerLoop::new(step, steps as u64);
        }
        let draw = if subset < self.rows { Draw::WithinSubset } else { Draw::Independent };
        InnerLoop { draw, ..InnerLoop::new(step, (subset / batch).max(1)) }
    }
}

pub(crate) fn build(setup: &Setup, start: &[f64]) -> Result<Box<dyn Rule>> {
    let (rows, batch) = (setup.profile.rows, setup.rows_per_gradient().max(1));
    let subset = setup.options.get("subset", "a whole number above 0", |&rows| rows > 0)?;
    let subset = subset.unwrap_or((rows / 20).max(256)).min(rows);
    // The error of G stays for a whole inner loop, so a subset calls for shorter steps.
    let boldness = if subset < rows { 0.1 } else { 0.5 };
    let step = setup.step_or(boldness / setup.batch_smoothness(batch));
    snapshots::build(setup, start, Scsg { step, sampling: Sampling::new(setup)?, subset, batch })
}

impl Plan for Scsg {
    fn subset(&self, _: u64) -> BatchSize {
        self.sampling.share(self.subset)
    }

    fn inner_loop(&mut self, snapshot: &Snapshot) -> InnerLoop {
        self.sampling.inner_loop(self.step, self.subset, self.batch, snapshot.chance)
    }
}
