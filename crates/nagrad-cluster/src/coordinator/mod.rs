//! The first server. It runs the same driver as an embedded run, with itself as the engine. Unlike
//! the other processes it is written as straight-line code that waits on the network.
//!
//! [`state`] is what it knows, [`events`] updates that, [`membership`] says who holds which rows,
//! [`detachment`] deals with links that fail between workers and shards,
//! [`requests`] asks and waits, [`generation`] shares the rows out, [`segment`] takes the steps in
//! the order of [`sequencer`], [`window`] says how many are in flight, and [`engine`] serves the driver.

mod account;
mod detachment;
mod engine;
mod events;
mod generation;
mod membership;
mod requests;
mod segment;
mod sequencer;
mod sharing;
mod state;
mod window;

use nagrad_core::{Error, Result};
use nagrad_net::Network;
use nagrad_train::checkpoint::SavedJob;
use nagrad_train::{Hooks, Outcome, TrainConfig, drive};

use self::state::Coordinator;
use crate::Context;
use crate::protocol::Generation;

/// Runs a job to its end. `first_generation` must be far from the numbers that an earlier coordinator
/// of the job used, or its workers would be taken for current ones.
pub fn coordinate(
    net: &mut dyn Network,
    context: &Context,
    first_generation: Generation,
    config: &TrainConfig,
    hooks: &mut Hooks,
) -> Result<Outcome> {
    context.monitor.update(|status| {
        (status.role, status.method) = ("server".into(), config.job.method.name.into())
    });
    let mut coordinator = Coordinator::new(net, context, config, first_generation);
    coordinator.count_members();
    // A checkpoint that cannot be read is reported by the driver, when the others can hear of it.
    let saved = (!context.starts_workers).then(|| SavedJob::find(config).ok()?);
    coordinator.membership.saved = saved.flatten();
    let outcome = loop {
        let outcome = coordinator
            .begin_generation(true)
            .and_then(|data| drive(&mut coordinator, config, &data, hooks));
        let (Some(loss), Err(Error::Failed(_) | Error::Interrupted)) =
            (coordinator.take_shard_loss(), &outcome)
        else {
            break outcome;
        };
        if context.stopping() {
            break Err(Error::Interrupted);
        }
        if let Err(hopeless) = coordinator.count_failure(&loss) {
            break Err(hopeless);
        }
        let next = match config.checkpoint {
            Some(_) => "going back to the last checkpoint, or to the start if there is none yet",
            None => "starting over, as there is no --checkpoint",
        };
        tracing::warn!("{loss}; {next}");
        // Whoever lost that shard is not to blame for it.
        coordinator.detached.clear();
    };
    if outcome.is_ok() {
        coordinator.local.warn_of_neglect();
    }
    // After an interruption the others stay, for the job to be resumed.
    if !matches!(outcome, Err(Error::Interrupted)) {
        coordinator.finish(outcome.as_ref().map(drop).map_err(Error::clone));
    }
    outcome
}
