//! A regularisation path: values of one penalty from strong to weak, in search of the one whose
//! models best predict held-out rows. Each model starts from the one before.

use std::sync::Arc;

use nagrad_core::{DataStats, Norms, Penalty, Problem, Result, State};
use nagrad_objective::{Fold, HeldOut, Oracle, Weights};

use crate::fit::{AutoStatus, Fit};
use crate::saved::{load_each, take_size};
use crate::stopping::Criterion;
use crate::validation::{CurvePoint, load_models, save_models};

const MOST_POINTS: usize = 24;
/// Held-out losses that differ by less than this share count as level.
const LEVEL: f64 = 2e-3;
/// A rise in the held-out loss counts as overfitting only if the objective has fallen to this share
/// of the best point's. Otherwise it may be the noise of a rough solve.
const CLOSER: f64 = 0.95;
/// A held-out loss this many times the best is more than a bump.
const STEEP: f64 = 1.03;
/// An objective below this share of a fold's held-out loss fits the training rows almost perfectly.
const INTERPOLATING: f64 = 0.15;

/// The part of the penalty that is being chosen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PenaltyKind {
    L1,
    L2,
    /// Its path varies l1: every ball has an L1 penalty with the same optimum, which is quicker to
    /// solve.
    Radius,
}

/// Where a path starts, and how far it must go.
#[derive(Clone, Copy)]
pub(crate) struct Range {
    pub first: f64,
    /// A value too weak to hold back even the feature with the smallest values.
    pub floor: f64,
    /// The weights are few beside the rows. A weak penalty then costs little, and overfits little.
    pub narrow: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct PenaltyPath {
    kind: PenaltyKind,
    /// The problem without the penalty that is being chosen.
    base: Problem,
    /// One for each fold.
    fits: Vec<Fit>,
    /// The penalty now being tried, and the factor that gives the next.
    value: f64,
    stride: f64,
    /// As in [`Range`].
    floor: f64,
    narrow: bool,
    points: Vec<PathPoint>,
    /// The best point, and each fold's model there.
    best: Option<(usize, Arc<[Weights]>)>,
    folds: Vec<Fold>,
    pub passes: f64,
    pub done: bool,
}

#[derive(Clone, Copy, Debug)]
struct PathPoint {
    value: f64,
    /// Over all folds: the held-out loss and rows misclassified, and the objective on the training rows.
    loss: f64,
    mistakes: f64,
    objective: f64,
    /// The mean size of the models.
    norm: f64,
    nonzeros: u64,
}

impl PenaltyKind {
    /// The usual factor between values. Weights respond to l2 about as they do to l1 squared.
    fn stride(self) -> f64 {
        if self == Self::L2 { 0.125 } else { 0.35 }
    }

    fn applied(self, penalty: Penalty, value: f64) -> Penalty {
        match self {
            Self::L1 | Self::Radius => Penalty { l1: penalty.l1 + value, ..penalty },
            Self::L2 => Penalty { l2: value, ..penalty },
        }
    }
}

impl PenaltyPath {
    pub(crate) fn new(
        kind: PenaltyKind,
        base: Problem,
        folds: &[Fold],
        Range { first: value, floor, narrow }: Range,
        profile: &DataStats,
    ) -> Self {
        let problem = Problem { penalty: kind.applied(base.penalty, value), ..base };
        let fit = |&fold| Fit::new(problem, Some(fold), &Weights::default(), profile);
        let (fits, stride) = (folds.iter().map(fit).collect(), kind.stride());
        Self {
            kind,
            base,
            fits,
            value,
            stride,
            floor,
            narrow,
            folds: folds.into(),
            points: Vec::new(),
            best: None,
            passes: 0.0,
            done: false,
        }
    }

    /// Takes one step in one fold.
    pub(crate) fn step(
        &mut self,
        oracle: &mut dyn Oracle,
        profile: &DataStats,
    ) -> Result<AutoStatus> {
        let index = self.fits.iter().position(|fit| fit.end().is_none()).unwrap_or(0);
        let status = self.fits[index].step(oracle, profile, Criterion::ROUGH)?;
        self.passes += status.passes;
        if self.fits.iter().all(|fit| fit.end().is_some()) {
            self.record();
            self.move_on();
        }
        Ok(status)
    }

    fn record(&mut self) {
        let HeldOut { loss, mistakes } = self.fits.iter().map(Fit::held_out).sum();
        let objective = self.fits.iter().map(Fit::excess).sum();
        let norms: Norms = self.fits.iter().map(Fit::norms).sum();
        let (norm, nonzeros) =
            (norms.l1 / self.fits.len() as f64, norms.nonzeros / self.fits.len() as u64);
        if self.best.is_none() || loss < self.best_loss() * (1.0 - LEVEL / 10.0) {
            self.best = Some((self.points.len(), self.fits.iter().map(Fit::weights).collect()));
        }
        self.points.push(PathPoint {
            value: self.value,
            loss,
            mistakes,
            objective,
            norm,
            nonzeros,
        });
    }

    /// Goes to the next value, or ends the path once the held-out loss has risen twice, or steeply.
    /// Above the floor, features of a smaller scale may yet come into play. So there a level loss does
    /// not end it, nor does any rise on narrow data; the strides lengthen instead.
    fn move_on(&mut self) {
        if let ([.., before, last], Some((best, _))) = (&self.points[..], &self.best) {
            let best = self.points[*best];
            let overfits = |point: &PathPoint| {
                point.loss > best.loss * (1.0 + LEVEL) && point.objective < best.objective * CLOSER
            };
            let worse = overfits(last) && (overfits(before) || last.loss > best.loss * STEEP);
            let level = last.loss > before.loss * (1.0 - LEVEL);
            self.stride = self.kind.stride()
                * if level { self.stride.max(self.kind.stride().powi(2)) } else { 1.0 };
            self.done = worse && !self.narrow
                || self.interpolates()
                || self.value < self.floor * if level { 1.0 } else { 1e-4 };
        }
        self.done |= self.points.len() >= MOST_POINTS;
        if !self.done {
            self.value *= self.stride;
            let penalty = self.kind.applied(self.base.penalty, self.value);
            self.fits.iter_mut().for_each(|fit| fit.set_penalty(penalty));
        }
    }

    /// Whether the models fit their own rows almost perfectly. A weaker penalty would then change
    /// little but their confidence, and cost much more.
    fn interpolates(&self) -> bool {
        self.fits.iter().all(|fit| fit.excess() < INTERPOLATING * fit.held_out().loss)
    }

    /// Whether it predicts better than a rival. The loss is the finer measure, but it also judges
    /// confidence, which the kinds of penalty gain at different rates. So where the numbers of
    /// mistakes differ by more than their standard error, they decide.
    pub(crate) fn beats(&self, rival: &Self) -> bool {
        let mistakes = |path: &Self| Some(path.points[path.best.as_ref()?.0].mistakes);
        match mistakes(self).zip(mistakes(rival)) {
            Some((own, other)) if (own - other).powi(2) > own + other => own < other,
            _ => self.projected_loss() < rival.projected_loss(),
        }
    }

    /// The best held-out loss. A path that ended while still improving is credited with one more
    /// improvement of the same ratio, since its models lack only confidence.
    fn projected_loss(&self) -> f64 {
        match self.points[..] {
            [.., before, last] if self.done && last.loss == self.best_loss() => {
                last.loss * (last.loss / before.loss).min(1.0)
            }
            _ => self.best_loss(),
        }
    }

    fn best_loss(&self) -> f64 {
        self.best.as_ref().map_or(f64::INFINITY, |(index, _)| self.points[*index].loss)
    }

    /// The best problem so far, and a model near its optimum.
    pub(crate) fn choice(&self) -> (Problem, Weights) {
        let Some((index, models)) = &self.best else {
            return (self.fits[0].problem, self.fits[0].weights());
        };
        let penalty = match self.kind {
            PenaltyKind::Radius => Penalty {
                radius: Some(rounded(self.refined(*index, |point| point.norm))),
                ..self.base.penalty
            },
            kind => {
                kind.applied(self.base.penalty, rounded(self.refined(*index, |point| point.value)))
            }
        };
        (Problem { penalty, ..self.base }, models[0].clone())
    }

    /// Each fold, with its model at the best point.
    pub(crate) fn best_models(&self) -> (&[Fold], Arc<[Weights]>) {
        (&self.folds, self.best.as_ref().map(|(_, models)| models.clone()).unwrap_or_default())
    }

    pub(crate) fn curve(&self) -> impl Iterator<Item = CurvePoint> {
        let held = self.folds.len() as f64 / self.folds.first().map_or(1.0, |it| it.count.into());
        self.points.iter().map(move |point| {
            let (kind, penalty) = match self.kind {
                PenaltyKind::L1 => ("l1", point.value),
                PenaltyKind::L2 => ("l2", point.value),
                PenaltyKind::Radius => ("radius", point.norm),
            };
            CurvePoint {
                kind: kind.into(),
                penalty,
                loss: point.loss / held,
                nonzeros: point.nonzeros,
            }
        })
    }

    /// Where a parabola through a point and its neighbours is lowest, on a logarithmic axis.
    fn refined(&self, index: usize, axis: impl Fn(&PathPoint) -> f64) -> f64 {
        let middle = &self.points[index];
        let Some([before, _, after]) = self.points.get(index.wrapping_sub(1)..index + 2) else {
            return axis(middle);
        };
        let offset = |point: &PathPoint| {
            ((axis(point) / axis(middle)).ln(), (point.loss - middle.loss).max(0.0))
        };
        let ((a, rise_a), (b, rise_b)) = (offset(before), offset(after));
        let lowest = (a * a * rise_b - b * b * rise_a) / (a * rise_b - b * rise_a) / 2.0;
        axis(middle) * if lowest.is_finite() && a * b < 0.0 { lowest.exp() } else { 1.0 }
    }

    pub(crate) fn save(&self) -> State {
        let point = |it: &PathPoint| {
            State::default()
                .with("value", it.value)
                .with("loss", it.loss)
                .with("mistakes", it.mistakes)
                .with("objective", it.objective)
                .with("norm", it.norm)
                .with("nonzeros", it.nonzeros)
        };
        let best = self
            .best
            .as_ref()
            .map(|(index, models)| save_models(models).with("index", *index as u64));
        State::default()
            .with("fits", self.fits.iter().map(Fit::save).collect::<Vec<_>>())
            .with("points", self.points.iter().map(point).collect::<Vec<_>>())
            .with("best", best)
            .with("value", self.value)
            .with("stride", self.stride)
            .with("floor", self.floor)
            .with("narrow", self.narrow)
            .with("passes", self.passes)
            .with("done", self.done)
    }

    /// Restores a saved path into a new one that was made with the same arguments.
    pub(crate) fn load(&mut self, state: &mut State) -> Result<()> {
        self.value = state.take_if("value", |&value: &f64| value > 0.0)?;
        self.stride = state.take_if("stride", |&stride: &f64| stride > 0.0 && stride < 1.0)?;
        (self.floor, self.passes) =
            (take_size(state, "floor")?, state.take_if("passes", |&passes: &f64| passes >= 0.0)?);
        (self.done, self.narrow) = (state.take("done")?, state.take("narrow")?);
        for mut it in state.take_if("points", |points: &Vec<State>| points.len() <= MOST_POINTS)? {
            self.points.push(PathPoint {
                value: it.take_if("value", |&value: &f64| value > 0.0)?,
                loss: it.take_unbounded("loss")?,
                mistakes: take_size(&mut it, "mistakes")?,
                objective: it.take_unbounded("objective")?,
                norm: it.take_if("norm", |&norm: &f64| norm >= 0.0)?,
                nonzeros: it.take("nonzeros")?,
            });
        }
        if !self.points.is_empty() {
            let mut best: State = state.take("best")?;
            let index = best.take_if("index", |&index: &u64| index < self.points.len() as u64)?;
            self.best = Some((
                index as usize,
                load_models(&mut best, self.folds.len(), self.base.outputs)?,
            ));
        }
        let penalty = self.kind.applied(self.base.penalty, self.value);
        self.fits.iter_mut().for_each(|fit| fit.set_penalty(penalty));
        load_each(state, "fits", &mut self.fits, Fit::load)
    }
}

/// Two significant digits, so that the choice is easy to type again.
fn rounded(value: f64) -> f64 {
    format!("{value:.1e}").parse().unwrap_or(value)
}

#[cfg(test)]
mod tests {
    use nagrad_core::Loss;

    use super::*;

    fn path(loss: f64, mistakes: f64) -> PenaltyPath {
        let base = Problem {
            loss: Loss::Logistic,
            outputs: 1,
            intercept: true,
            penalty: Penalty::default(),
        };
        PenaltyPath {
            points: vec![PathPoint {
                value: 1.0,
                loss,
                mistakes,
                objective: 0.0,
                norm: 0.0,
                nonzeros: 0,
            }],
            best: Some((0, Arc::default())),
            ..PenaltyPath::new(
                PenaltyKind::L1,
                base,
                &[],
                Range { first: 1.0, floor: 0.0, narrow: false },
                &DataStats::default(),
            )
        }
    }

    #[test]
    fn clearly_fewer_mistakes_beat_a_lower_loss() {
        let confident = path(0.10, 120.0);
        assert!(path(0.12, 100.0).beats(&confident) && !confident.beats(&path(0.12, 100.0)));
        assert!(confident.beats(&path(0.12, 110.0)) && !path(0.12, 110.0).beats(&confident));
    }
}
