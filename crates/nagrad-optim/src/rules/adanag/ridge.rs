//! AdaNAG's own form for an L2 penalty alone, at the cost of the gradient's non-zeros.
//!
//! The published rule adds the penalty's gradient to g, and so to every v at every step. Here it is
//! a proximal step, whose curvature adds to the metric as in Bartlett, Hazan and Rakhlin (2007).
//! The level Λ is the running total of (η/2)·l2.
//!
//! ```text
//! z = ((V + Λₜ₋₁)·z − (η/2)·g)/(V + Λₜ)
//! w = the mean of z₁…zₜ with weights t·(1 + Λₜ/V)
//! ```
//!
//! Between two touches u = z·(1 + Λ/V) is constant. So with A = Σ t and B = Σ t·Λₜ, such a span adds
//! u·ΔA to the weighted sum, and ΔA + ΔB/V to the weights. At l2 = 0 this is the published rule.

use prefetch_index::prefetch_index;

use super::PREFETCH_DISTANCE;
use super::cell::RunningSums;
use super::tuning::Tuning;
use crate::look_ahead::weight_of_terms;
use crate::metric::Metric;
use crate::{Archive, Gradient, Mass, Rule, Setup};

/// One coordinate, in half a cache line.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Cell {
    /// 1/V, or zero before the first gradient.
    rate: f64,
    u: f64,
    /// The weighted sum of z is this plus u·A.
    carry: f64,
    /// The sum of the weights is this plus A + B/V.
    weight_carry: f64,
}

impl Cell {
    #[inline]
    fn v(&self) -> f64 {
        if self.rate > 0.0 { self.rate.powi(-2) } else { 0.0 }
    }

    /// Takes a step of `-descent` in this new metric. Λ has yet to rise for it.
    #[inline]
    fn step(&mut self, sums: RunningSums, rate: f64, descent: f64) {
        let z = self.u / (1.0 + sums.level * self.rate);
        let u = z * (1.0 + sums.level * rate) - descent * rate;
        self.carry += (self.u - u) * sums.weight;
        self.weight_carry += (self.rate - rate) * sums.weighted_level;
        (self.u, self.rate) = (u, rate);
    }

    /// The weighted mean of all z so far, and of the present one again in place of `extra` steps.
    #[inline]
    fn mean(&self, sums: RunningSums, extra: f64) -> f64 {
        let (weight, level) = (sums.weight + extra, sums.weighted_level + extra * sums.level);
        (self.carry + self.u * weight) / (self.weight_carry + weight + self.rate * level)
    }
}

pub(super) struct RidgeAdanag {
    tuning: Tuning,
    l2: f64,
    constrained: usize,
    steps: u64,
    cells: Vec<Cell>,
    sums: RunningSums,
}

impl RidgeAdanag {
    pub(super) fn new(setup: &Setup, tuning: Tuning, start: &[f64]) -> Self {
        let mut cells = vec![Cell::default(); setup.coordinates()];
        for ((at, cell), &u) in (0..).zip(&mut cells).zip(start).filter(|it| *it.1 != 0.0) {
            *cell = Cell { rate: tuning.metric.starting(setup, at).sqrt().recip(), u, ..*cell };
        }
        let (l2, constrained) = (setup.problem.penalty.l2, setup.constrained);
        Self { tuning, l2, constrained, steps: 0, cells, sums: RunningSums::default() }
    }

    #[inline]
    fn sums_of(&self, coordinate: u32) -> RunningSums {
        if (coordinate as usize) < self.constrained { self.sums } else { self.sums.at_level_zero() }
    }

    #[inline]
    fn prefetch(&self, coordinates: &[u32], place: usize) {
        if let Some(&later) = coordinates.get(place + PREFETCH_DISTANCE) {
            prefetch_index(&self.cells, later as usize);
        }
    }
}

impl Rule for RidgeAdanag {
    fn steps(&self) -> u64 {
        self.steps
    }

    fn query(&self, coordinates: &[u32], point: &mut [f64]) {
        self.query_ahead(coordinates, 0.0, point);
    }

    fn query_ahead(&self, coordinates: &[u32], delay: f64, point: &mut [f64]) {
        let (next, last) = self.tuning.horizon(self.steps, delay);
        let coming = weight_of_terms(next, last);
        for (place, (out, &at)) in point.iter_mut().zip(coordinates).enumerate() {
            self.prefetch(coordinates, place);
            *out = self.cells[at as usize].mean(self.sums_of(at), coming);
        }
    }

    fn apply(&mut self, gradient: &Gradient) -> Option<f64> {
        let half_step = self.tuning.half_step.after(self.steps);
        for (place, (at, g)) in gradient.nonzeros().enumerate() {
            self.prefetch(gradient.coordinates, place);
            let (sums, metric) = (self.sums_of(at), &self.tuning.metric);
            let (cell, square) = (&mut self.cells[at as usize], metric.square(at));
            let v = metric.floored(cell.v(), square) + Metric::increment(g, square);
            cell.step(sums, v.sqrt().recip(), half_step * g);
        }
        Some(0.0)
    }

    /// Only a ball asks for this.
    fn mass(&mut self, _threshold: f64) -> Mass {
        Mass::default()
    }

    fn settle(&mut self, _threshold: f64) {
        self.sums.level += self.tuning.half_step.after(self.steps) * self.l2;
        self.steps += 1;
        self.sums.add_step(self.steps);
    }

    fn output(&self, weights: &mut [f64]) {
        let extra = if self.steps == 0 { 1.0 } else { 0.0 };
        for ((at, weight), cell) in (0..).zip(weights).zip(&self.cells) {
            *weight = cell.mean(self.sums_of(at), extra);
        }
    }

    fn persist(&mut self, archive: &mut Archive) {
        self.tuning.persist(archive.version(1).count("steps", &mut self.steps));
        self.sums.persist(archive);
        archive.column("rate", &mut self.cells, |cell| &mut cell.rate);
        archive.column("u", &mut self.cells, |cell| &mut cell.u);
        archive.column("carry", &mut self.cells, |cell| &mut cell.carry);
        archive.column("weight_carry", &mut self.cells, |cell| &mut cell.weight_carry);
    }
}
