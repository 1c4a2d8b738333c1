//! One thread's rows with their scores, and the sums over them.

use nagrad_core::Result;

use super::curve::{Curve, Terms};
use super::logistic;
use super::positions::Positions;
use super::sparse::Compact;
use super::stretch::{Source, Stretch};
use crate::balance::{Balance, add_flows, flow_count};
use crate::oracle::Losses;
use crate::vector::dot;

pub(super) struct Lane {
    pub stretch: Stretch,
    pub targets: Vec<f64>,
    /// Each row's share of the mean over all rows.
    pub weights: Vec<f64>,
    /// Each row's share of the training loss: zero if it is held out.
    pub shares: Vec<f64>,
    // The rest hold a number for each row and output in focus.
    /// Empty where they are all zero.
    pub anchors: Vec<f64>,
    scores: Vec<f64>,
    pub slopes: Vec<f64>,
    bends: Vec<f64>,
    /// The line of a search: the scores at its start, and their change along it.
    origin: Vec<f64>,
    change: Vec<f64>,
}

/// One row's numbers in an array that holds `width` for each.
#[inline]
fn of_row(numbers: &[f64], row: usize, width: usize) -> &[f64] {
    &numbers[row * width..][..width]
}

fn is_zero(numbers: &[f64]) -> bool {
    numbers.iter().all(|&number| number == 0.0)
}

impl Lane {
    pub(super) fn new(stretch: Stretch, total_weight: f64) -> Result<Self> {
        let (mut targets, mut weights) = (Vec::new(), Vec::new());
        stretch.for_rows(|_, row| {
            targets.push(row.target);
            weights.push(row.weight / total_weight);
        })?;
        let [anchors, scores, slopes, bends, origin, change] = Default::default();
        let shares = weights.clone();
        Ok(Self {
            stretch,
            targets,
            weights,
            shares,
            anchors,
            scores,
            slopes,
            bends,
            origin,
            change,
        })
    }

    fn multiply(
        &self,
        source: Source,
        table: &[f64],
        width: usize,
        mut out: Vec<f64>,
    ) -> Result<Vec<f64>> {
        out.resize(self.targets.len() * width, 0.0);
        self.stretch.for_each(source, |row, x| {
            x.prefetch(table, width);
            x.gather(table, &mut out[row * width..][..width]);
        })?;
        Ok(out)
    }

    pub(super) fn move_to(
        &mut self,
        curve: Curve,
        source: Source,
        point: &[f64],
    ) -> Result<Vec<f64>> {
        let room = std::mem::take(&mut self.scores);
        self.scores = self.multiply(source, point, curve.width, room)?;
        self.change.clear();
        Ok(self.evaluate(curve))
    }

    pub(super) fn aim(&mut self, curve: Curve, source: Source, direction: &[f64]) -> Result<()> {
        let room = std::mem::take(&mut self.change);
        self.change = self.multiply(source, direction, curve.width, room)?;
        self.origin.clone_from(&self.scores);
        Ok(())
    }

    pub(super) fn aim_outward(&mut self, curve: Curve) -> Vec<f64> {
        self.origin.clone_from(&self.scores);
        self.change.clone_from(&self.scores);
        let (mut slope, mut curvature, mut bent) = (0.0, 0.0, vec![0.0; curve.width]);
        for (row, scores) in self.scores.chunks_exact(curve.width).enumerate() {
            bent.iter_mut().zip(scores).for_each(|(bent, score)| *bent = *score);
            curve.bend(of_row(&self.bends, row, curve.width), self.shares[row], &mut bent);
            for ((score, own), bent) in
                scores.iter().zip(of_row(&self.slopes, row, curve.width)).zip(&bent)
            {
                slope += self.shares[row] * own * score;
                curvature += bent * score;
            }
        }
        vec![slope, curvature]
    }

    pub(super) fn slide(&mut self, curve: Curve, step: f64) -> Vec<f64> {
        for ((score, origin), change) in self.scores.iter_mut().zip(&self.origin).zip(&self.change)
        {
            *score = origin + step * change;
        }
        self.evaluate(curve)
    }

    /// Brings the slopes and bends up to date with the scores, and gives the [`Losses`].
    pub(super) fn evaluate(&mut self, curve: Curve) -> Vec<f64> {
        let width = curve.width;
        self.slopes.resize(self.scores.len(), 0.0);
        self.bends.resize(self.scores.len(), 0.0);
        if curve.is_binary_logistic() {
            return self.evaluate_logistic(curve);
        }
        let mut losses = Losses::default();
        for row in 0..self.targets.len() {
            let span = row * width..(row + 1) * width;
            let terms = curve.at(
                &self.scores[span.clone()],
                self.anchors.get(span.start..).unwrap_or_default(),
                self.targets[row],
                &mut self.slopes[span.clone()],
                &mut self.bends[span],
            );
            self.count(curve, row, terms, &mut losses);
        }
        losses.sums()
    }

    fn evaluate_logistic(&mut self, curve: Curve) -> Vec<f64> {
        let (curve, mut losses) = (Curve { width: 1, ..curve }, Losses::default());
        // The bends hold the losses until their own turn comes.
        let Self { scores, targets, bends, slopes, .. } = self;
        logistic::evaluate(scores, targets, curve.first_class as f64, bends, slopes);
        for row in 0..self.targets.len() {
            let (exact, wrong) = (self.bends[row], self.slopes[row].abs());
            self.bends[row] = wrong * (1.0 - wrong);
            self.count(curve, row, Terms { exact, smoothed: exact, slack: 0.0 }, &mut losses);
        }
        losses.sums()
    }

    /// Adds a row's terms to the sums. A row that is held out loses its derivatives.
    #[inline(always)]
    fn count(&mut self, curve: Curve, row: usize, terms: Terms, losses: &mut Losses) {
        let (share, span) = (self.shares[row], row * curve.width..(row + 1) * curve.width);
        let (slopes, bends) = (&mut self.slopes[span.clone()], &mut self.bends[span.clone()]);
        if share == 0.0 {
            let wrong = curve.is_wrong(&self.scores[span], self.targets[row]);
            losses.held_out.loss += self.weights[row] * terms.exact;
            losses.held_out.mistakes += self.weights[row] * f64::from(wrong);
            slopes.fill(0.0);
            bends.fill(0.0);
            return;
        }
        losses.exact += share * terms.exact;
        losses.smoothed += share * terms.smoothed;
        losses.slack += share * terms.slack;
        losses.curved += f64::from(!is_zero(bends));
        if let Some(change) = self.change.get(span) {
            losses.slope += share * slopes.iter().zip(change).map(|(a, b)| a * b).sum::<f64>();
        }
    }

    /// Xᵀ·(balanced slopes), in a table of `length` numbers.
    pub(super) fn gradient(
        &self,
        curve: Curve,
        source: Source,
        balance: &Balance,
        length: usize,
    ) -> Result<Vec<f64>> {
        let (mut table, mut factors) = (vec![0.0; length], vec![0.0; curve.width]);
        self.stretch.for_each(source, |row, x| {
            let slopes = of_row(&self.slopes, row, curve.width);
            if !is_zero(slopes) {
                x.prefetch(&table, curve.width);
                balance.apply(slopes, self.targets[row] as usize, self.shares[row], &mut factors);
                x.scatter(&factors, &mut table);
            }
        })?;
        Ok(table)
    }

    /// The gradient and the Hessian's diagonal in one pass, side by side for each column.
    pub(super) fn gradient_and_diagonal(
        &self,
        curve: Curve,
        source: Source,
        length: usize,
    ) -> Result<Vec<f64>> {
        let width = curve.width;
        let (mut table, mut factors) = (vec![0.0; 2 * length], vec![0.0; 2 * width]);
        self.stretch.for_each(source, |row, x| {
            let (slopes, bends) =
                (of_row(&self.slopes, row, width), of_row(&self.bends, row, width));
            if !(is_zero(slopes) && is_zero(bends)) {
                x.prefetch(&table, 2 * width);
                for output in 0..width {
                    factors[output] = self.shares[row] * slopes[output];
                    factors[width + output] = self.shares[row] * curve.diagonal(bends[output]);
                }
                x.scatter_with_squares(&factors, &mut table);
            }
        })?;
        Ok(table)
    }

    pub(super) fn squares(&self, length: usize) -> Result<Vec<f64>> {
        let mut table = vec![0.0; length];
        self.stretch
            .for_each(Source::Rows, |row, x| x.scatter_squares(self.weights[row], &mut table))?;
        Ok(table)
    }

    pub(super) fn times(&self, curve: Curve, source: Source, vector: &[f64]) -> Result<Vec<f64>> {
        let (mut table, mut change) = (vec![0.0; vector.len()], vec![0.0; curve.width]);
        self.stretch.for_each(source, |row, x| {
            let bends = of_row(&self.bends, row, curve.width);
            if !is_zero(bends) {
                x.prefetch(vector, curve.width);
                x.prefetch(&table, curve.width);
                x.gather(vector, &mut change);
                curve.bend(bends, self.shares[row], &mut change);
                x.scatter(&change, &mut table);
            }
        })?;
        Ok(table)
    }

    pub(super) fn moment(&self, source: Source, vector: &[f64]) -> Result<Vec<f64>> {
        let (mut table, mut score) = (vec![0.0; vector.len()], [0.0]);
        self.stretch.for_each(source, |row, x| {
            x.gather(vector, &mut score);
            x.scatter(&[self.weights[row] * score[0]], &mut table);
        })?;
        Ok(table)
    }

    /// The Hessian in `side` × `side` blocks, one for each pair of positions with the intercept
    /// last. This is half of it, to be added to its transpose.
    pub(super) fn hessian(
        &self,
        curve: Curve,
        source: Source,
        positions: &Positions,
        side: usize,
    ) -> Result<Vec<f64>> {
        let (width, area) = (curve.width, curve.width * curve.width);
        let mut blocks = vec![0.0; side * side * area];
        let mut own = vec![0.0; area];
        let mut picked = Compact::default();
        self.stretch.for_each(source, |row, x| {
            let bends = of_row(&self.bends, row, width);
            if is_zero(bends) {
                return;
            }
            for (output, column) in own.chunks_exact_mut(width).enumerate() {
                column.fill(0.0);
                column[output] = 1.0;
                curve.bend(bends, self.shares[row], column);
            }
            let x = match source {
                Source::Copy => x,
                Source::Rows => {
                    picked.clear();
                    positions.pick(x, &mut picked);
                    picked.row(0..picked.len())
                }
            };
            x.scatter_pairs(&own, side, &mut blocks);
        })?;
        Ok(blocks)
    }

    pub(super) fn flows(&self, curve: Curve) -> Vec<f64> {
        let mut flows = vec![0.0; flow_count(curve.loss, curve.width)];
        for (row, slopes) in self.slopes.chunks_exact(curve.width).enumerate() {
            add_flows(curve.loss, slopes, self.targets[row] as usize, self.shares[row], &mut flows);
        }
        flows
    }

    pub(super) fn conjugates(&self, curve: Curve, balance: &Balance, scales: &[f64]) -> Vec<f64> {
        let mut sums = Vec::new();
        let (mut dual, mut values) = (vec![0.0; curve.width], Vec::new());
        for &scale in scales {
            values.clear();
            for (slopes, &target) in self.slopes.chunks_exact(curve.width).zip(&self.targets) {
                balance.apply(slopes, target as usize, scale, &mut dual);
                let later = curve.is_binary_logistic();
                values.push(if later { dual[0] } else { curve.conjugate(&dual, target) });
            }
            if curve.is_binary_logistic() {
                logistic::conjugate(&mut values);
            }
            sums.push(dot(&self.shares, &values));
        }
        let mut magnitude = 0.0;
        for (row, slopes) in self.slopes.chunks_exact(curve.width).enumerate() {
            let (label, share) = (curve.label(self.targets[row], 0), self.shares[row]);
            for (slope, score) in slopes.iter().zip(of_row(&self.scores, row, curve.width)) {
                magnitude += share * slope.abs() * (score.abs() + label.abs());
            }
        }
        sums.push(magnitude);
        sums
    }
}
