//! One thread's rows, with their scores and the loss's derivatives there.

mod products;
mod sums;

use nagrad_core::{Result, Vectorised};

use super::row_loss::{LossTerms, RowLoss};
use super::row_range::{ReadFrom, RowRange};
use crate::oracle::Losses;

pub(super) struct Partition {
    pub rows: RowRange,
    pub targets: Vec<f64>,
    /// Each row's share of the mean over all rows.
    pub weights: Vec<f64>,
    /// Each row's share of the training loss: zero if it is held out whole.
    pub shares: Vec<f64>,
    pub held: Vec<HeldRow>,
    /// What is added to each row's scores. The rows past its end have none.
    offsets: Vec<f64>,
    // The rest hold a number for each row and output in focus.
    /// Empty where they are all zero.
    pub multipliers: Vec<f64>,
    scores: Vec<f64>,
    pub slopes: Vec<f64>,
    curvatures: Vec<f64>,
    /// The line of a search: the scores at its start, and their change along it.
    origin: Vec<f64>,
    change: Vec<f64>,
}

/// A row of which some copies are held out.
pub(super) struct HeldRow {
    pub row: usize,
    pub copies: f64,
    /// Their share of the mean over all rows.
    pub weight: f64,
    /// Random, and the same on any worker.
    pub draw: u32,
}

/// One row's numbers in an array that holds `width` for each.
#[inline]
fn of_row(numbers: &[f64], row: usize, width: usize) -> &[f64] {
    &numbers[row * width..][..width]
}

/// Adds each row's offset, times `sign`, to all its scores.
fn add_offsets(scores: &mut [f64], width: usize, offsets: &[f64], sign: f64) {
    for (scores, offset) in scores.chunks_exact_mut(width).zip(offsets) {
        scores.iter_mut().for_each(|score| *score += sign * offset);
    }
}

fn is_zero(numbers: &[f64]) -> bool {
    numbers.iter().all(|&number| number == 0.0)
}

impl Partition {
    pub(super) fn new(rows: RowRange, total_weight: f64) -> Result<Self> {
        let (mut targets, mut weights, mut offsets) = (Vec::new(), Vec::new(), Vec::new());
        rows.for_rows(|index, row| {
            if row.offset != 0.0 {
                offsets.resize(index, 0.0);
                offsets.push(row.offset);
            }
            targets.push(row.target);
            weights.push(row.weight / total_weight);
        })?;
        let [multipliers, scores, slopes, curvatures, origin, change] = Default::default();
        let shares = weights.clone();
        Ok(Self {
            rows,
            targets,
            weights,
            shares,
            held: Vec::new(),
            offsets,
            multipliers,
            scores,
            slopes,
            curvatures,
            origin,
            change,
        })
    }

    fn multiply(
        &self,
        source: ReadFrom,
        table: &[f64],
        width: usize,
        mut out: Vec<f64>,
    ) -> Result<Vec<f64>> {
        out.resize(self.targets.len() * width, 0.0);
        self.rows.for_each(source, |row, x| {
            x.prefetch(table, width);
            x.gather(table, &mut out[row * width..][..width]);
        })?;
        Ok(out)
    }

    pub(super) fn move_to(
        &mut self,
        row_loss: RowLoss,
        source: ReadFrom,
        point: &[f64],
    ) -> Result<Vec<f64>> {
        let room = std::mem::take(&mut self.scores);
        self.scores = self.multiply(source, point, row_loss.width, room)?;
        add_offsets(&mut self.scores, row_loss.width, &self.offsets, 1.0);
        self.change.clear();
        Ok(self.evaluate(row_loss))
    }

    pub(super) fn set_direction(
        &mut self,
        row_loss: RowLoss,
        source: ReadFrom,
        direction: &[f64],
    ) -> Result<()> {
        let room = std::mem::take(&mut self.change);
        self.change = self.multiply(source, direction, row_loss.width, room)?;
        self.origin.clone_from(&self.scores);
        Ok(())
    }

    pub(super) fn set_radial_direction(&mut self, row_loss: RowLoss) -> Vec<f64> {
        self.origin.clone_from(&self.scores);
        self.change.clone_from(&self.scores);
        add_offsets(&mut self.change, row_loss.width, &self.offsets, -1.0);
        let (mut slope, mut curvature, mut product) = (0.0, 0.0, vec![0.0; row_loss.width]);
        for (row, scores) in self.change.chunks_exact(row_loss.width).enumerate() {
            product.iter_mut().zip(scores).for_each(|(product, score)| *product = *score);
            row_loss.hessian_times(
                of_row(&self.curvatures, row, row_loss.width),
                self.shares[row],
                &mut product,
            );
            for ((score, own), product) in
                scores.iter().zip(of_row(&self.slopes, row, row_loss.width)).zip(&product)
            {
                slope += self.shares[row] * own * score;
                curvature += product * score;
            }
        }
        vec![slope, curvature]
    }

    pub(super) fn step_along(&mut self, row_loss: RowLoss, step: f64) -> Vec<f64> {
        for ((score, origin), change) in self.scores.iter_mut().zip(&self.origin).zip(&self.change)
        {
            *score = origin + step * change;
        }
        self.evaluate(row_loss)
    }

    /// Makes the multipliers, times `scale`, the slopes of the rows in training.
    pub(super) fn recall_multipliers(&mut self, row_loss: RowLoss, scale: f64) {
        self.slopes.clear();
        self.slopes.extend(self.multipliers.iter().map(|multiplier| scale * multiplier));
        self.slopes.resize(self.targets.len() * row_loss.width, 0.0);
        let rows = self.slopes.chunks_exact_mut(row_loss.width).zip(&self.shares);
        rows.filter(|&(_, &share)| share == 0.0).for_each(|(slopes, _)| slopes.fill(0.0));
    }

    #[inline]
    pub(super) fn offset(&self, row: usize) -> f64 {
        self.offsets.get(row).copied().unwrap_or(0.0)
    }

    /// Brings the slopes and curvatures up to date with the scores, and gives the [`Losses`].
    pub(super) fn evaluate(&mut self, row_loss: RowLoss) -> Vec<f64> {
        let width = row_loss.width;
        self.slopes.resize(self.scores.len(), 0.0);
        self.curvatures.resize(self.scores.len(), 0.0);
        if let Some(kernels) = row_loss.vectorised() {
            return self.evaluate_vectorised(row_loss, kernels);
        }
        // A constant width lets the loops over outputs fall away.
        match width {
            1 => self.evaluate_each(RowLoss { width: 1, ..row_loss }),
            _ => self.evaluate_each(row_loss),
        }
    }

    #[inline(always)]
    fn evaluate_each(&mut self, row_loss: RowLoss) -> Vec<f64> {
        let (width, mut losses) = (row_loss.width, Losses::default());
        for row in 0..self.targets.len() {
            let span = row * width..(row + 1) * width;
            let terms = row_loss.at(
                &self.scores[span.clone()],
                self.multipliers.get(span.start..).unwrap_or_default(),
                self.targets[row],
                &mut self.slopes[span.clone()],
                &mut self.curvatures[span],
            );
            self.count(row_loss, row, terms, &mut losses);
        }
        losses.sums()
    }

    fn evaluate_vectorised(&mut self, row_loss: RowLoss, kernels: Vectorised) -> Vec<f64> {
        const CHUNK: usize = 512;
        let (row_loss, mut losses) = (RowLoss { width: 1, ..row_loss }, Losses::default());
        let (positive, mut values) = (row_loss.first_class as f64, [0.0; CHUNK]);
        for first in (0..self.targets.len()).step_by(CHUNK) {
            let out = [&mut values, &mut self.slopes[first..], &mut self.curvatures[first..]];
            (kernels.derivatives)(&self.scores[first..], &self.targets[first..], positive, out);
            for (row, &exact) in (first..self.targets.len()).zip(&values) {
                self.count(
                    row_loss,
                    row,
                    LossTerms { exact, smoothed: exact, smoothing_gap: 0.0 },
                    &mut losses,
                );
            }
        }
        losses.sums()
    }

    /// Adds a row's terms to the sums. A held-out row's derivatives are set to zero, so that no
    /// gradient includes it.
    #[inline(always)]
    fn count(&mut self, row_loss: RowLoss, row: usize, terms: LossTerms, losses: &mut Losses) {
        let (share, span) = (self.shares[row], row * row_loss.width..(row + 1) * row_loss.width);
        let (slopes, curvatures) =
            (&mut self.slopes[span.clone()], &mut self.curvatures[span.clone()]);
        if share == 0.0 {
            slopes.fill(0.0);
            curvatures.fill(0.0);
            return;
        }
        losses.exact += share * terms.exact;
        losses.smoothed += share * terms.smoothed;
        losses.smoothing_gap += share * terms.smoothing_gap;
        losses.curved += f64::from(!is_zero(curvatures));
        if let Some(change) = self.change.get(span) {
            losses.slope += share * slopes.iter().zip(change).map(|(a, b)| a * b).sum::<f64>();
        }
    }
}
