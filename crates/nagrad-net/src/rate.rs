//! The recent speed of a run, which falls to zero when the run stands still.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

/// The speed is the mean over about this long.
const WINDOW: Duration = Duration::from_secs(5);
/// A run stands still once it has not advanced for this long, and for three times its longest
/// recent step: one pass over much data may take minutes.
const STANDSTILL: Duration = Duration::from_secs(2);

/// The times at which the run advanced, with the rows that it had processed by then.
#[derive(Debug, Default)]
pub(crate) struct Rate(VecDeque<(Instant, f64)>);

impl Rate {
    pub(crate) fn record(&mut self, now: Instant, rows: f64) {
        match self.0.back() {
            Some(&(_, last)) if rows == last => return,
            // The job has gone back to a checkpoint.
            Some(&(_, last)) if rows < last => self.0.clear(),
            _ => {}
        }
        self.0.push_back((now, rows));
        while self.0.get(1).is_some_and(|&(time, _)| now - time >= WINDOW) {
            self.0.pop_front();
        }
    }

    /// Rows in a second; `None` just after the first record, which alone gives no speed.
    pub(crate) fn at(&self, now: Instant) -> Option<f64> {
        let (&(start, first), &(end, last)) = (self.0.front()?, self.0.back()?);
        let steps = self.0.iter().zip(self.0.iter().skip(1)).map(|(from, to)| to.0 - from.0);
        if now - end > STANDSTILL.max(3 * steps.max().unwrap_or_default()) {
            return Some(0.0);
        }
        (end > start).then(|| (last - first) / (end - start).as_secs_f64())
    }
}
