//! The running counts of a run. Checkpoints carry them.

use nagrad_optim::gradient::Draw;
use nagrad_optim::{Archive, MAX_COUNT};

use crate::{Segment, StalenessSummary};

/// Staleness beyond this many steps shares the histogram's last bin.
const LAST_BIN: u64 = 1023;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct RunStats {
    pub steps: u64,
    /// Of training, across resumes.
    pub(crate) seconds: f64,
    /// The rows in the data.
    size: u64,
    /// The rows that each worker has put into gradients, by rank.
    pub(crate) rows: Vec<u64>,
    /// Each worker's pushes, by rank.
    pub(crate) pushes: Vec<u64>,
    /// Work that is not counted in `rows`, in passes over the data.
    passes: f64,
    /// A moving average of the batches' losses.
    pub(crate) loss: Option<f64>,
    /// Over the batches of each worker's first pass: their terms of the mean loss, and their rows.
    first_pass: (f64, u64),
    /// The partition of the rows in that pass, and whether there has been another since.
    first_partition: Option<u64>,
    regrouped: bool,
    /// A moving average of the length of the error that compression put into a push.
    pub(crate) bias: f64,
    pub bytes_pushed: u64,
    staleness: Vec<u64>,
    staleness_sum: u64,
    staleness_max: u64,
    /// A gradient was not finite, and was not applied.
    pub diverged: bool,
}

impl RunStats {
    pub(crate) fn new(size: u64) -> Self {
        Self { size, ..Self::default() }
    }

    pub(crate) fn persist(&mut self, archive: &mut Archive) {
        let add_up = |counts: &Vec<u64>| {
            counts.iter().map(|&count| count as f64).sum::<f64>() < MAX_COUNT as f64
        };
        self.loss = self.loss.filter(|loss| loss.is_finite());
        archive
            .version(1)
            .count("steps", &mut self.steps)
            .non_negative("seconds", &mut self.seconds);
        archive.checked("rows", &mut self.rows, add_up);
        archive.optional("pushes", &mut self.pushes, Vec::new(), add_up);
        archive
            .checked("passes", &mut self.passes, |passes| (0.0..MAX_COUNT as f64).contains(passes));
        let (loss, rows) = &mut self.first_pass;
        let mut saved = (Some(*loss).filter(|loss| loss.is_finite()), Some(*rows));
        archive.value("first_pass_loss", &mut saved.0).value("first_pass_rows", &mut saved.1);
        archive.value("first_partition", &mut self.first_partition);
        self.first_pass = saved.0.zip(saved.1).unwrap_or_default();
        archive.value("loss", &mut self.loss).value("bias", &mut self.bias);
        archive.count("bytes_pushed", &mut self.bytes_pushed);
        archive.checked("staleness", &mut self.staleness, add_up);
        archive.count("staleness_sum", &mut self.staleness_sum);
        archive.count("staleness_max", &mut self.staleness_max);
    }

    /// NaN in a job with no rows.
    pub(crate) fn epochs(&self) -> f64 {
        self.passes + self.rows.iter().map(|&rows| rows as f64).sum::<f64>() / self.size as f64
    }

    /// Once rows have moved between workers, nobody knows which of them are still unseen.
    pub(crate) fn note_partition(&mut self, partition: u64) {
        self.regrouped |= *self.first_partition.get_or_insert(partition) != partition;
    }

    /// Counts the `loss` of a batch that is about to be pushed, if its worker, which holds `held`
    /// rows, has never drawn them before. The loss estimates that worker's term of the mean.
    pub fn count_unseen(&mut self, segment: &Segment, rank: usize, held: u64, loss: f64) {
        let seen = self.rows.get(rank).copied().unwrap_or(0);
        let rows = segment.selection.size.of(held).min(held.saturating_sub(seen));
        if segment.selection.draw == Draw::Shuffled && !self.regrouped && rows > 0 && rows < held {
            let (sum, count) = &mut self.first_pass;
            (*sum, *count) = (*sum + loss * rows as f64 / held as f64, count.saturating_add(rows));
        }
    }

    /// The mean loss of the first pass's rows, each scored before it was trained on.
    pub(crate) fn progressive_loss(&self) -> Option<f64> {
        let (sum, rows) = self.first_pass;
        (rows > 0).then(|| sum * self.size as f64 / rows as f64)
    }

    /// Counts one worker's push, which was applied `staleness` steps after its pull.
    pub fn count_push(&mut self, rank: usize, rows: u64, staleness: u64, bias: f64) {
        let bin = staleness.min(LAST_BIN) as usize;
        for (counts, index, count) in [
            (&mut self.rows, rank, rows),
            (&mut self.pushes, rank, 1),
            (&mut self.staleness, bin, 1),
        ] {
            counts.resize(counts.len().max(index + 1), 0);
            counts[index] += count;
        }
        self.staleness_sum += staleness;
        self.staleness_max = self.staleness_max.max(staleness);
        self.bias += 0.05 * (bias - self.bias);
    }

    /// Counts the estimate of the loss that one round gave, from that many rows.
    pub fn count_loss(&mut self, loss: f64, rows: u64) {
        let rate = (rows as f64 / self.size.min(10_000) as f64).min(1.0);
        self.loss = Some(self.loss.map_or(loss, |mean| mean + rate * (loss - mean)));
    }

    pub(crate) fn count_passes(&mut self, passes: f64) {
        self.passes += passes;
    }

    /// The rows that a worker which holds `held` has gone through.
    pub(crate) fn rows_of(&self, rank: usize, held: u64) -> f64 {
        self.rows.get(rank).map_or(0.0, |&rows| rows as f64) + self.passes * held as f64
    }

    pub(crate) fn per_second(&self, count: f64) -> f64 {
        if self.seconds > 0.0 { count / self.seconds } else { 0.0 }
    }

    pub(crate) fn staleness(&self) -> StalenessSummary {
        let pushes: u64 = self.staleness.iter().sum();
        StalenessSummary {
            mean: self.staleness_sum as f64 / pushes.max(1) as f64,
            max: self.staleness_max,
            histogram: self.staleness.clone(),
        }
    }
}
