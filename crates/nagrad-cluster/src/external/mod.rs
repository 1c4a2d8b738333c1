//! A job with `--dimension`, whose workers are programs that call the public `ParameterServer`
//! service. It runs the same driver as any other job, on one shard and with no rows.
//!
//! [`ledger`] decides whether a push counts, [`attendance`] knows who may still call, [`engine`]
//! answers the calls and serves the driver, and [`ending`] tells the workers when that is over.

mod attendance;
mod ending;
mod engine;
mod ledger;

use nagrad_core::Result;
use nagrad_net::Calls;
use nagrad_train::{DataInfo, Hooks, Outcome, TrainConfig, drive};

use self::engine::External;
use crate::Context;

/// Runs a job to its end, and stays until its workers have heard of that.
pub(crate) fn serve(
    calls: &Calls,
    context: &Context,
    config: &TrainConfig,
    hooks: &mut Hooks,
) -> Result<Outcome> {
    let (method, dimension) = (config.job.method.name, config.job.dimension);
    context.monitor.update(|status| {
        (status.role, status.method) = ("server".into(), method.into());
        (status.dimension, status.live_shards) = (dimension, 1);
    });
    context.announce("waiting", true);
    let dimension = dimension.unwrap_or(0);
    let mut engine = External::new(calls, context, &config.job, dimension)?;
    let data = DataInfo { features: vec![dimension as u32], ..DataInfo::default() };
    let outcome = drive(&mut engine, config, &data, hooks);
    if outcome.as_ref().is_ok_and(|outcome| outcome.summary.workers.is_empty()) {
        tracing::warn!("the budget ended before any worker had pushed");
    }
    engine.linger(outcome.as_ref().err());
    outcome
}
