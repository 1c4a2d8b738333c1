//! Error feedback that forgets, which is what makes top-k pay.
//!
//! With no feedback, the small values are never sent, and the error stays. With all of it, a rare
//! feature's gradient comes long after it was true, and a weight that the L1 threshold holds at zero
//! gets in one lump what the threshold would have taken bit by bit. So what is owed fades with every
//! push, and little is owed to a weight that is nearly zero.

use std::sync::Arc;

use nagrad_core::{DataStats, Result, Rows};

use crate::metric;

pub struct Fading {
    rows: Arc<dyn Rows>,
    /// Each slot's scale, so that the largest values are not simply those in the smallest units.
    /// The intercept's comes last. They are measured at the first push.
    scales: Vec<f32>,
}

impl Fading {
    pub fn new(rows: Arc<dyn Rows>) -> Self {
        Self { rows, scales: Vec::new() }
    }

    /// The scales, by slot.
    pub fn scales(&mut self) -> Result<&[f32]> {
        if self.scales.is_empty() {
            let common = DataStats::of(&*self.rows)?.value_size();
            let mut sums = vec![(0.0, 0.0); self.rows.features()];
            for index in 0..self.rows.block_lengths().len() {
                for row in self.rows.block(index)?.rows() {
                    for (&slot, &x) in row.slots.iter().zip(row.values).filter(|it| *it.1 != 0.0) {
                        let (count, squares) = &mut sums[slot as usize];
                        (*count, *squares) = (*count + 1.0, *squares + f64::from(x).powi(2));
                    }
                }
            }
            let scale =
                |(count, squares): (f64, f64)| metric::scale((squares / count).sqrt(), common);
            self.scales = sums.into_iter().map(|sums| scale(sums) as f32).chain([1.0]).collect();
        }
        Ok(&self.scales)
    }
}

/// The share of all that is owed which outlasts a push, when `share` of the values are sent. A
/// value waits 1/`share` pushes for its turn, and most of it should last that long.
pub(super) fn lasting(share: f64) -> f64 {
    1.0 - share / 5.0
}

/// The share of an unsent value that is owed, given its weight's size and the batch's mean one.
#[inline]
pub(super) fn owed(weight: f64, mean: f64) -> f64 {
    const LEAST_OWED: f64 = 0.5;
    /// A weight below this share of the mean is nearly zero.
    const NEARLY_ZERO: f64 = 0.02;
    let liveness = if mean > 0.0 { weight / (weight + NEARLY_ZERO * mean) } else { 1.0 };
    LEAST_OWED + (1.0 - LEAST_OWED) * liveness
}
