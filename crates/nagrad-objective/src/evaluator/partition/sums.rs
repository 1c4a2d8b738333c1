//! Sums that read no features: those for the held-out rows, and for the bound.

use nagrad_core::Link;

use super::{HeldRow, Partition, of_row};
use crate::balance::{Balance, add_flows, flow_count};
use crate::evaluator::row_loss::RowLoss;
use crate::held_out::HeldOutSums;
use crate::vector::dot;

impl Partition {
    pub(crate) fn held_out(&self, row_loss: RowLoss) -> Vec<f64> {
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

    pub(crate) fn held_rows(&self, width: usize, stride: u32, total_weight: f64) -> Vec<f64> {
        let mut numbers = Vec::new();
        for &HeldRow { row, weight, .. } in
            self.held.iter().filter(|it| it.draw % stride.max(1) == 0)
        {
            numbers.extend([self.targets[row], weight * total_weight, self.offset(row)]);
            numbers.extend(of_row(&self.scores, row, width));
        }
        numbers
    }

    pub(crate) fn least_loss(&self, row_loss: RowLoss) -> f64 {
        let rows = self.shares.iter().zip(&self.targets);
        rows.fold(0.0, |sum, (share, &target)| sum + share * row_loss.least(target))
    }

    pub(crate) fn flows(&self, row_loss: RowLoss) -> Vec<f64> {
        let softmax = row_loss.is_softmax();
        let mut flows = vec![0.0; flow_count(row_loss.loss, row_loss.width)];
        for (row, slopes) in self.slopes.chunks_exact(row_loss.width).enumerate() {
            add_flows(softmax, slopes, self.targets[row] as usize, self.shares[row], &mut flows);
        }
        flows
    }

    pub(crate) fn conjugates(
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
            let offset = self.offset(row).abs();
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
