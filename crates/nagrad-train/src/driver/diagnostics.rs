//! What to tell the user of how a run ended.

use nagrad_auto::Choose;
use nagrad_core::{DataStats, Error, Problem, Result, invalid};

use crate::{Finish, Job, Measure, Settings, Stop, Summary};

/// The name of the log events that warn of a run that ended short of the optimum.
pub const UNCONVERGED: &str = "unconverged";

/// An objective this many times that of no model at all is a divergence, though it is finite.
const RUNAWAY: f64 = 1e4;
/// A gap above this share of the objective says too little of how good the model is.
const FAR: f64 = 0.25;

pub(crate) fn diverged(job: &Job, step: u64) -> Error {
    let cause = job.step.map_or("the default --step".into(), |size| format!("--step {size}"));
    let other = if job.has_rows() { ", or --method auto" } else { "" };
    invalid!("training diverged at step {step}, with {cause}; try a smaller --step{other}")
}

/// Refuses a model that ran away, and warns of one that is not what was asked for.
pub(crate) fn check_outcome(
    Settings { job, finish, .. }: &Settings,
    problem: &Problem,
    profile: &DataStats,
    summary: &Summary,
    &Measure { searching, least_loss, .. }: &Measure,
) -> Result<()> {
    let Summary { objective, gap, stop, steps, .. } = *summary;
    let is_auto = job.is_auto();
    // At least the loss of the zero model, by Jensen's inequality where the targets vary.
    let typical = if problem.loss.classifies() {
        0.0
    } else {
        (profile.target_squares / profile.weight).sqrt()
    };
    let of_zero = problem.loss.differentiate(&mut vec![0.0; problem.outputs], typical) - least_loss;
    if !is_auto && job.has_rows() && steps > 0 && objective - least_loss > of_zero * (1.0 + 1e-9) {
        if objective - least_loss > RUNAWAY * of_zero {
            return Err(diverged(job, steps));
        }
        tracing::warn!("this model is worse than none; try a smaller --step, or --method auto");
    }
    if searching {
        tracing::warn!(
            name: UNCONVERGED,
            "the budget ran out before the penalty was chosen; raise it, or give --l1 or --l2"
        );
    } else if job.choice() != Choose::Nothing {
        tracing::info!("chose {} by validation", penalty_flags(summary));
    }
    if summary.features == 0 {
        tracing::warn!("the rows have no features, so the model is only an intercept");
    } else if summary.nonzeros == 0 && steps > 0 && !searching {
        tracing::warn!("every weight is zero: the penalty is too strong, or no feature helps");
    }
    let proven =
        gap.map_or("nothing is proven".into(), |gap| format!("the proven gap is {gap:.2e}"));
    let goal = job.tol.map_or("the default accuracy".into(), |tol| format!("--tol {tol}"));
    match stop {
        Stop::Stalled => tracing::warn!(
            name: UNCONVERGED,
            "stopped short of {goal}, as no step helps any more: {proven}. Try a larger --tol or penalty, or --standardize"
        ),
        Stop::Epochs | Stop::Steps | Stop::MaxTime if job.tol.is_some() => tracing::warn!(
            name: UNCONVERGED,
            "the budget ran out before {goal} was met: {proven}. Try a larger budget{}",
            if is_auto { "" } else { ", or --method auto" }
        ),
        Stop::Epochs | Stop::Steps | Stop::MaxTime
            if steps > 0
                && !searching
                && gap.is_some_and(|gap| gap > FAR * (objective - least_loss)) =>
        {
            let is_dense = summary.l1 > 0.0 && *finish == Finish::None && job.samples_rows();
            let remedy = match (is_auto, is_dense) {
                (true, _) => "",
                (_, true) => {
                    ", --finish prune for a sparse model, or --finish exact for the optimum"
                }
                _ => ", or --finish exact for the optimum",
            };
            tracing::warn!(
                name: UNCONVERGED,
                "the objective, {objective:.4}, may be far from the optimum: {proven}. Try a larger budget{remedy}"
            );
        }
        _ => {}
    }
    Ok(())
}

/// The flags that repeat a run's penalty.
fn penalty_flags(summary: &Summary) -> String {
    let positive = |amount: f64| (amount > 0.0).then_some(amount);
    let amounts =
        [("l1", positive(summary.l1)), ("l2", positive(summary.l2)), ("radius", summary.radius)];
    let flag = |(name, amount): (&str, Option<f64>)| Some(format!("--{name} {:e}", amount?));
    let flags: Vec<_> = amounts.into_iter().filter_map(flag).collect();
    let flags = if flags.is_empty() { "--l2 0".into() } else { flags.join(" ") };
    if summary.standardize { flags + " --standardize" } else { flags }
}
