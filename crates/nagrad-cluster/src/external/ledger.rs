//! Which calls are valid, and which pushes are new. A push that is refused leaves no mark here.

use std::collections::HashMap;

use nagrad_core::{Result, State, invalid};
use nagrad_net::proto::PushRequest;
use nagrad_net::{Refusal, limits};
use nagrad_optim::Gradient;

use crate::shard::gradient_sum::{GradientSum, Round};

/// Rules add up squares of gradients, so a far larger value would overflow their state, though it is
/// finite itself.
const LARGEST_VALUE: f64 = 1e30;
/// The pushes over which staleness is averaged.
const MEMORY: f64 = 16.0;
/// This many repeats in a row are no retry, but a worker that has lost count.
const SUSPECT_REPEATS: u32 = 8;

pub(super) struct Ledger {
    dimension: u64,
    /// In the order of their first pushes.
    workers: Vec<Entry>,
    ranks: HashMap<String, usize>,
    /// A moving average of all pushes' staleness, since a pull does not say whose it is.
    delay: f64,
    sum: GradientSum,
}

struct Entry {
    name: String,
    sequence: u64,
    repeats: u32,
}

/// A push that is to be acknowledged.
pub(super) struct Admitted<'a> {
    pub(super) rank: usize,
    /// The gradient and its staleness, unless the push is a repeat.
    pub(super) new: Option<(Gradient<'a>, u64)>,
}

impl Ledger {
    pub(super) fn new(dimension: u64) -> Self {
        let (workers, ranks, sum) = Default::default();
        Self { dimension, workers, ranks, delay: 0.0, sum }
    }

    pub(super) fn names(&self) -> impl ExactSizeIterator<Item = &String> {
        self.workers.iter().map(|worker| &worker.name)
    }

    /// The steps that are expected to pass between a pull and its push.
    pub(super) fn delay(&self) -> f64 {
        self.delay
    }

    pub(super) fn coordinates(&self, keys: &[u64]) -> Result<Vec<u32>, Refusal> {
        match keys.iter().find(|&&key| key >= self.dimension) {
            Some(key) => Err(Refusal::Invalid(format!(
                "key {key} is out of range: keys run from 0 to {}",
                self.dimension - 1
            ))),
            None => Ok(keys.iter().map(|&key| key as u32).collect()),
        }
    }

    /// Checks a push that arrives after this many steps, and enters it if it is new.
    pub(super) fn admit(&mut self, push: PushRequest, steps: u64) -> Result<Admitted<'_>, Refusal> {
        let PushRequest { keys, gradient, step, worker, sequence } = push;
        self.add_up(&keys, gradient)?;
        let known = self.ranks.get(&worker).copied();
        // A repeat is acknowledged whatever its step is.
        if let Some(rank) = known.filter(|&rank| sequence <= self.workers[rank].sequence) {
            self.workers[rank].note_repeat(sequence);
            return Ok(Admitted { rank, new: None });
        }
        let staleness =
            steps.checked_sub(step).ok_or(Refusal::Ahead { pushed: step, server: steps })?;
        let rank = known.map_or_else(|| self.enrol(worker), Ok)?;
        let entry = &mut self.workers[rank];
        (entry.sequence, entry.repeats) = (sequence, 0);
        // One straggler must not send the other workers far ahead.
        let typical = (staleness as f64).min(2.0 * (self.delay + 1.0));
        self.delay += (typical - self.delay) / MEMORY;
        Ok(Admitted { rank, new: Some((self.sum.gradient(), staleness)) })
    }

    /// Leaves the gradient in `sum`, with each key once.
    fn add_up(&mut self, keys: &[u64], values: Vec<f64>) -> Result<(), Refusal> {
        if keys.len() != values.len() {
            let (keys, values) = (keys.len(), values.len());
            return Err(Refusal::Invalid(format!("there are {keys} keys, but {values} values")));
        }
        let round = Round { coordinates: self.coordinates(keys)?, values, ..Round::default() };
        self.sum.clear();
        if keys.is_sorted_by(|a, b| a < b) {
            self.sum.take(round, 1.0, None);
        } else {
            self.sum.add(&round, None);
        }
        let Gradient { coordinates, values, .. } = self.sum.gradient();
        let is_sound = |value: &f64| value.abs() <= LARGEST_VALUE;
        match coordinates.iter().zip(values).find(|(_, value)| !is_sound(value)) {
            Some((key, value)) => Err(Refusal::Invalid(format!(
                "the gradient of key {key} is {value:e}, and must be finite and within \
                 {LARGEST_VALUE:e} of zero. If it has run away, try a smaller --step"
            ))),
            None => Ok(()),
        }
    }

    fn enrol(&mut self, name: String) -> Result<usize, Refusal> {
        let rank = self.workers.len();
        if name.len() > limits::WORKER_NAME {
            let (bytes, limit) = (name.len(), limits::WORKER_NAME);
            let reason = format!("a worker's name has at most {limit} bytes, and this has {bytes}");
            return Err(Refusal::Invalid(reason));
        }
        if rank == limits::WORKER_NAMES {
            let reason = format!("the job is at its limit of {rank} workers' names");
            return Err(Refusal::OverLimit(reason));
        }
        self.ranks.insert(name.clone(), rank);
        self.workers.push(Entry { name, sequence: 0, repeats: 0 });
        Ok(rank)
    }

    pub(super) fn save(&self) -> State {
        let entry = |Entry { name, sequence, .. }: &Entry| {
            State::default().with("name", name.clone()).with("sequence", *sequence)
        };
        let workers = Vec::from_iter(self.workers.iter().map(entry));
        State::new(1).with("delay", self.delay).with("entries", workers)
    }

    pub(super) fn load(&mut self, mut state: State) -> Result<()> {
        state.expect_version(1)?;
        self.delay = state.take_if("delay", |&delay| delay >= 0.0)?;
        for mut entry in state.take::<Vec<State>>("entries")? {
            let name = entry.take_if("name", |name: &String| !self.ranks.contains_key(name))?;
            let rank = self
                .enrol(name)
                .map_err(|_| invalid!("the saved workers' names are over a limit"))?;
            self.workers[rank].sequence = entry.take("sequence")?;
        }
        Ok(())
    }
}

impl Entry {
    fn note_repeat(&mut self, sequence: u64) {
        self.repeats = self.repeats.saturating_add(1);
        if self.repeats == SUSPECT_REPEATS {
            tracing::warn!(
                "the pushes of worker {:?} are not applied: its sequence is {sequence}, and must be \
                 above {}. A worker that starts counting again needs a new name",
                self.name,
                self.sequence
            );
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn push(worker: usize, sequence: u64, step: u64) -> PushRequest {
        PushRequest { worker: worker.to_string(), sequence, step, ..PushRequest::default() }
    }

    #[test]
    fn a_full_ledger_takes_no_new_name_and_keeps_the_old_ones_across_a_save() {
        let mut full = Ledger::new(1);
        (0..limits::WORKER_NAMES).for_each(|name| assert!(full.admit(push(name, 1, 0), 0).is_ok()));
        let mut ledger = Ledger::new(1);
        ledger.load(full.save()).unwrap();
        let mut admit = |name, sequence| {
            ledger.admit(push(name, sequence, 0), 0).map(|it| (it.rank, it.new.is_some()))
        };
        assert!(matches!(admit(limits::WORKER_NAMES, 1), Err(Refusal::OverLimit(_))));
        assert_eq!([admit(12_345, 1), admit(12_345, 2)], [Ok((12_345, false)), Ok((12_345, true))]);
    }

    #[test]
    fn the_expected_delay_follows_the_staleness_but_not_one_straggler() {
        let mut ledger = Ledger::new(1);
        (0..300).for_each(|sequence| assert!(ledger.admit(push(0, sequence, 0), 63).is_ok()));
        assert!((ledger.delay() - 63.0).abs() < 0.01);
        assert!(ledger.admit(push(1, 0, 0), 1_000_000).is_ok() && ledger.delay() < 70.0);
    }
}
