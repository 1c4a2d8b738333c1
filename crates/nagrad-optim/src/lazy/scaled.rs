//! Weights under w = P(w − ηₜ·(g + l2·w)), with any ηₜ, and their running mean.
//!
//! The L2 term and the threshold act alike on all coordinates, so they are kept as two numbers:
//! w = scale·soft(key, shift), and a coordinate's key changes only when a batch touches it.
//! A *rebase* multiplies them out, and starts again from scale 1 and shift 0.

use nagrad_core::{Norms, Penalty};

use crate::live::LiveSet;
use crate::shrink::soft;
use crate::{Archive, Gradient, Mass, Setup};

/// Below this scale, the differences of running sums would lose too many digits.
const SMALLEST_SCALE: f64 = 1e-4;

pub(crate) struct ScaledWeights {
    penalty: Penalty,
    scale: f64,
    /// The totals at the last rebase, and after each step since.
    marks: Vec<StepTotals>,
    /// The key, and the mark at which it was set. An intercept's key is its weight.
    live: LiveSet<2>,
    /// For a mean, Σ share·w of each coordinate up to its mark, and Σ share.
    sums: Option<Vec<f64>>,
    shares: f64,
}

#[derive(Clone, Copy, Default)]
struct StepTotals {
    shift: f64,
    /// Σ share·scale, and Σ share·scale·shift.
    scales: f64,
    shifts: f64,
}

impl ScaledWeights {
    pub(crate) fn new(setup: &Setup, start: &[f64], averages: bool) -> Self {
        Self {
            penalty: setup.problem.penalty,
            scale: 1.0,
            marks: vec![StepTotals::default()],
            live: LiveSet::new(setup, start, |weight| [weight, 0.0]),
            sums: averages.then(|| vec![0.0; setup.coordinates()]),
            shares: 0.0,
        }
    }

    fn mark(&self) -> StepTotals {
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
        // A rebase costs a sweep, which is cheap once it is spread over as many steps as coordinates.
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

    /// Only a ball asks for this, and then `apply` has just rebased, so the keys are the weights.
    pub(crate) fn mass(&self, threshold: f64) -> Mass {
        self.live.mass(threshold)
    }

    /// Shrinks, and gives the result this share in the mean.
    pub(crate) fn settle(&mut self, threshold: f64, share: f64) {
        let StepTotals { shift, scales, shifts } = self.mark();
        let (shift, part) = (shift + threshold / self.scale, share * self.scale);
        self.marks.push(StepTotals { shift, scales: scales + part, shifts: shifts + part * shift });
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

    pub(crate) fn persist(&mut self, archive: &mut Archive, averages: bool) {
        archive.checked("scale", &mut self.scale, |&scale| scale > 0.0);
        let mut shifts: Vec<_> = self.marks.iter().map(|mark| mark.shift).collect();
        archive.checked("shifts", &mut shifts, |shifts| !shifts.is_empty());
        self.marks.resize(shifts.len(), StepTotals::default());
        self.marks.iter_mut().zip(shifts).for_each(|(mark, shift)| mark.shift = shift);
        archive.column("scale_sums", &mut self.marks, |mark| &mut mark.scales);
        archive.column("shift_sums", &mut self.marks, |mark| &mut mark.shifts);
        archive.non_negative("shares", &mut self.shares);
        let coordinates = self.live.constrained() as usize + self.live.free();
        archive.checked("sums", &mut self.sums, |sums| {
            sums.as_ref().map(Vec::len) == averages.then_some(coordinates)
        });
        self.live.persist(archive, ["key", "mark"]);
        let ([_, stamps], marks) = (self.live.columns(), self.marks.len() as f64);
        archive.require("mark", || stamps.iter().all(|at| (0.0..marks).contains(at)));
    }
}

/// Σ share·w of one coordinate, from its mark until the shift passed its key, or until now.
fn owed(marks: &[StepTotals], [key, stamp]: [f64; 2]) -> f64 {
    let marks = &marks[stamp as usize..];
    let alive = |mark: &StepTotals| mark.shift < key.abs();
    let count =
        if marks.last().is_some_and(alive) { marks.len() } else { marks.partition_point(alive) };
    let (from, to) = (marks[0], marks[count.saturating_sub(1)]);
    key * (to.scales - from.scales) - key.signum() * (to.shifts - from.shifts)
}
