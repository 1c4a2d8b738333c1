//! From a method's state to a model: made feasible, measured on all rows, and exported in pages.

use nagrad_core::{Norms, Problem, Result};
use nagrad_data::Vocabulary;
use nagrad_model::{Strongest, WeightSink};
use nagrad_objective::vector::add_scaled;
use nagrad_optim::{Mass, Projection};

use crate::engine::{ask, look_up};
use crate::{DataInfo, Engine, Job, ShardRequest};

/// A saved model stays this share inside the ball, so that it is feasible however its norm is summed.
const MARGIN: f64 = 1e-12;

/// Projects the model once, exactly, if they are outside the ball.
pub(crate) fn project(
    engine: &mut dyn Engine,
    data: &DataInfo,
    radius: Option<f64>,
) -> Result<Norms> {
    let threshold = Projection::exact(radius).threshold(0.0, |threshold| {
        ask!(engine, data.for_all_shards(ShardRequest::Mass(threshold)), Mass)
            .map(|parts| parts.into_iter().sum::<Mass>())
    })?;
    let mut shrink = |threshold, scale| -> Result<Norms> {
        Ok(ask!(engine, data.for_all_shards(ShardRequest::Shrink { threshold, scale }), Norms)?
            .into_iter()
            .sum())
    };
    let norms = shrink(threshold, 1.0)?;
    match radius.map(|radius| radius * (1.0 - MARGIN)) {
        Some(limit) if norms.l1 > limit => shrink(0.0, limit / norms.l1),
        _ => Ok(norms),
    }
}

/// The objective of the model, which stay with the workers for a bound to start from.
pub(crate) fn objective(engine: &mut dyn Engine, problem: &Problem, norms: Norms) -> Result<f64> {
    engine.broadcast_model()?;
    Ok(nagrad_objective::mean_loss(engine)? + problem.penalty.value(norms))
}

/// The intercepts that go with raw values.
fn intercepts(engine: &mut dyn Engine, job: &Job, data: &DataInfo) -> Result<Vec<f64>> {
    let Problem { loss, outputs, .. } = job.problem(data.classes.names.len());
    let mut intercepts =
        ask!(engine, vec![(0, ShardRequest::Intercepts)], Weights)?.remove(0).intercepts;
    intercepts.resize(outputs, 0.0);
    let centres = data.scaling.centres();
    for feature in look_up(engine, data, centres.keys().copied().collect())? {
        let centre = centres.get(&feature.id).copied().unwrap_or(0.0);
        add_scaled(&mut intercepts, -centre, &feature.weights);
    }
    // A common constant changes no probability. A published rule keeps the one that it came to.
    if loss.is_softmax(outputs) && job.centres() {
        let mean = intercepts.iter().sum::<f64>() / outputs as f64;
        intercepts.iter_mut().for_each(|intercept| *intercept -= mean);
    }
    Ok(intercepts)
}

/// Streams the model for raw values into a sink, and offers each weight to `strongest`.
pub(crate) fn export(
    engine: &mut dyn Engine,
    job: &Job,
    data: &DataInfo,
    sink: &mut dyn WeightSink,
    mut strongest: Option<&mut Strongest>,
) -> Result<()> {
    for (output, intercept) in intercepts(engine, job, data)?.into_iter().enumerate() {
        sink.output(intercept)?;
        for shard in 0..data.shards() {
            for page in 0.. {
                let pages =
                    ask!(engine, vec![(shard, ShardRequest::Export { output, page })], Page)?;
                let Some(mut named) = pages.into_iter().flatten().next() else { break };
                for (weight, &id) in named.values.iter_mut().zip(&named.features.ids) {
                    *weight *= data.scaling.of(id).factor;
                }
                sink.weights(&named.features, &named.values)?;
                if let Some(strongest) = &mut strongest {
                    let Vocabulary { ids, names } = &named.features;
                    for (place, (&weight, &id)) in named.values.iter().zip(ids).enumerate() {
                        let name = names.as_ref().and_then(|names| names.get(place));
                        strongest.offer(output, id, name, weight);
                    }
                }
            }
        }
    }
    Ok(())
}
