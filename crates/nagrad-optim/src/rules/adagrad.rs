//! AdaGrad, with the L2 term in the prox, where it leaves v alone and so can be applied late.
//!
//! ```text
//! v += g²;   V = √v + 1e-8;   w = P_V(w − η·g/V)          output: the mean of the results
//! ```
//!
//! That prox is soft(V·w − η·g, λ)/(V + η·l2). v starts at the [`Metric`]'s floor.

use nagrad_core::{Penalty, Result};

use crate::lazy::Drift;
use crate::live::LiveSet;
use crate::metric::Metric;
use crate::shrink::soft;
use crate::{Archive, Gradient, Mass, Rule, Setup, adaptive};

const EPSILON: f64 = 1e-8;

struct Adagrad {
    step: f64,
    metric: Metric,
    penalty: Penalty,
    steps: u64,
    /// The λ of the last step.
    threshold: f64,
    /// The result of a step before its threshold, 1/(V + η·l2), and that step. Under a ball the
    /// threshold varies, so every step brings all the weights that are not zero up to date.
    live: LiveSet<3>,
    /// For every coordinate, v and the sum of the results before that step.
    totals: Vec<[f64; 2]>,
}

pub(crate) fn build(setup: &Setup, start: &[f64]) -> Result<Box<dyn Rule>> {
    // AdaNAG's z takes these steps with about half its η. The lazy prox allows no warm-up, so the floor
    // is higher instead.
    let step_scale = 0.6 * adaptive::step_scale(setup) / adaptive::excess_delay(setup).sqrt();
    let step = setup.step.unwrap_or(step_scale * setup.scaled_distance());
    let (metric, penalty) =
        (Metric::with_floor(setup, adaptive::floor(setup, 0.25))?, setup.problem.penalty);
    let mut totals = vec![[0.0; 2]; setup.coordinates()];
    let mut live = LiveSet::new(setup, start, |weight| [weight, 0.0, 0.0]);
    // With v = 0 the first threshold would wipe a starting weight out. The mean leaves the start
    // out, so it is subtracted from the sum in advance.
    live.update_all(|coordinate, [w, ..]| {
        let root = if w == 0.0 { 0.0 } else { metric.inherited(setup, coordinate) };
        let l2 = if (coordinate as usize) < setup.constrained { penalty.l2 } else { 0.0 };
        let epsilon = EPSILON * metric.square(coordinate);
        let (rate, threshold) = ((root + epsilon + step * l2).recip(), step * penalty.l1);
        totals[coordinate as usize] = [root * root, -w];
        let margin = if (coordinate as usize) < setup.constrained { threshold * rate } else { 0.0 };
        [w + margin.copysign(w), rate, 0.0]
    });
    Ok(Box::new(Adagrad {
        step,
        metric,
        penalty,
        steps: 0,
        threshold: step * penalty.l1,
        live,
        totals,
    }))
}

/// What a coordinate needs to know to catch up.
#[derive(Clone, Copy)]
struct CatchUp {
    steps: f64,
    threshold: f64,
    /// η·l2.
    ridge: f64,
    constrained: u32,
}

impl CatchUp {
    fn for_coordinate(self, coordinate: u32) -> Self {
        if coordinate < self.constrained {
            self
        } else {
            Self { threshold: 0.0, ridge: 0.0, ..self }
        }
    }

    /// The weight, and the sum of the results that `totals` lacks.
    #[inline]
    fn catch_up(self, [unshrunk, rate, stamp]: [f64; 3]) -> (f64, f64) {
        let drift = Drift { decay: self.ridge * rate, push: 0.0, threshold: self.threshold * rate };
        let (then, idle) = (soft(unshrunk, drift.threshold), self.steps - stamp);
        if drift.decay == 0.0 && drift.threshold == 0.0 {
            return (then, (idle + 1.0) * then);
        }
        let (now, sum) = drift.repeat_and_sum(then, idle);
        (now, then + sum)
    }
}

impl Adagrad {
    fn now(&self) -> CatchUp {
        let (ridge, constrained) = (self.step * self.penalty.l2, self.live.constrained());
        CatchUp { steps: self.steps as f64, threshold: self.threshold, ridge, constrained }
    }
}

impl Rule for Adagrad {
    fn steps(&self) -> u64 {
        self.steps
    }

    fn query(&self, coordinates: &[u32], point: &mut [f64]) {
        let now = self.now();
        for (w, &coordinate) in point.iter_mut().zip(coordinates) {
            *w = now.for_coordinate(coordinate).catch_up(self.live.get(coordinate)).0;
        }
    }

    fn apply(&mut self, gradient: &Gradient) -> Option<f64> {
        let (now, step, next) = (self.now(), self.step, (self.steps + 1) as f64);
        let mut descend = |coordinate: u32, numbers: [f64; 3], g: f64| {
            let (now, [v, sum]) =
                (now.for_coordinate(coordinate), &mut self.totals[coordinate as usize]);
            let (w, results) = now.catch_up(numbers);
            *sum += results;
            let mut rate = numbers[1];
            if g != 0.0 {
                let square = self.metric.square(coordinate);
                *v = self.metric.floored(*v, square) + square * g * g;
                rate = (v.sqrt() + EPSILON * square + now.ridge).recip();
            }
            [w - rate * (step * g + now.ridge * w), rate, next]
        };
        for (coordinate, g) in gradient.nonzeros() {
            self.live.update(coordinate, |numbers| descend(coordinate, numbers, g));
        }
        if self.penalty.radius.is_some() {
            self.live.update_all(|coordinate, numbers @ [.., stamp]| {
                if stamp == next { numbers } else { descend(coordinate, numbers, 0.0) }
            });
            self.live.prune_by(1);
        }
        Some(step * self.penalty.l1)
    }

    fn mass(&mut self, threshold: f64) -> Mass {
        self.live.mass_weighted(threshold)
    }

    fn settle(&mut self, threshold: f64) {
        self.threshold = threshold;
        self.steps += 1;
    }

    fn output(&self, weights: &mut [f64]) {
        let now = self.now();
        for (coordinate, (weight, [_, sum])) in (0..).zip(weights.iter_mut().zip(&self.totals)) {
            let (w, results) = now.for_coordinate(coordinate).catch_up(self.live.get(coordinate));
            *weight = if self.steps == 0 { w } else { (sum + results) / now.steps };
        }
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive.version(1).non_negative("step", &mut self.step).count("steps", &mut self.steps);
        self.metric.persist(archive.non_negative("threshold", &mut self.threshold));
        archive.column("v", &mut self.totals, |[v, _]| v);
        archive.column("sum", &mut self.totals, |[_, sum]| sum);
        self.live.persist(archive, ["unshrunk", "rate", "last_step"]);
        let ([_, rates, stamps], now) = (self.live.columns(), self.now());
        archive.require("rate", || rates.iter().all(|&rate| rate >= 0.0));
        archive.require("last_step", || stamps.iter().all(|at| (0.0..=now.steps).contains(at)));
    }
}
