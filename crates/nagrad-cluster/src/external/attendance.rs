//! Who may still call. External workers neither join nor leave, so that is inferred from their pace.

use std::collections::BTreeMap;
use std::time::Duration;

pub(super) struct Attendance {
    /// How long a worker of unknown pace is waited for.
    silence: Duration,
    /// By rank.
    workers: Vec<Rhythm>,
    /// By step, the pulls that no push has followed, and the time of the latest.
    open_pulls: BTreeMap<u64, (u64, Duration)>,
}

#[derive(Clone, Copy)]
struct Rhythm {
    last_push: Duration,
    /// How long after that its next call is overdue: twice its recent rounds.
    patience: Duration,
}

impl Attendance {
    pub(super) fn new(silence: Duration) -> Self {
        Self { silence, workers: Vec::new(), open_pulls: BTreeMap::new() }
    }

    /// Expects this many workers in all, such as those that a checkpoint names.
    pub(super) fn expect(&mut self, workers: usize, now: Duration) {
        let unknown = Rhythm { last_push: now, patience: self.silence };
        self.workers.resize(self.workers.len().max(workers), unknown);
    }

    pub(super) fn pulled(&mut self, step: u64, now: Duration) {
        while let Some(oldest) = self.open_pulls.first_entry()
            && oldest.get().1 + self.silence < now
        {
            oldest.remove();
        }
        let (count, time) = self.open_pulls.entry(step).or_default();
        (*count, *time) = (*count + 1, now);
    }

    /// `step` is that of the push's pull. A worker that is `told` of the end will not call again.
    pub(super) fn pushed(&mut self, rank: usize, step: u64, told: bool, now: Duration) {
        if let Some((count, _)) = self.open_pulls.get_mut(&step) {
            *count -= 1;
            if *count == 0 {
                self.open_pulls.remove(&step);
            }
        }
        self.expect(rank + 1, now);
        let Rhythm { last_push, patience } = &mut self.workers[rank];
        let round = now - std::mem::replace(last_push, now);
        *patience = if told { Duration::ZERO } else { (2 * round).max(*patience / 2) };
    }

    /// The workers that have pushed lately, by `--silence` or by their own pace.
    pub(super) fn live(&self, now: Duration) -> usize {
        let is_live = |it: &&Rhythm| now <= it.last_push + it.patience.max(self.silence);
        self.workers.iter().filter(is_live).count()
    }

    /// The time after which no call is expected any more.
    pub(super) fn last_expected(&self) -> Duration {
        let named = self.workers.iter().map(|worker| worker.last_push + worker.patience);
        let pulling = self.open_pulls.values().map(|&(_, time)| time + self.silence);
        named.chain(pulling).max().unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    #[test]
    fn a_slow_worker_is_expected_at_its_own_pace_until_it_is_told() {
        let mut attendance = Attendance::new(10 * SECOND);
        attendance.pushed(0, 0, false, SECOND);
        attendance.pushed(0, 1, false, 21 * SECOND);
        assert_eq!(attendance.last_expected(), 61 * SECOND);
        assert_eq!([60, 62].map(|time| attendance.live(time * SECOND)), [1, 0]);
        attendance.pushed(0, 2, true, 40 * SECOND);
        assert_eq!(attendance.last_expected(), 40 * SECOND);
    }

    #[test]
    fn a_pull_is_waited_for_until_its_push_or_for_the_silence() {
        let mut attendance = Attendance::new(10 * SECOND);
        (0..2).for_each(|_| attendance.pulled(7, SECOND));
        attendance.pushed(0, 7, true, 2 * SECOND);
        assert_eq!(attendance.last_expected(), 11 * SECOND);
        attendance.pushed(1, 7, true, 3 * SECOND);
        assert_eq!(attendance.last_expected(), 3 * SECOND);
        (8..1000).for_each(|step| attendance.pulled(step, step as u32 * SECOND));
        assert_eq!(attendance.open_pulls.len(), 11);
    }
}
