//! Everything from which a rule is built, and the scales that its defaults follow.

use std::collections::BTreeMap;
use std::str::FromStr;

use nagrad_core::{Problem, Profile, Result, invalid};
use serde::{Deserialize, Serialize};

use crate::gradient::BatchSize;

/// The job as one shard sees it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Setup {
    pub problem: Problem,
    /// The coordinates that the penalty and the ball govern come first.
    pub constrained: usize,
    /// The intercepts follow, on the one shard that has them.
    pub free: usize,
    /// The user's η.
    pub step: Option<f64>,
    pub options: Options,
    pub seed: u64,
    /// Of all rows, on all workers.
    pub profile: Profile,
    /// Rows on each worker.
    pub batch: BatchSize,
    /// The workers whose batches make one gradient: all of them at staleness 0, else one.
    pub contributors: u32,
    /// How many steps old a gradient is expected to be.
    pub delay: f64,
    /// The mean loss's smoothness constant, without the penalty, for the methods that ask for it.
    pub smoothness: Option<f64>,
}

impl Setup {
    pub fn coordinates(&self) -> usize {
        self.constrained + self.free
    }

    /// The user's η, else the rule's default, shortened for stale gradients.
    pub fn step_or(&self, default: f64) -> f64 {
        self.step.unwrap_or(default / (1.0 + self.delay).sqrt())
    }

    /// The root mean square length of a row, with its intercept.
    pub fn row_length(&self) -> f64 {
        let intercept = f64::from(u8::from(self.problem.intercept));
        positive_or_one((self.profile.squares / self.profile.weight + intercept).sqrt())
    }

    /// The size of a score that fits: 1 for classes, else that of the targets.
    pub fn score_size(&self) -> f64 {
        if self.problem.loss.classifies() {
            return 1.0;
        }
        positive_or_one((self.profile.target_squares / self.profile.weight).sqrt())
    }

    /// The size of the loss's slope at the start.
    pub fn slope_size(&self) -> f64 {
        let loss = self.problem.loss;
        positive_or_one(loss.scalar(0.0, self.score_size()).1.abs())
    }

    /// The rows behind one gradient.
    pub fn rows_per_gradient(&self) -> u64 {
        match self.batch {
            BatchSize::Full => self.profile.rows,
            BatchSize::Rows(rows) => {
                rows.saturating_mul(self.contributors.into()).min(self.profile.rows)
            }
        }
    }
}

fn positive_or_one(scale: f64) -> f64 {
    if scale > 0.0 && scale.is_finite() { scale } else { 1.0 }
}

/// The user's `--set KEY=VALUE` pairs.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Options(pub BTreeMap<String, String>);

impl Options {
    /// The value of a key if it is set; an error that says what was `expected` unless it is `valid`.
    pub fn get<T: FromStr>(
        &self,
        key: &str,
        expected: &str,
        valid: impl Fn(&T) -> bool,
    ) -> Result<Option<T>> {
        let parse = |text: &String| {
            let value = text.parse().ok().filter(&valid);
            value.ok_or_else(|| invalid!("--set {key}={text}: expected {expected}"))
        };
        self.0.get(key).map(parse).transpose()
    }
}
