//! The memory that a run needs besides its rows, estimated before any of it is taken.

use nagrad_core::{Problem, Result, Rows};
use nagrad_data::headroom::{Headroom, size};
use nagrad_data::{Dataset, count_rows};

use crate::Job;

const NUMBER: u64 = size_of::<f64>() as u64;
/// The numbers for each weight that every method has, on a worker and again on a shard.
const WEIGHT_COPIES: u64 = 3;
/// The program itself takes about this much, so scores that take less are not worth a warning.
const ALWAYS_ALLOWED: u64 = 32 << 20;

/// Bytes, by what they grow with.
pub struct Footprint {
    rows: u64,
    features: u64,
    problem: Problem,
    /// For each row: its label and weights, and its scores with their derivatives.
    scores: u64,
    weights: u64,
}

impl Footprint {
    /// Of the worker that holds these rows.
    pub fn of_worker(rows: &Dataset, job: &Job, problem: Problem) -> Self {
        let (outputs, softmax) = (problem.outputs as u64, problem.loss.is_softmax(problem.outputs));
        // A line search keeps two more numbers, for all outputs only if those are fitted together.
        let searched = u64::from(job.is_auto()) * if softmax { outputs } else { 1 };
        let count = rows.count() as u64;
        let scores = count.saturating_mul(NUMBER * (3 + 3 * outputs + 2 * searched));
        let mut own = Self { rows: count, scores, ..Self::of_shard(rows.features(), problem) };
        // The bound of a softmax sums over each pair of classes.
        own.weights += u64::from(softmax) * NUMBER * outputs * outputs;
        own
    }

    pub(crate) fn of_shard(features: usize, problem: Problem) -> Self {
        let features = features as u64;
        let weights =
            (features + 1).saturating_mul(NUMBER * WEIGHT_COPIES * problem.outputs as u64);
        Self { rows: 0, features, problem, scores: 0, weights }
    }

    /// Of a worker with the only shard in its process.
    pub(crate) fn with_shard(self) -> Self {
        let shard = Self::of_shard(self.features as usize, self.problem);
        Self { weights: self.weights.saturating_add(shard.weights), ..self }
    }

    /// Refuses what does not fit in memory, and takes the scores out of the rows' `--max-memory`, as
    /// far as that goes.
    pub fn reserve(&self, rows: &mut Dataset) -> Result<()> {
        self.require()?;
        if rows.max_memory().is_some_and(|limit| self.scores > limit.max(ALWAYS_ALLOWED)) {
            let (rows, scores) = (count_rows(self.rows), size(self.scores));
            let least = size((self.scores / 2).saturating_mul(3));
            tracing::warn!(
                "the scores of {rows} stay in memory and take {scores}, which is over --max-memory; \
                 give {least} or more to count them in, or share the rows among workers on more machines"
            );
        }
        rows.set_aside(self.scores);
        Ok(())
    }

    pub(crate) fn require(&self) -> Result<()> {
        let Self { rows, features, problem: Problem { outputs, .. }, scores, weights } = *self;
        let mut what = match rows {
            0 => format!("a shard of {features} features"),
            _ => format!("training on {} of {features} features", count_rows(rows)),
        };
        let remedy = if outputs > 100 {
            "if the labels are quantities, use --loss squared; else merge rare classes"
        } else if scores > weights {
            "share the rows among --workers on more machines"
        } else {
            "give --hash-bits to limit named features, or spread them over --servers on more machines"
        };
        if outputs > 1 {
            what += &format!(" and {outputs} classes");
        }
        Headroom::require(scores.saturating_add(weights), &what, remedy)
    }
}
