//! The first server. It runs the same driver as an embedded run, on an engine that is a fleet of
//! processes. Unlike the other nodes it is written as straight-line code that waits on the network.
//!
//! [`fleet`] is its state, [`roster`] says who holds which rows, [`requests`] asks and waits,
//! [`assembly`] begins a generation, [`sequencer`] orders pushes, and [`engine`] serves the driver.

mod assembly;
mod engine;
mod fleet;
mod inbox;
mod requests;
mod roster;
mod sequencer;

use nagrad_core::{Error, Result};
use nagrad_net::Network;
use nagrad_train::{Hooks, Outcome, Settings, drive};

use self::fleet::Fleet;
use crate::Context;
use crate::protocol::Generation;

/// The most workers, and the most servers, in a job.
const MOST: i64 = 1024;

#[derive(Clone, Copy, Debug, clap::Args)]
#[command(about = None, long_about = None)]
pub struct Topology {
    /// Start training once this many workers have joined
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=MOST))]
    pub workers: Option<u32>,
    /// Split the state over this many servers, counting the first
    #[arg(long, value_name = "M", default_value = "1", value_parser = clap::value_parser!(u32).range(1..=MOST))]
    pub servers: u32,
}

/// Runs a job to its end. No earlier coordinator of it may have had a `first_generation` nearby.
pub fn coordinate(
    net: &mut dyn Network,
    context: &Context,
    first_generation: Generation,
    topology: Topology,
    settings: &Settings,
    hooks: &mut Hooks,
) -> Result<Outcome> {
    context.monitor.update(|status| {
        (status.role, status.method) = ("server".into(), settings.job.method.clone())
    });
    let mut fleet = Fleet::new(net, context, settings, topology, first_generation);
    let outcome = loop {
        let outcome =
            fleet.assemble(true).and_then(|data| drive(&mut fleet, settings, &data, hooks));
        let (Some(loss), Err(Error::Failed(_) | Error::Interrupted)) =
            (fleet.take_shard_loss(), &outcome)
        else {
            break outcome;
        };
        if context.stopping() {
            break Err(Error::Interrupted);
        }
        if let Err(hopeless) = fleet.count_setback(&loss) {
            break Err(hopeless);
        }
        let next = match settings.checkpoint {
            Some(_) => "going back to the last checkpoint, or to the start if there is none yet",
            None => "starting over, as there is no --checkpoint",
        };
        tracing::warn!("{loss}; {next}");
    };
    // After an interruption the others stay, for the job to be resumed.
    if !matches!(outcome, Err(Error::Interrupted)) {
        fleet.finish(outcome.as_ref().map(drop).map_err(Error::clone));
    }
    outcome
}
