//! Everything from which a rule is built, and the scales that its defaults follow.

use std::collections::BTreeMap;
use std::str::FromStr;

use nagrad_core::{DataStats, Link, LossProperties, Problem, Result, invalid};
use serde::{Deserialize, Serialize};

use crate::gradient::BatchSize;

/// A batch of this many rows averages their curvature well enough for a longer step.
pub(crate) const AVERAGING_ROWS: u64 = 8;

/// The job as one shard sees it: the problem, the user's settings and the data's statistics.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Setup {
    pub problem: Problem,
    /// The number of coordinates that the penalty and the ball apply to. They come first.
    pub constrained: usize,
    /// The number of intercepts, which follow them. Only one shard has any.
    pub free: usize,
    /// The user's η.
    pub step: Option<f64>,
    pub options: MethodOptions,
    pub seed: u64,
    /// The statistics of the rows of all workers.
    pub profile: DataStats,
    /// Rows on each worker.
    pub batch: BatchSize,
    /// The workers whose batches make one gradient: all of them at staleness 0, else one.
    pub contributors: u32,
    /// How many steps old a gradient is expected to be.
    pub delay: f64,
    /// Whether gradients are taken at [`Rule::query_ahead`](crate::Rule::query_ahead).
    pub look_ahead: bool,
    /// The root mean square of each feature's non-zero values, for the methods that ask for them.
    /// It is empty if they are all alike.
    pub feature_sizes: Vec<f64>,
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

    /// The same for a step that never shrinks, and that momentum lengthens `gain` times. Stale
    /// gradients make it unstable unless η·L·τ stays below about 1.
    pub(crate) fn steady_step_or(&self, default: f64, gain: f64) -> f64 {
        let loss = self.smoothness.unwrap_or_else(|| self.curvature());
        let lag = gain * (loss + self.problem.penalty.l2) * self.delay;
        self.step.unwrap_or(self.step_or(default).min(default / (1.0 + default * lag)))
    }

    /// Whether the features are evidently on one scale, so that their sizes need not be measured:
    /// the values are ones, or standardised, or the rows have unit length.
    pub fn has_one_scale(&self) -> bool {
        let is_one = |x: f64| (x - 1.0).abs() < 1e-3;
        let DataStats { squares, weight, longest, heaviest, .. } = self.profile;
        is_one(self.profile.value_size()) || (is_one(longest / heaviest) && squares > 0.9 * weight)
    }

    /// The length of a row whose values all have size 1, with its intercept.
    pub(crate) fn scaled_length(&self) -> f64 {
        let intercept = f64::from(u8::from(self.problem.intercept));
        positive_or_one((self.profile.values_per_row() + intercept).sqrt())
    }

    /// [`distance`](Self::distance) for such rows.
    pub(crate) fn scaled_distance(&self) -> f64 {
        self.score_size() / self.scaled_length()
    }

    /// The root mean square length of a row, with its intercept.
    pub fn row_length(&self) -> f64 {
        let intercept = f64::from(u8::from(self.problem.intercept));
        positive_or_one((self.profile.squares / self.profile.weight + intercept).sqrt())
    }

    /// The typical size of a fitted score: 1 for classes and logarithms, else that of the targets.
    pub fn score_size(&self) -> f64 {
        let LossProperties { classifies, link, .. } = self.problem.loss.properties();
        if classifies || link == Link::Log { 1.0 } else { self.target_size() }
    }

    fn target_size(&self) -> f64 {
        positive_or_one((self.profile.target_squares / self.profile.weight).sqrt())
    }

    /// The typical size of the loss's derivative when all weights are zero.
    pub fn slope_size(&self) -> f64 {
        let loss = self.problem.loss;
        if loss.properties().link == Link::Log {
            return self.target_size().max(1.0);
        }
        positive_or_one(loss.scalar(0.0, self.score_size()).1.abs())
    }

    /// The length of the weights that move a typical row's score by its own size.
    pub(crate) fn distance(&self) -> f64 {
        self.score_size() / self.row_length()
    }

    /// How far a weight may have to move: the radius, or the size of an intercept if that is larger.
    pub(crate) fn farthest_distance(&self) -> f64 {
        let intercept = if self.problem.intercept { self.score_size() } else { 0.0 };
        self.problem.penalty.radius.unwrap_or(0.0).max(intercept)
    }

    /// How many times less noise a batch's gradient has than one row's. It is capped, since beyond
    /// that the curvature limits the step, and not the noise.
    pub(crate) fn noise_reduction(&self) -> f64 {
        (self.rows_per_gradient() as f64).sqrt().min(16.0)
    }

    /// The size of a typical entry of one row's gradient.
    pub(crate) fn entry_size(&self) -> f64 {
        self.slope_size() * self.row_length() / self.profile.values_per_row().max(1.0).sqrt()
    }

    /// How fast the slope changes along a typical row.
    fn curvature(&self) -> f64 {
        self.row_length() * self.slope_size() / self.distance()
    }

    /// A plain step that moves a typical row's score by `step_scale` times its own size. Where
    /// slopes grow with the error, a long step feeds on itself, so there it stays short.
    pub(crate) fn plain_step(&self, step_scale: f64) -> f64 {
        let step_scale = match self.problem.loss.has_unbounded_slope() {
            true => step_scale.min(1.0),
            _ => step_scale,
        };
        1.0 / (self.curvature() / step_scale + self.problem.penalty.l2)
    }

    /// L: the smoothness constant of the mean loss and the L2 penalty.
    pub(crate) fn full_smoothness(&self) -> f64 {
        positive_or_one(self.smoothness.unwrap_or(0.0) + self.problem.penalty.l2)
    }

    /// The expected smoothness constant of a batch: from that of the longest row down to L.
    pub(crate) fn batch_smoothness(&self, rows: u64) -> f64 {
        let (Problem { loss, outputs, intercept, penalty }, profile) = (self.problem, self.profile);
        let longest = profile.longest + if intercept { profile.heaviest } else { 0.0 };
        let row = loss.smoothness(outputs).unwrap_or(1.0) * longest * profile.rows as f64
            / profile.weight;
        let share = if rows < profile.rows { 1.0 / rows as f64 } else { 0.0 };
        positive_or_one(share * (row + penalty.l2) + (1.0 - share) * self.full_smoothness())
    }

    /// The step of SAGA and SVRG. The logistic loss curves far less at a fitted model than its
    /// bound says, which a batch large enough to average the rows can use.
    pub(crate) fn reduced_step(&self) -> f64 {
        let rows = self.rows_per_gradient();
        let step_scale = if self.problem.loss.properties().flattens && rows >= AVERAGING_ROWS {
            1.5
        } else {
            0.5
        };
        self.steady_step_or(step_scale / self.batch_smoothness(rows), 1.0)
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
pub struct MethodOptions(pub BTreeMap<String, String>);

impl MethodOptions {
    /// The value of a key if it is set; an error that says what was `expected` unless it is `valid`.
    pub fn get<T: FromStr>(
        &self,
        key: &str,
        expected: &str,
        valid: impl Fn(&T) -> bool,
    ) -> Result<Option<T>> {
        let parse = |text: &String| {
            let value = text.parse().ok().filter(&valid);
            value.ok_or_else(|| invalid!("{key}={text}: expected {expected}").about("set"))
        };
        self.0.get(key).map(parse).transpose()
    }

    pub(crate) fn positive(&self, key: &str) -> Result<Option<f64>> {
        self.get(key, "a number above 0", |x: &f64| x.is_finite() && *x > 0.0)
    }

    pub(crate) fn non_negative(&self, key: &str) -> Result<Option<f64>> {
        self.get(key, "a number from 0 up", |x: &f64| x.is_finite() && *x >= 0.0)
    }

    pub(crate) fn fraction(&self, key: &str) -> Result<Option<f64>> {
        self.get(key, "a number from 0 up to, but not, 1", |x| (0.0..1.0).contains(x))
    }

    /// What the key's word stands for; the first is the default.
    pub(crate) fn choice<T: Copy>(&self, key: &str, choices: &[(&str, T)]) -> Result<T> {
        let words: Vec<_> = choices.iter().map(|&(word, _)| word).collect();
        let place = |word: &String| words.iter().position(|known| known == word);
        let word = self.get(key, &words.join(" or "), |word| place(word).is_some())?;
        Ok(choices[word.as_ref().and_then(place).unwrap_or(0)].1)
    }
}
