//! Weights under the steps of variance reduction: w = P(w − η·(correction + mean + l2·w)).
//!
//! The mean gradient is dense but changes only where a batch touches it, so every other coordinate
//! just [`Drift`]s. A ball couples the coordinates, and then each step sweeps them.

use nagrad_core::Penalty;

use super::drift::Drift;
use crate::live::LiveSet;
use crate::{Archive, Gradient, Mass, Setup};

/// A sweep costs about this many times less, for each coordinate, than catching up.
const SWEEP_ADVANTAGE: f64 = 8.0;

pub(crate) struct ReducedWeights {
    step: f64,
    penalty: Penalty,
    steps: u64,
    sweeps: bool,
    /// w, the mean gradient, the snapshot, and unless it sweeps, the step at which w was last updated.
    live: LiveSet<4>,
}

impl ReducedWeights {
    pub(crate) fn new(setup: &Setup, start: &[f64], step: f64) -> Self {
        let (penalty, profile) = (setup.problem.penalty, setup.profile);
        let share = setup.rows_per_gradient() as f64 / profile.rows as f64;
        let touched = share * profile.nonzeros as f64 * setup.problem.outputs as f64;
        let sweeps =
            penalty.radius.is_some() || setup.constrained as f64 <= SWEEP_ADVANTAGE * touched;
        let live = LiveSet::new(setup, start, |weight| [weight, 0.0, 0.0, 0.0]);
        Self { step, penalty, steps: 0, sweeps, live }
    }

    pub(crate) fn steps(&self) -> u64 {
        self.steps
    }

    /// The drift of a coordinate with a mean gradient.
    fn drift(&self) -> impl Fn(u32, f64) -> Drift + Copy + use<> {
        let (step, penalty, constrained) = (self.step, self.penalty, self.live.constrained());
        move |coordinate, mean| {
            let Penalty { l1, l2, .. } =
                if coordinate < constrained { penalty } else { Penalty::default() };
            Drift { decay: step * l2, push: step * mean, threshold: step * l1 }
        }
    }

    /// A coordinate's weight now, from its numbers.
    fn current(&self) -> impl Fn(u32, [f64; 4]) -> f64 + use<> {
        let (drift, now, sweeps) = (self.drift(), self.steps as f64, self.sweeps);
        move |coordinate, [w, mean, _, stamp]| {
            if sweeps { w } else { drift(coordinate, mean).repeat(w, now - stamp) }
        }
    }

    pub(crate) fn query(&self, coordinates: &[u32], point: &mut [f64]) {
        let current = self.current();
        for (w, &coordinate) in point.iter_mut().zip(coordinates) {
            *w = current(coordinate, self.live.get(coordinate));
        }
    }

    pub(crate) fn snapshot(&self, coordinates: &[u32], point: &mut [f64]) {
        self.live.gather(coordinates, point, |[_, _, snapshot, _]| snapshot);
    }

    /// Steps with `gradient.values` as the correction, then adds any `table_change` to the mean.
    pub(crate) fn apply(&mut self, gradient: &Gradient) -> Option<f64> {
        let (step, drift, current) = (self.step, self.drift(), self.current());
        let next = (self.steps + 1) as f64;
        let changes = gradient.table_change.iter().chain(std::iter::repeat(&0.0));
        let entries = gradient.coordinates.iter().zip(gradient.values).zip(changes);
        let entries = entries.filter(|&((_, &g), &change)| g != 0.0 || change != 0.0);
        if self.sweeps {
            self.sweep();
            for ((&at, g), change) in entries {
                let place = self.live.admit(at);
                self.live.column_mut(0)[place] -= step * g;
                self.live.column_mut(1)[place] += change;
            }
        } else {
            for ((&at, g), change) in entries {
                self.live.update(at, |numbers @ [_, mean, snapshot, _]| {
                    [drift(at, mean + g).once(current(at, numbers)), mean + change, snapshot, next]
                });
            }
        }
        Some(step * self.penalty.l1)
    }

    fn sweep(&mut self) {
        let (step, l2) = (self.step, self.penalty.l2);
        self.live.sweep_first(l2, move |w, mean, l2| w - step * (mean + l2 * w));
    }

    pub(crate) fn mass(&self, threshold: f64) -> Mass {
        self.live.mass(threshold)
    }

    pub(crate) fn settle(&mut self, threshold: f64) {
        if self.sweeps && threshold > 0.0 {
            self.live.shrink(threshold);
        }
        self.steps += 1;
    }

    /// Makes the weights the snapshot, and this the mean gradient.
    pub(crate) fn restart(&mut self, mean: &Gradient) {
        let (current, now) = (self.current(), self.steps as f64);
        self.live.update_all(|coordinate, numbers| {
            let w = current(coordinate, numbers);
            [w, 0.0, w, now]
        });
        self.live.prune_by(1);
        for (coordinate, g) in mean.nonzeros() {
            self.live.update(coordinate, |[w, ..]| [w, g, w, now]);
        }
    }

    /// Call this only right after a [`restart`](Self::restart), when every coordinate is up to date.
    pub(crate) fn set_step(&mut self, step: f64) {
        self.step = step;
    }

    /// Each live coordinate, its snapshot, and its mean gradient with the L2 term at the snapshot.
    pub(crate) fn at_snapshot(&self) -> impl Iterator<Item = (u32, f64, f64)> {
        let [_, means, snapshots, _] = self.live.columns();
        self.live.coordinates().iter().enumerate().map(move |(place, &coordinate)| {
            let l2 = if place < self.live.free() { 0.0 } else { self.penalty.l2 };
            (coordinate, snapshots[place], means[place] + l2 * snapshots[place])
        })
    }

    pub(crate) fn penalty_at_snapshot(&self) -> f64 {
        self.penalty.value(nagrad_core::Norms::of(&self.live.columns()[2][self.live.free()..]))
    }

    pub(crate) fn output(&self, weights: &mut [f64]) {
        let current = self.current();
        for &coordinate in self.live.coordinates() {
            weights[coordinate as usize] = current(coordinate, self.live.get(coordinate));
        }
    }

    pub(crate) fn persist(&mut self, archive: &mut Archive) {
        archive.non_negative("step", &mut self.step).count("steps", &mut self.steps);
        archive.value("sweeps", &mut self.sweeps);
        self.live.persist(archive, ["w", "mean_gradient", "snapshot", "last_step"]);
        let ([.., stamps], now) = (self.live.columns(), self.steps as f64);
        archive.require("last_step", || stamps.iter().all(|at| (0.0..=now).contains(at)));
    }
}
