//! How many rounds a worker keeps in flight: enough to hide a round trip, and no more, since each
//! one adds to the staleness of all.

use std::time::Duration;

use nagrad_train::Staleness;

/// The least that a round costs a shard, and each value of its batch, in seconds. To guess low only
/// adds a little staleness, while to guess high would leave the link idle.
const ROUND: f64 = 50e-6;
const VALUE: f64 = 30e-9;
const WIDEST: u64 = 64;

/// `values` are those of one batch.
pub(super) fn window(
    round_trip: Duration,
    values: f64,
    workers: usize,
    shards: usize,
    staleness: Staleness,
) -> u64 {
    // Every shard takes every worker's round, but only its own part of the values.
    let of_shard = workers as f64 * (ROUND + VALUE * values / shards as f64);
    let lap = of_shard.max(ROUND + VALUE * values);
    // With several workers, the others keep a shard busy while one of them computes.
    let least = if workers > 1 { 2 } else { 4 };
    let hiding = 1 + (round_trip.as_secs_f64() / lap).min(WIDEST as f64) as u64;
    hiding.clamp(least, WIDEST).min(staleness.0.saturating_add(1))
}
