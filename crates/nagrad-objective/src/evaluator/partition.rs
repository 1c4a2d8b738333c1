//! One thread's rows with their scores, and the sums over them.

use nagrad_core::{Link, PackedRows, Result, Vectorised};

use super::positions::Positions;
use super::row_loss::{LossTerms, RowLoss};
use super::row_range::{ReadFrom, RowRange};
use super::sparse::SparseRow;
use crate::balance::{Balance, add_flows, flow_count};
use crate::held_out::HeldOutSums;
use crate::oracle::Losses;
use crate::vector::dot;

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

    /// Brings the slopes and curvatures up to date with the scores, and gives the [`Losses`].
    pub(super) fn evaluate(&mut self, row_loss: RowLoss) -> Vec<f64> {
        let width = row_loss.width;
        self.slopes.resize(self.scores.len(), 0.0);
        self.curvatures.resize(self.scores.len(), 0.0);
        if let Some(kernels) = row_loss.vectorised() {
            return self.evaluate_vectorised(row_loss, kernels);
        }
        let mut losses = Losses::default();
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

    /// Xᵀ·(balanced slopes), in a table of `length` numbers.
    pub(super) fn gradient(
        &self,
        row_loss: RowLoss,
        source: ReadFrom,
        balance: &Balance,
        length: usize,
    ) -> Result<Vec<f64>> {
        let (mut table, mut factors) = (vec![0.0; length], vec![0.0; row_loss.width]);
        self.rows.for_each(source, |row, x| {
            let slopes = of_row(&self.slopes, row, row_loss.width);
            if !is_zero(slopes) {
                x.prefetch(&table, row_loss.width);
                balance.apply(slopes, self.targets[row] as usize, self.shares[row], &mut factors);
                x.scatter(&factors, &mut table);
            }
        })?;
        Ok(table)
    }

    /// The gradient and the Hessian's diagonal in one pass, side by side for each column.
    pub(super) fn gradient_and_diagonal(
        &self,
        row_loss: RowLoss,
        source: ReadFrom,
        length: usize,
    ) -> Result<Vec<f64>> {
        let width = row_loss.width;
        let (mut table, mut factors) = (vec![0.0; 2 * length], vec![0.0; 2 * width]);
        self.rows.for_each(source, |row, x| {
            let (slopes, curvatures) =
                (of_row(&self.slopes, row, width), of_row(&self.curvatures, row, width));
            if !(is_zero(slopes) && is_zero(curvatures)) {
                x.prefetch(&table, 2 * width);
                for output in 0..width {
                    factors[output] = self.shares[row] * slopes[output];
                    factors[width + output] =
                        self.shares[row] * row_loss.diagonal(curvatures[output]);
                }
                x.scatter_with_squares(&factors, &mut table);
            }
        })?;
        Ok(table)
    }

    pub(super) fn squares(&self, length: usize) -> Result<Vec<f64>> {
        let mut table = vec![0.0; length];
        self.rows
            .for_each(ReadFrom::Rows, |row, x| x.scatter_squares(self.weights[row], &mut table))?;
        Ok(table)
    }

    pub(super) fn moments(&self, slots: usize) -> Result<Vec<f64>> {
        let mut table = vec![[0.0; 3]; slots];
        self.rows.for_each(ReadFrom::Rows, |row, x| {
            for (slot, value) in x.entries() {
                let ([present, mean, square], weight) = (&mut table[slot], self.weights[row]);
                *present += weight * f64::from(value != 0.0);
                *mean += weight * value;
                *square += weight * value * value;
            }
        })?;
        Ok(table.into_flattened())
    }

    pub(super) fn times(
        &self,
        row_loss: RowLoss,
        source: ReadFrom,
        vector: &[f64],
    ) -> Result<Vec<f64>> {
        let (mut table, mut change) = (vec![0.0; vector.len()], vec![0.0; row_loss.width]);
        self.rows.for_each(source, |row, x| {
            let curvatures = of_row(&self.curvatures, row, row_loss.width);
            if !is_zero(curvatures) {
                x.prefetch(vector, row_loss.width);
                x.prefetch(&table, row_loss.width);
                x.gather(vector, &mut change);
                row_loss.hessian_times(curvatures, self.shares[row], &mut change);
                x.scatter(&change, &mut table);
            }
        })?;
        Ok(table)
    }

    pub(super) fn moment(&self, source: ReadFrom, vector: &[f64]) -> Result<Vec<f64>> {
        let (mut table, mut score) = (vec![0.0; vector.len()], [0.0]);
        self.rows.for_each(source, |row, x| {
            x.gather(vector, &mut score);
            x.scatter(&[self.weights[row] * score[0]], &mut table);
        })?;
        Ok(table)
    }

    /// The Hessian in `side` × `side` blocks, one for each pair of positions with the intercept
    /// last. This is half of it, to be added to its transpose.
    pub(super) fn hessian(
        &self,
        row_loss: RowLoss,
        source: ReadFrom,
        positions: &Positions,
        side: usize,
    ) -> Result<Vec<f64>> {
        let (width, area) = (row_loss.width, row_loss.width * row_loss.width);
        let mut blocks = vec![0.0; side * side * area];
        let mut own = vec![0.0; area];
        let mut picked = PackedRows::default();
        self.rows.for_each(source, |row, x| {
            let curvatures = of_row(&self.curvatures, row, width);
            if is_zero(curvatures) {
                return;
            }
            for (output, column) in own.chunks_exact_mut(width).enumerate() {
                column.fill(0.0);
                column[output] = 1.0;
                row_loss.hessian_times(curvatures, self.shares[row], column);
            }
            let x = match source {
                ReadFrom::Copy => x,
                ReadFrom::Rows => {
                    picked.clear();
                    positions.pick(x, &mut picked);
                    SparseRow::of(&picked, 0..picked.nonzeros())
                }
            };
            x.scatter_pairs(&own, side, &mut blocks);
        })?;
        Ok(blocks)
    }

    pub(super) fn held_out(&self, row_loss: RowLoss) -> Vec<f64> {
        let (mut sums, mut slopes) = (HeldOutSums::new(), vec![0.0; row_loss.width]);
        let mut curvatures = slopes.clone();
        for &HeldRow { row, copies, weight, .. } in &self.held {
            let (scores, target) = (of_row(&self.scores, row, row_loss.width), self.targets[row]);
            let loss = row_loss.at(scores, &[], target, &mut slopes, &mut curvatures).exact;
            sums.add(
                loss - row_loss.least(target),
                row_loss.is_wrong(scores, target),
                copies,
                weight,
            );
        }
        sums.0
    }

    pub(super) fn held_rows(&self, width: usize, stride: u32, total_weight: f64) -> Vec<f64> {
        let mut numbers = Vec::new();
        for &HeldRow { row, weight, .. } in
            self.held.iter().filter(|it| it.draw % stride.max(1) == 0)
        {
            let offset = self.offsets.get(row).copied().unwrap_or(0.0);
            numbers.extend([self.targets[row], weight * total_weight, offset]);
            numbers.extend(of_row(&self.scores, row, width));
        }
        numbers
    }

    pub(super) fn least_loss(&self, row_loss: RowLoss) -> f64 {
        let rows = self.shares.iter().zip(&self.targets);
        rows.fold(0.0, |sum, (share, &target)| sum + share * row_loss.least(target))
    }

    pub(super) fn flows(&self, row_loss: RowLoss) -> Vec<f64> {
        let softmax = row_loss.is_softmax();
        let mut flows = vec![0.0; flow_count(row_loss.loss, row_loss.width)];
        for (row, slopes) in self.slopes.chunks_exact(row_loss.width).enumerate() {
            add_flows(softmax, slopes, self.targets[row] as usize, self.shares[row], &mut flows);
        }
        flows
    }

    pub(super) fn conjugates(
        &self,
        row_loss: RowLoss,
        balance: &Balance,
        scales: &[f64],
    ) -> Vec<f64> {
        let (mut sums, kernels) = (Vec::new(), row_loss.vectorised());
        let (mut dual, mut values) = (vec![0.0; row_loss.width], Vec::new());
        for &scale in scales {
            values.clear();
            for (slopes, &target) in self.slopes.chunks_exact(row_loss.width).zip(&self.targets) {
                balance.apply(slopes, target as usize, scale, &mut dual);
                values.push(if kernels.is_some() {
                    dual[0]
                } else {
                    row_loss.conjugate(&dual, target)
                });
            }
            if let Some(kernels) = kernels {
                (kernels.conjugate)(&mut values);
            }
            // An offset o makes the conjugate ℓ*(u) − u·o.
            for (row, (value, offset)) in values.iter_mut().zip(&self.offsets).enumerate() {
                let slopes = of_row(&self.slopes, row, row_loss.width);
                balance.apply(slopes, self.targets[row] as usize, scale, &mut dual);
                *value -= offset * dual.iter().sum::<f64>();
            }
            sums.push(dot(&self.shares, &values));
        }
        let (mut magnitude, is_log) = (0.0, row_loss.loss.properties().link == Link::Log);
        for (row, slopes) in self.slopes.chunks_exact(row_loss.width).enumerate() {
            let (label, share) = (row_loss.label(self.targets[row], 0), self.shares[row]);
            let offset = self.offsets.get(row).map_or(0.0, |offset| offset.abs());
            // A label is in the scores' unit, but under a log link it is in the slopes'.
            let (of_slope, of_score) = if is_log { (label, 1.0) } else { (0.0, label.abs()) };
            for (slope, score) in slopes.iter().zip(of_row(&self.scores, row, row_loss.width)) {
                magnitude += share * (slope.abs() + of_slope) * (score.abs() + of_score + offset);
            }
        }
        sums.push(magnitude);
        sums
    }
}
