//! How good a model's scores are.

use nagrad_core::{Link, Result, invalid};
use serde::Serialize;

use crate::auc::ScoreHistogram;
use crate::diagnostics::{Diagnostics, Outcome, OutcomeSample, PLOTTED};
use crate::model::ModelHeader;

/// The most classes that have a confusion matrix.
const MOST_CONFUSED: usize = 200;

/// A model's results on labelled rows. Means and shares follow the rows' weights.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Metrics {
    /// The rows scored.
    pub rows: u64,
    /// The mean of the model's own loss, without any penalty.
    pub loss: f64,
    /// For a model with classes.
    #[serde(flatten)]
    pub classification: Option<Classification>,
    /// For a regression model.
    #[serde(flatten)]
    pub regression: Option<Regression>,
    #[doc(hidden)]
    #[serde(skip)]
    pub diagnostics: Diagnostics,
}

/// The results of a model with classes.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Classification {
    /// From 0 to 1.
    pub accuracy: f64,
    /// The area under the ROC curve, for two classes that both occur.
    pub auc: Option<f64>,
    /// For the logistic loss, which alone gives probabilities.
    pub log_loss: Option<f64>,
    /// Of two classes, the positive one's F1 score. Of more, the mean over those that have one.
    pub f1: Option<f64>,
    /// For each class, how many of its rows were given each class. `None` past 200 classes.
    pub confusion: Option<Vec<Vec<u64>>>,
    /// Rows of a class that the model does not have. They count as wrong, and have no loss.
    pub unknown_rows: u64,
    /// In the order of the model's classes.
    pub classes: Vec<ClassMetrics>,
}

/// The results for one class.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ClassMetrics {
    /// Its name.
    pub class: String,
    /// The rows that belong to it.
    pub rows: u64,
    /// `None` if the class is never predicted.
    pub precision: Option<f64>,
    /// `None` if the class never occurs.
    pub recall: Option<f64>,
    /// The harmonic mean of those two. `None` if the class neither occurs nor is predicted.
    pub f1: Option<f64>,
}

/// The results of a regression model.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Regression {
    /// The root mean square error.
    pub rmse: f64,
    /// The mean absolute error.
    pub mae: f64,
    /// R²: the share of the labels' variance that the model explains. `None` if they have none.
    pub r2: Option<f64>,
}

/// How a model did on one row.
pub(crate) struct ScoredRow {
    /// `None` for a class that the model lacks.
    target: Option<f64>,
    weight: f64,
    chosen: usize,
    /// For the logistic loss: the probability of the positive class, or of the chosen one of many.
    probability: Option<f64>,
    first_score: f64,
    loss: f64,
}

impl ScoredRow {
    /// Overwrites `scores`.
    pub(crate) fn new(
        header: &ModelHeader,
        scores: &mut [f64],
        target: Option<f64>,
        weight: f64,
    ) -> Self {
        let (chosen, first_score) =
            (header.choose(scores), header.loss.properties().link.value(scores[0]));
        let loss = target.map_or(0.0, |target| header.loss.differentiate(scores, target));
        // The logistic loss's slope is the probability less what came true.
        let output = chosen.min(scores.len() - 1);
        let probability = target
            .filter(|_| header.loss.properties().link == Link::Logit)
            .map(|target| scores[output] + came_true(header, chosen, target));
        Self { target, weight, chosen, probability, first_score, loss }
    }
}

/// 1 if a row is of the positive class, or of the chosen one of many, and else 0.
fn came_true(header: &ModelHeader, chosen: usize, target: f64) -> f64 {
    f64::from(target as usize == if header.outputs() == 1 { 1 } else { chosen })
}

#[derive(Clone, Copy, Default)]
struct ClassSums {
    rows: u64,
    actual: f64,
    predicted: f64,
    right: f64,
}

/// The sums from which the metrics are computed.
pub(crate) struct MetricSums<'a> {
    header: &'a ModelHeader,
    rows: u64,
    unknown_rows: u64,
    weight: f64,
    known_weight: f64,
    loss: f64,
    squared_error: f64,
    absolute_error: f64,
    /// The running mean of the targets, and their squared distances from it.
    mean_target: f64,
    target_squares: f64,
    classes: Vec<ClassSums>,
    confusion: Option<Vec<Vec<u64>>>,
    auc: ScoreHistogram,
    outcomes: OutcomeSample,
}

impl<'a> MetricSums<'a> {
    pub(crate) fn new(header: &'a ModelHeader) -> Self {
        let classes = header.classes.len();
        Self {
            header,
            rows: 0,
            unknown_rows: 0,
            weight: 0.0,
            known_weight: 0.0,
            loss: 0.0,
            squared_error: 0.0,
            absolute_error: 0.0,
            mean_target: 0.0,
            target_squares: 0.0,
            classes: vec![ClassSums::default(); classes],
            confusion: (classes <= MOST_CONFUSED).then(|| vec![vec![0; classes]; classes]),
            auc: ScoreHistogram::default(),
            outcomes: OutcomeSample::default(),
        }
    }

    pub(crate) fn add(
        &mut self,
        ScoredRow { target, weight, chosen, probability, first_score, loss }: ScoredRow,
    ) {
        self.rows += 1;
        self.weight += weight;

        if let Some(class) = self.classes.get_mut(chosen) {
            class.predicted += weight;
        }
        let Some(target) = target else {
            self.unknown_rows += 1;
            return;
        };
        if let Some(class) = self.classes.get_mut(target as usize) {
            class.rows += 1;
            class.actual += weight;
            class.right += if chosen == target as usize { weight } else { 0.0 };
            self.confusion.iter_mut().for_each(|matrix| matrix[target as usize][chosen] += 1);
            if let Some(predicted) = probability {
                let actual = came_true(self.header, chosen, target);
                self.outcomes.add(Outcome { predicted, actual, weight });
            }
            if self.header.outputs() == 1 {
                self.auc.add(first_score, target == 1.0, weight);
            }
        } else {
            self.squared_error += weight * (first_score - target).powi(2);
            self.absolute_error += weight * (first_score - target).abs();
            self.outcomes.add(Outcome { predicted: first_score, actual: target, weight });
            if weight > 0.0 {
                let step = target - self.mean_target;
                self.mean_target += step * (weight / self.weight);
                self.target_squares += weight * step * (target - self.mean_target);
            }
        }
        self.known_weight += weight;
        self.loss += weight * loss;
    }

    pub(crate) fn finish(mut self) -> Result<Metrics> {
        if self.known_weight == 0.0 {
            return Err(match self.unknown_rows {
                0 => invalid!("there are no rows to evaluate the model on"),
                _ => invalid!("no row's label is one of the model's classes"),
            });
        }
        let loss = self.loss / self.known_weight;
        let share = |part: f64, whole: f64| (whole > 0.0).then(|| part / whole);
        let of_class = |(name, sums): (&String, &ClassSums)| ClassMetrics {
            class: name.clone(),
            rows: sums.rows,
            precision: share(sums.right, sums.predicted),
            recall: share(sums.right, sums.actual),
            f1: share(2.0 * sums.right, sums.predicted + sums.actual),
        };
        let classes: Vec<_> = self.header.classes.iter().zip(&self.classes).map(of_class).collect();
        let scored = &classes[usize::from(classes.len() == 2)..];
        let f1: Vec<_> = scored.iter().filter_map(|class| class.f1).collect();
        let diagnostics = if classes.is_empty() {
            Diagnostics { residuals: self.outcomes.residuals(), ..Diagnostics::default() }
        } else {
            let (roc, calibration) = (self.auc.curve(PLOTTED), self.outcomes.calibration());
            Diagnostics { roc, calibration, ..Diagnostics::default() }
        };
        let regression = self.classes.is_empty().then(|| Regression {
            rmse: (self.squared_error / self.weight).sqrt(),
            mae: self.absolute_error / self.weight,
            r2: share(self.squared_error, self.target_squares).map(|left| 1.0 - left),
        });
        let classification = regression.is_none().then(|| Classification {
            accuracy: self.classes.iter().map(|class| class.right).sum::<f64>() / self.weight,
            auc: self.auc.area(),
            log_loss: (self.header.loss.properties().link == Link::Logit).then_some(loss),
            unknown_rows: self.unknown_rows,
            f1: share(f1.iter().sum(), f1.len() as f64),
            confusion: self.confusion,
            classes,
        });
        Ok(Metrics { rows: self.rows, loss, classification, regression, diagnostics })
    }
}
