//! What a report plots of a model's predictions: the ROC curve, and calibration or residuals.

use serde::Serialize;

/// The most rows that are kept.
const SAMPLED: usize = 1 << 14;
/// The most points in a plot.
pub(crate) const PLOTTED: usize = 400;
const BINS: usize = 10;

/// The points of each plot that suits the model.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Diagnostics {
    /// The shares of the negative and of the positive rows that score above a threshold.
    pub(crate) roc: Vec<(f64, f64)>,
    /// For each tenth of the rows by predicted probability, its mean and the share that came true.
    pub(crate) calibration: Vec<(f64, f64)>,
    /// For some rows, the prediction and how far the label lies above it.
    pub(crate) residuals: Vec<(f64, f64)>,
}

#[derive(Clone, Copy)]
pub(crate) struct Outcome {
    /// A value, or the probability of an event.
    pub(crate) predicted: f64,
    /// The label, or 1 if the event happened.
    pub(crate) actual: f64,
    pub(crate) weight: f64,
}

/// Evenly spaced rows, however many there are.
#[derive(Default)]
pub(crate) struct OutcomeSample {
    kept: Vec<Outcome>,
    seen: u64,
    /// How often every other row was dropped.
    halvings: u32,
}

impl OutcomeSample {
    pub(crate) fn add(&mut self, outcome: Outcome) {
        if outcome.weight == 0.0 {
            return;
        }
        if self.seen.trailing_zeros() >= self.halvings {
            self.kept.push(outcome);
        }
        self.seen += 1;
        if self.kept.len() == SAMPLED {
            self.kept = self.kept.iter().copied().step_by(2).collect();
            self.halvings += 1;
        }
    }

    pub(crate) fn residuals(&self) -> Vec<(f64, f64)> {
        let shown = self.kept.iter().step_by(self.kept.len().div_ceil(PLOTTED).max(1));
        shown.map(|row| (row.predicted, row.actual - row.predicted)).collect()
    }

    pub(crate) fn calibration(mut self) -> Vec<(f64, f64)> {
        self.kept.sort_by(|a, b| a.predicted.total_cmp(&b.predicted));
        let (size, mut rest, mut points) =
            (self.kept.len().div_ceil(BINS), &self.kept[..], Vec::new());
        while let Some(last) = rest.get(size.saturating_sub(1)).or(rest.last()) {
            // Equal predictions stay together, or the order of the rows would decide the curve.
            let bin;
            (bin, rest) = rest.split_at(
                rest.partition_point(|row| row.predicted.total_cmp(&last.predicted).is_le()),
            );
            let weight: f64 = bin.iter().map(|row| row.weight).sum();
            let mean = |of: fn(&Outcome) -> f64| {
                bin.iter().map(|row| row.weight * of(row)).sum::<f64>() / weight
            };
            points.push((mean(|row| row.predicted), mean(|row| row.actual)));
        }
        points
    }
}
