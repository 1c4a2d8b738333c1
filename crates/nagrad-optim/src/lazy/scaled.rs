//! Weights under w = P(w − ηₜ·(g + l2·w)), with any ηₜ, and their running mean.
//!
//! The L2 term and the threshold act alike on all coordinates, so they are kept as two numbers:
//! w = scale·soft(key, shift), and a key changes only when a batch touches it.

use nagrad_core::{Norms, Penalty};
use serde::{Deserialize, Serialize};

use crate::live::Live;
use crate::shrink::soft;
use crate::{Gradient, Mass, Setup};

/// Below this scale, the differences of running sums would lose too many digits.
const SMALLEST_SCALE: f64 = 1e-4;

#[derive(Serialize, Deserialize)]
pub(crate) struct Scaled {
    penalty: Penalty,
    scale: f64,
    /// One for each step since the last rebase, and one for the rebase.
    marks: Vec<Mark>,
    /// The key, and the mark at which it was set. An intercept's key is its weight.
    live: Live<2>,
    /// For a mean, Σ share·w of each coordinate up to its mark, and Σ share.
    sums: Option<Vec<f64>>,
    shares: f64,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Mark {
    shift: f64,
    /// Σ share·scale, and Σ share·scale·shift.
    scales: f64,
    shifts: f64,
}

impl Scaled {
    pub(crate) fn new(setup: &Setup, start: &[f64], averages: bool) -> Self {
        Self {
            penalty: setup.problem.penalty,
            scale: 1.0,
            marks: vec![Mark::default()],
            live: Live::new(setup, start, |weight| [weight, 0.0]),
            sums: averages.then(|| vec![0.0; setup.coordinates()]),
            shares: 0.0,
        }
    }

    fn mark(&self) -> Mark {
        self.marks[self.marks.len() - 1]
    }

    pub(crate) fn weight(&self, coordinate: u32) -> f64 {
        let [key, _] = self.live.get(coordinate);
        let is_free = coordinate >= self.live.constrained();
        if is_free { key } else { self.scale * soft(key, self.mark().shift) }
    }

    /// The objective on the batch, and ‖g‖² with the L2 term. A penalty makes this a sweep.
    pub(crate) fn measure(&self, gradient: &Gradient) -> (f64, f64) {
        let Penalty { l1, l2, .. } = self.penalty;
        let squares: f64 = gradient.values.iter().map(|g| g * g).sum();
        if l1 == 0.0 && l2 == 0.0 {
            return (gradient.loss, squares);
        }
        let keys = &self.live.columns()[0][self.live.free()..];
        let weights = keys.iter().map(|&key| self.scale * soft(key, self.mark().shift));
        let norms: Norms = weights.map(|w| Norms::of(&[w])).sum();
        let constrained = gradient.nonzeros().filter(|&(at, _)| at < self.live.constrained());
        let overlap: f64 = constrained.map(|(at, g)| g * self.weight(at)).sum();
        let squares = squares + l2 * (2.0 * overlap + l2 * norms.squares);
        (gradient.loss + self.penalty.value(norms), squares.max(0.0))
    }

    /// Moves, and returns the L1 penalty's threshold.
    pub(crate) fn apply(&mut self, gradient: &Gradient, step: f64) -> f64 {
        self.scale *= 1.0 - step * self.penalty.l2;
        // Once there are as many marks as coordinates, a sweep has been paid for.
        let due = self.penalty.radius.is_some() || self.marks.len() > self.live.coordinates().len();
        if due || self.scale < SMALLEST_SCALE {
            self.rebase();
        }
        let (shift, now) = (self.mark().shift, (self.marks.len() - 1) as f64);
        let (constrained, scaled_step) = (self.live.constrained(), step / self.scale);
        for (coordinate, g) in gradient.nonzeros() {
            self.live.update(coordinate, |numbers @ [key, _]| {
                if coordinate >= constrained {
                    return [key - step * g, 0.0];
                }
                if let Some(sums) = &mut self.sums {
                    sums[coordinate as usize] += owed(&self.marks, numbers);
                }
                let moved = soft(key, shift) - scaled_step * g;
                [moved + shift.copysign(moved), now]
            });
        }
        step * self.penalty.l1
    }

    /// Makes the keys the weights again, and drops those that are zero.
    fn rebase(&mut self) {
        let (scale, shift, free) = (self.scale, self.mark().shift, self.live.free());
        if let Some(sums) = &mut self.sums {
            let [keys, stamps] = self.live.columns();
            for (place, &coordinate) in self.live.coordinates().iter().enumerate().skip(free) {
                sums[coordinate as usize] += owed(&self.marks, [keys[place], stamps[place]]);
            }
        }
        let [keys, stamps] = self.live.columns_mut();
        keys[free..].iter_mut().for_each(|key| *key = scale * soft(*key, shift));
        stamps.fill(0.0);
        self.live.prune();
        self.scale = 1.0;
        self.marks.truncate(1);
    }

    /// Under a ball, `apply` has just rebased.
    pub(crate) fn mass(&self, threshold: f64) -> Mass {
        self.live.mass(threshold)
    }

    /// Shrinks, and gives the result this share in the mean.
    pub(crate) fn settle(&mut self, threshold: f64, share: f64) {
        let Mark { shift, scales, shifts } = self.mark();
        let (shift, part) = (shift + threshold / self.scale, share * self.scale);
        self.marks.push(Mark { shift, scales: scales + part, shifts: shifts + part * shift });
        self.shares += share;
        if let Some(sums) = &mut self.sums {
            let intercepts = &mut sums[self.live.constrained() as usize..];
            intercepts
                .iter_mut()
                .zip(self.live.columns()[0])
                .for_each(|(sum, b)| *sum += share * b);
        }
    }

    /// The mean if one is kept, else the last weights.
    pub(crate) fn output(&self, weights: &mut [f64]) {
        let coordinates = self.live.coordinates();
        let Some(sums) = self.sums.as_ref().filter(|_| self.shares > 0.0) else {
            return coordinates.iter().for_each(|&at| weights[at as usize] = self.weight(at));
        };
        weights.copy_from_slice(sums);
        for &coordinate in &coordinates[self.live.free()..] {
            weights[coordinate as usize] += owed(&self.marks, self.live.get(coordinate));
        }
        weights.iter_mut().for_each(|weight| *weight /= self.shares);
    }
}

/// Σ share·w of one coordinate, from its mark until the shift passed its key, or until now.
fn owed(marks: &[Mark], [key, stamp]: [f64; 2]) -> f64 {
    let marks = &marks[stamp as usize..];
    let alive = |mark: &Mark| mark.shift < key.abs();
    let count =
        if marks.last().is_some_and(alive) { marks.len() } else { marks.partition_point(alive) };
    let (from, to) = (marks[0], marks[count.saturating_sub(1)]);
    key * (to.scales - from.scales) - key.signum() * (to.shifts - from.shifts)
}
