//! Gradients of the mean loss. A linear model's gradient at a row is the row times one slope for
//! each output, and the estimators differ only in that slope.

use std::sync::Arc;

use nagrad_core::{Problem, Result, Row, Rows, invalid};
use serde::{Deserialize, Serialize};

use super::batch::MiniBatch;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Estimator {
    /// The slope at the query point.
    Plain,
    /// That, less the slope at the rule's snapshot.
    Difference,
    /// That, less the slope at the row's last visit, which it replaces. The table starts at zero.
    Table,
}

/// One worker's term of a gradient: those of all workers add up to an unbiased estimate.
#[derive(Clone, Debug, Default)]
pub struct Estimate {
    /// For each slot of the batch, one value for each output.
    pub values: Vec<f64>,
    pub loss: f64,
    pub rows: u64,
    /// The batch's share of the worker's rows.
    pub fraction: f64,
}

/// Computes a worker's [`Estimate`]s, and keeps the table of [`Estimator::Table`].
pub struct Differentiator {
    rows: Arc<dyn Rows>,
    count: usize,
    problem: Problem,
    total_weight: f64,
    table: Vec<f64>,
    slopes: Vec<f64>,
    old_slopes: Vec<f64>,
}

impl Differentiator {
    /// `total_weight` is that of the rows of all workers.
    pub fn new(rows: Arc<dyn Rows>, problem: &Problem, total_weight: f64) -> Self {
        let (count, slopes) = (rows.count(), vec![0.0; problem.outputs]);
        let (problem, old_slopes) = (*problem, slopes.clone());
        Self { rows, count, problem, total_weight, table: Vec::new(), slopes, old_slopes }
    }

    pub fn table(&self) -> &[f64] {
        &self.table
    }

    pub fn restore(&mut self, table: Vec<f64>) -> Result<()> {
        if !table.is_empty() && table.len() != self.count * self.problem.outputs {
            return Err(invalid!("the saved table of gradients does not fit these rows"));
        }
        self.table = table;
        Ok(())
    }

    /// `point`, and `snapshot` where it is needed, are laid out like [`Estimate::values`].
    pub fn estimate(
        &mut self,
        batch: &MiniBatch,
        estimator: Estimator,
        points: (&[f64], &[f64]),
        estimate: &mut Estimate,
    ) -> Result<()> {
        let size = if batch.whole { self.count } else { batch.rows().len() };
        estimate.values.clear();
        estimate.values.resize(points.0.len(), 0.0);
        (estimate.loss, estimate.rows) = (0.0, size as u64);
        estimate.fraction = if batch.whole { 1.0 } else { size as f64 / self.count as f64 };
        if estimator == Estimator::Table {
            self.table.resize(self.count * self.problem.outputs, 0.0);
        }
        let scale = 1.0 / (estimate.fraction * self.total_weight);
        if !batch.whole {
            self.add(batch.rows(), estimator, points, scale, estimate);
            return Ok(());
        }
        let mut first = 0;
        for index in 0..self.rows.block_lengths().len() {
            let block = self.rows.block(index)?;
            self.add((first..).zip(block.rows()), estimator, points, scale, estimate);
            first += block.len();
        }
        Ok(())
    }

    fn add<'a>(
        &mut self,
        rows: impl Iterator<Item = (usize, Row<'a>)>,
        estimator: Estimator,
        (point, snapshot): (&[f64], &[f64]),
        scale: f64,
        estimate: &mut Estimate,
    ) {
        let Problem { loss, outputs, intercept, .. } = self.problem;
        let (slopes, old_slopes) = (&mut self.slopes[..], &mut self.old_slopes[..]);
        for (number, row) in rows {
            let weight = scale * row.weight;
            score(row, point, intercept, slopes);
            estimate.loss += weight * loss.differentiate(slopes, row.target);
            match estimator {
                Estimator::Plain => old_slopes.fill(0.0),
                Estimator::Difference => {
                    score(row, snapshot, intercept, old_slopes);
                    loss.differentiate(old_slopes, row.target);
                }
                Estimator::Table => {
                    let stored = &mut self.table[number * outputs..][..outputs];
                    for ((stored, old), new) in
                        stored.iter_mut().zip(&mut *old_slopes).zip(&*slopes)
                    {
                        *old = std::mem::replace(stored, *new);
                    }
                }
            }
            slopes.iter_mut().zip(&*old_slopes).for_each(|(new, old)| *new = weight * (*new - old));
            if slopes.iter().any(|&slope| slope != 0.0) {
                spread(row, slopes, intercept, &mut estimate.values);
            }
        }
    }
}

#[inline]
fn score(row: Row, point: &[f64], intercept: bool, scores: &mut [f64]) {
    let outputs = scores.len();
    let entries = row.slots.iter().zip(row.values).map(|(&at, &x)| (at as usize, f64::from(x)));
    if let [score] = scores {
        let start = row.offset + if intercept { point[point.len() - 1] } else { 0.0 };
        *score = entries.fold(start, |sum, (at, x)| sum + x * point[at]);
        return;
    }
    scores.fill(row.offset);
    for (at, x) in entries.chain(intercept.then(|| (point.len() / outputs - 1, 1.0))) {
        let weights = &point[at * outputs..][..outputs];
        scores.iter_mut().zip(weights).for_each(|(score, weight)| *score += x * weight);
    }
}

#[inline]
fn spread(row: Row, slopes: &[f64], intercept: bool, gradient: &mut [f64]) {
    let outputs = slopes.len();
    let entries = row.slots.iter().zip(row.values).map(|(&at, &x)| (at as usize, f64::from(x)));
    let entries = entries.chain(intercept.then(|| (gradient.len() / outputs - 1, 1.0)));
    if let [slope] = slopes {
        return entries.for_each(|(at, x)| gradient[at] += x * slope);
    }
    for (at, x) in entries {
        let sums = &mut gradient[at * outputs..][..outputs];
        sums.iter_mut().zip(slopes).for_each(|(sum, slope)| *sum += x * slope);
    }
}
