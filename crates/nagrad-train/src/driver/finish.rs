//! What `--finish` does with the model after a method's last step.

use nagrad_core::{Norms, Result};
use nagrad_objective::{Query, Screen, Sweep, least_loss};

use super::{Driver, diagnostics, measure};
use crate::engine::ask;
use crate::shard::Cut;
use crate::{Budget, Finish, Job, Progress, ShardRequest, Stop, optimizer};

/// Weights that could each go alone may not be able to go together. So if a cut raises the
/// objective, it is tried on ever smaller weights: these are shares of its threshold.
const CUTS: [f64; 4] = [f64::MAX, 1.0, 0.25, 0.05];
/// The relative gaps that `exact` proves without `--tol`, for a smooth loss and one with a kink.
const PROOF: f64 = 1e-4;
const PROOF_AT_A_KINK: f64 = 1e-3;

impl Driver<'_> {
    /// Leaves the run's last model on the shards, and returns why the run ended.
    pub(super) fn conclude(
        &mut self,
        stop: Stop,
        observer: &mut dyn FnMut(&Progress),
    ) -> Result<Stop> {
        // Shards that step on their own may have moved on from the model that met the tolerance.
        if !(stop == Stop::Tol && self.engine.is_asynchronous()) {
            self.publish()?;
        }
        let finish = self.config.finish;
        if finish == Finish::None || self.config.job.is_auto() {
            return Ok(stop);
        }
        let penalty = self.given.penalty;
        let norms = measure::project(self.engine, self.data, penalty.radius)?;
        if !norms.l1.is_finite() {
            return Err(diagnostics::diverged(&self.config.job, self.stats.steps));
        }
        // This also keeps small the working set with which `auto` starts.
        if norms.nonzeros > 0 && penalty.sparsifies() {
            let kept = self.prune(norms)?;
            if finish == Finish::Prune {
                tracing::info!("pruning kept {kept} of {} weights", norms.nonzeros);
            }
        }
        if finish == Finish::Prune { Ok(stop) } else { self.solve_exactly(observer) }
    }

    /// Returns the number of weights that remain.
    fn prune(&mut self, norms: Norms) -> Result<u64> {
        let (problem, penalty) = (self.given, self.given.penalty);
        let (before, slope) = self.retrying(|Driver { engine, .. }| {
            let objective = measure::objective(*engine, &problem, norms)?;
            if problem.loss.has_kink() {
                // A kink has no curvature to go by, but the loss smoothed over its own size has.
                let loss = objective - penalty.value(norms) - least_loss(*engine)?;
                Query::Smooth { width: loss / problem.outputs as f64 }.losses(*engine)?;
            }
            engine.screen(&Sweep::Derivatives, &Screen::NOTHING)?;
            Ok((objective, Query::SetRadialDirection.ask(*engine, 2)?[0]))
        })?;
        // Where a ball binds, each unit of the L1 norm is worth what scaling the model up would gain.
        let worth = -(slope + penalty.l2 * norms.squares) / norms.l1;
        let binds = penalty.radius.is_some() && worth > penalty.l1;
        let threshold = if binds { worth } else { penalty.l1 };
        for share in CUTS {
            let mut pruned = self.cut(Cut { threshold, most: share * threshold })?;
            if binds && pruned.l1 > 0.0 {
                let request = ShardRequest::Shrink { threshold: 0.0, scale: norms.l1 / pruned.l1 };
                pruned = self.norms_after(request)?;
            }
            if self.retrying(|driver| measure::objective(driver.engine, &problem, pruned))?
                <= before
            {
                return Ok(pruned.nonzeros);
            }
        }
        self.cut(Cut::NOTHING).map(|norms| norms.nonzeros)
    }

    fn cut(&mut self, cut: Cut) -> Result<Norms> {
        self.norms_after(ShardRequest::Prune(cut))
    }

    fn norms_after(&mut self, request: ShardRequest) -> Result<Norms> {
        Ok(ask!(self.engine, self.data.for_all_shards(request), Norms)?.into_iter().sum())
    }

    /// Goes on with `auto`. The last checkpoint stays the method's, so a resume does this again.
    fn solve_exactly(&mut self, observer: &mut dyn FnMut(&Progress)) -> Result<Stop> {
        let proof = if self.given.loss.has_kink() { PROOF_AT_A_KINK } else { PROOF };
        let job = Job { tol: self.config.job.tol.or(Some(proof)), ..self.config.job.clone() };
        self.earlier_projection_rounds = self.optimizer.projection_rounds();
        self.optimizer = optimizer::begin_auto(self.engine, &job, self.data, self.given)?;
        (self.budget, self.checkpoints, self.stats.loss) = (Budget::default(), None, None);
        let stop = self.train(observer)?;
        self.publish().map(|()| stop)
    }
}
