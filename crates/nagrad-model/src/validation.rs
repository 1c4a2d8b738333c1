//! A model's results on held-out rows, beside those of a model that knows no feature.

use nagrad_core::{Result, failed};
use serde::Serialize;

use crate::metrics::{MetricSums, ScoredRow};
use crate::{Metrics, ModelHeader};

const MANY_ROWS: usize = 100;

/// What `eval` would say of the rows that the choice of a penalty held out.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Validation {
    /// The results of the models that did not see those rows.
    #[serde(flatten)]
    pub metrics: Metrics,
    /// The results of the constant that fits those rows best.
    pub baseline: Metrics,
}

/// Scored rows, end to end: each one's target, weight, offset and scores.
pub struct HeldOutRows<'a> {
    header: &'a ModelHeader,
    numbers: Vec<f64>,
}

#[derive(Clone, Copy)]
struct HeldOutRow<'a> {
    target: f64,
    weight: f64,
    offset: f64,
    scores: &'a [f64],
}

impl<'a> HeldOutRows<'a> {
    pub fn new(header: &'a ModelHeader) -> Self {
        Self { header, numbers: Vec::new() }
    }

    /// The numbers in a row.
    pub fn width(&self) -> usize {
        3 + self.header.outputs()
    }

    pub fn extend(&mut self, numbers: Vec<f64>) -> Result<()> {
        let classes = 0.0..self.header.classes.len() as f64;
        let fits = |row: &[f64]| {
            row.len() == self.width() && (classes.is_empty() || classes.contains(&row[0]))
        };
        if !numbers.chunks(self.width()).all(fits) {
            return Err(failed!("the held-out rows do not fit the model"));
        }
        self.numbers.extend(numbers);
        Ok(())
    }

    /// `None` without rows. Like `eval`, it leaves out the `class_weights` that training used.
    pub fn validation(&self, class_weights: &[f64]) -> Option<Validation> {
        let rows = self.rows(class_weights);
        let constant = self.best_constant(&rows);
        let metrics = |constant: Option<&[f64]>| {
            let mut sums = MetricSums::new(self.header);
            for row in &rows {
                let scores = &mut row.scores_or(constant);
                sums.add(ScoredRow::new(self.header, scores, Some(row.target), row.weight));
            }
            sums.finish().ok()
        };
        Some(Validation { metrics: metrics(None)?, baseline: metrics(Some(&constant))? })
    }

    /// By the loss that was trained on. The best of many penalties gains a little by chance alone,
    /// and a single stray row among many is not held against the model.
    pub fn are_no_better_than_constant(&self) -> bool {
        let (rows, loss) = (self.rows(&[]), self.header.loss);
        let constant = self.best_constant(&rows);
        let (mut baseline, mut gain, mut worst) = (0.0, 0.0, 0.0_f64);
        for row in &rows {
            let [own, other] = [None, Some(&constant[..])].map(|constant| {
                row.weight * loss.differentiate(&mut row.scores_or(constant), row.target)
            });
            baseline +=
                other - if loss.classifies() { 0.0 } else { row.weight * loss.least(row.target) };
            (gain, worst) = (gain + other - own, worst.max(own - other));
        }
        let stray = if rows.len() > MANY_ROWS && worst > baseline / 20.0 { worst } else { 0.0 };
        !rows.is_empty() && gain + stray <= (3.0 / rows.len() as f64).min(0.01) * baseline
    }

    fn rows(&self, class_weights: &[f64]) -> Vec<HeldOutRow<'_>> {
        let rows = self.numbers.chunks_exact(self.width()).map(|row| HeldOutRow {
            target: row[0],
            weight: row[1] / class_weights.get(row[0] as usize).unwrap_or(&1.0),
            offset: row[2],
            scores: &row[3..],
        });
        rows.collect()
    }

    /// The intercepts with the least loss.
    fn best_constant(&self, rows: &[HeldOutRow]) -> Vec<f64> {
        let (loss, outputs) = (self.header.loss, self.header.outputs());
        let mut weights = vec![0.0; self.header.classes.len()];
        if loss.classifies() {
            rows.iter().for_each(|row| weights[row.target as usize] += row.weight);
        }
        if loss.is_softmax(outputs) {
            return weights.iter().map(|weight| weight.max(f64::MIN_POSITIVE).ln()).collect();
        }
        if outputs > 1 || loss.classifies() && rows.iter().all(|row| row.offset == 0.0) {
            let all: f64 = weights.iter().sum();
            let slope = |own: f64, score| {
                own * loss.scalar(score, 1.0).1 + (all - own) * loss.scalar(score, -1.0).1
            };
            return weights[weights.len() - outputs..]
                .iter()
                .map(|&own| root(|score| slope(own, score)))
                .collect();
        }
        let slope = |row: &HeldOutRow, score: f64| {
            let mut scores = [score + row.offset];
            loss.differentiate(&mut scores, row.target);
            row.weight * scores[0]
        };
        vec![root(|score| rows.iter().map(|row| slope(row, score)).sum())]
    }
}

impl HeldOutRow<'_> {
    fn scores_or(&self, constant: Option<&[f64]>) -> Vec<f64> {
        let shifted = |scores: &[f64]| scores.iter().map(|score| score + self.offset).collect();
        constant.map_or_else(|| self.scores.to_vec(), shifted)
    }
}

/// Where a rising function reaches zero, by bisection on a scale that is logarithmic far from zero.
fn root(slope: impl Fn(f64) -> f64) -> f64 {
    let (mut low, mut high) = (-100.0_f64, 100.0_f64);
    for _ in 0..48 {
        let middle = low.midpoint(high);
        *(if slope(middle.sinh()) < 0.0 { &mut low } else { &mut high }) = middle;
    }
    high.sinh()
}
