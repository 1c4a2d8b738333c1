//! Newton steps on one working set, for as long as they are worth more than a look at the other keys
//! and the gap.

use nagrad_core::{Norms, Result};
use nagrad_objective::{Losses, Oracle};

use crate::newton::{NewtonProgress, ProximalNewton, Subproblem};
use crate::quadratic::Accuracy;
use crate::stopping::Criterion;

const MOST_STEPS: usize = 8;
/// After a step that gains less than this share of the objective, its quadratic model is trusted.
const SMALL_GAIN: f64 = 1e-3;

pub(crate) struct Descent<'a> {
    pub on: &'a Subproblem,
    pub criterion: Criterion,
    pub least_loss: f64,
    /// What that look costs, in values read.
    pub overhead: f64,
    /// Whether the working set holds every key.
    pub complete: bool,
    pub is_smoothed: bool,
}

impl Descent<'_> {
    /// Returns the steps' total, and the last one's gain.
    pub(crate) fn run(
        &self,
        oracle: &mut dyn Oracle,
        newton: &mut ProximalNewton,
        point: &mut [f64],
        losses: &mut Losses,
    ) -> Result<(NewtonProgress, f64)> {
        let Self { on, criterion, complete, is_smoothed, .. } = *self;
        let (mut total, mut last_gain) = (NewtonProgress::default(), 0.0);
        let budget = self.overhead * if complete { 12.0 } else { 2.0 };
        let (penalty, weights) = (on.problem.penalty, point.len() - on.problem.outputs);
        let objective_at = |point: &[f64], losses: &Losses| {
            losses.exact + penalty.value(Norms::of(&point[..weights])) - self.least_loss
        };
        let mut objective = objective_at(point, losses);
        for _ in 0..MOST_STEPS {
            // A smoothed problem need not be solved well, since its multipliers will change.
            let gap = if is_smoothed { f64::INFINITY } else { criterion.widest_gap() * objective };
            let progress = newton.step(oracle, on, point, losses, Accuracy { objective, gap })?;
            total.gain += progress.gain;
            total.work += progress.work;
            total.was_cut |= progress.was_cut;
            (last_gain, objective) = (progress.gain, objective_at(point, losses));
            let enough = match is_smoothed {
                true => losses.smoothing_gap / 100.0,
                false if progress.suffices => SMALL_GAIN * objective,
                false => criterion.last_gain(&penalty) * objective,
            };
            let others_matter_more = !complete && last_gain <= 1e-3 * total.gain;
            if total.work >= budget || last_gain <= enough || others_matter_more {
                break;
            }
        }
        Ok((total, last_gain))
    }
}
