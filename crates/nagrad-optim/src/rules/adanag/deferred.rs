//! AdaNAG with the published L2 term and no ball, for more coordinates than fit in the cache.
//!
//! The penalty's gradient feeds v, so the steps of an untouched coordinate have no closed form.
//! But they depend on no other coordinate, and so they can wait. A coordinate *catches up* when a
//! batch needs it, and every few dozen steps all do, on all threads. They go a block at a time, which
//! takes its steps without leaving the cache.
//!
//! The arithmetic is that of [`SweptAdanag`], so the result is the same to the bit, whenever they
//! catch up. The sweep also keeps the intercepts, and saves the state.

use std::cell::RefCell;
use std::ops::Range;

use multiversion::multiversion;
use nagrad_core::Penalty;
use prefetch_index::prefetch_index;
use rayon::prelude::*;

use super::cell::PREFETCH_DISTANCE;
use super::swept::{SweptAdanag, theta};
use crate::metric::Metric;
use crate::{Archive, Gradient, Mass, Rule, Setup, shrink};

/// With fewer coordinates than this, a sweep of them all is as fast.
pub(super) const LEAST_COORDINATES: usize = 1 << 14;
/// The cells that step together. At a power of two, the columns would share sets of the cache.
const BLOCK: usize = 9 * LANES;
/// The cells in one turn of the innermost loop.
const LANES: usize = 32;
/// The cells that a thread takes at a time.
const TASK: usize = 1 << 13;
/// Visiting a cell costs about as much as this many of its steps.
const STEPS_PER_VISIT: u64 = 3;

/// One coordinate, in half a cache line.
#[derive(Clone, Copy)]
#[repr(align(32))]
struct Cell {
    z: f64,
    w: f64,
    v: f64,
    /// The steps that it has taken. One that has never moved is ahead for ever.
    steps: f64,
}

impl Cell {
    const UNMOVED: Self = Self { z: 0.0, w: 0.0, v: 0.0, steps: f64::INFINITY };
}

pub(super) struct DeferredAdanag {
    swept: SweptAdanag,
    /// A query catches up in them, which changes no result.
    deferred: RefCell<Deferred>,
}

struct Deferred {
    /// By constrained coordinate.
    cells: Vec<Cell>,
    block: Box<Block>,
    /// The steps at which all were last up to date, and those that batches have caught up on since.
    level_at: u64,
    work: u64,
}

impl DeferredAdanag {
    pub(super) fn new(setup: &Setup, swept: SweptAdanag) -> Self {
        let cells = vec![Cell::UNMOVED; setup.constrained];
        let deferred = Deferred { cells, block: Box::new(Block::EMPTY), level_at: 0, work: 0 };
        let mut rule = Self { swept, deferred: RefCell::new(deferred) };
        rule.take_from_sweep();
        rule
    }

    fn take_from_sweep(&mut self) {
        let (Deferred { cells, level_at, .. }, steps) =
            (self.deferred.get_mut(), self.swept.steps());
        *level_at = steps;
        cells.fill(Cell::UNMOVED);
        self.swept
            .live
            .drain(|at, [z, w, v, ..]| cells[at as usize] = Cell { z, w, v, steps: steps as f64 });
    }
}

impl Deferred {
    fn catch_up_all(&mut self, swept: &SweptAdanag) {
        let missed = self.level_at..swept.steps();
        self.cells.par_chunks_mut(TASK).enumerate().for_each(|(nth, cells)| {
            let mut block = Block::EMPTY;
            for at in 0..cells.len() {
                let (cell, square) =
                    (cells[at], swept.tuning.metric.square((nth * TASK + at) as u32));
                block.push(cell.steps < missed.end as f64, at as u32, cell, square);
                if block.len == BLOCK || at + 1 == cells.len() {
                    block.advance(swept, missed.clone(), cells);
                }
            }
        });
        (self.level_at, self.work) = (missed.end, 0);
    }

    fn catch_up(&mut self, swept: &SweptAdanag, coordinates: &[u32]) {
        let missed = self.level_at..swept.steps();
        let Self { cells, block, work, .. } = self;
        for (place, &at) in coordinates.iter().enumerate() {
            if let Some(&later) = coordinates.get(place + PREFETCH_DISTANCE) {
                prefetch_index(&*cells, later as usize);
            }
            let cell = cells.get(at as usize).copied().unwrap_or(Cell::UNMOVED);
            block.push(cell.steps < missed.end as f64, at, cell, swept.tuning.metric.square(at));
            if block.len == BLOCK || place + 1 == coordinates.len() {
                *work += block.len as u64 * (missed.end - missed.start);
                block.advance(swept, missed.clone(), cells);
            }
        }
    }
}

/// Some cells, copied into columns for the vector instructions.
#[repr(C, align(64))]
struct Block {
    z: [f64; BLOCK],
    w: [f64; BLOCK],
    v: [f64; BLOCK],
    steps: [f64; BLOCK],
    /// The metric's s².
    squares: [f64; BLOCK],
    /// The loss's gradient, which is zero in catching up.
    gradient: [f64; BLOCK],
    places: [u32; BLOCK],
    len: usize,
}

impl Block {
    const EMPTY: Self = {
        let zeros = [0.0; BLOCK];
        Self {
            z: zeros,
            w: zeros,
            v: zeros,
            steps: zeros,
            squares: zeros,
            gradient: zeros,
            places: [0; BLOCK],
            len: 0,
        }
    };

    /// Whether a cell is `wanted` cannot be predicted, so nothing branches on it.
    #[inline(always)]
    fn push(&mut self, wanted: bool, place: u32, Cell { z, w, v, steps }: Cell, square: f64) {
        let at = self.len;
        (self.z[at], self.w[at], self.v[at], self.steps[at]) = (z, w, v, steps);
        (self.squares[at], self.places[at]) = (square, place);
        self.len += usize::from(wanted);
    }

    /// Takes those of the steps that each cell lacks, and puts the cells back in their places.
    fn advance(&mut self, swept: &SweptAdanag, steps: Range<u64>, cells: &mut [Cell]) {
        if self.len > 0 {
            for before in steps.clone() {
                step(self, before, swept.tuning.half_step.after(before), swept.penalty);
            }
        }
        for at in 0..std::mem::take(&mut self.len) {
            let (z, w, v) = (self.z[at], self.w[at], self.v[at]);
            cells[self.places[at] as usize] = Cell { z, w, v, steps: steps.end as f64 };
        }
    }
}

/// The step that follows this many, for the cells that have yet to take it.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn step(block: &mut Block, before: u64, half_step: f64, Penalty { l1, l2, .. }: Penalty) {
    let (theta, threshold) = (theta(before), half_step * l1);
    for at in 0..block.len.next_multiple_of(LANES).min(BLOCK) {
        let (z, w, square) = (block.z[at], block.w[at], block.squares[at]);
        let is_due = block.steps[at] <= before as f64;
        let if_due = |x: f64| if is_due { x } else { 0.0 };
        let g = if_due(block.gradient[at] + l2 * (w + theta * (z - w)));
        block.v[at] += if g == 0.0 { 0.0 } else { Metric::increment(g, square) };
        let rate = block.v[at].max(Metric::increment(0.0, square)).sqrt().recip();
        let z = z - half_step * g * rate;
        let z = if threshold > 0.0 { shrink::soft(z, if_due(threshold) * rate) } else { z };
        (block.z[at], block.w[at]) = (z, w + if_due(theta) * (z - w));
    }
}

impl Rule for DeferredAdanag {
    fn steps(&self) -> u64 {
        self.swept.steps()
    }

    fn query(&self, coordinates: &[u32], point: &mut [f64]) {
        self.query_ahead(coordinates, 0.0, point);
    }

    fn query_ahead(&self, coordinates: &[u32], delay: f64, point: &mut [f64]) {
        let (deferred, theta) = (&mut *self.deferred.borrow_mut(), self.swept.share_of_z(delay));
        deferred.catch_up(&self.swept, coordinates);
        for (out, &at) in point.iter_mut().zip(coordinates) {
            let [z, w] = match deferred.cells.get(at as usize) {
                Some(cell) => [cell.z, cell.w],
                None => [0, 1].map(|column| self.swept.live.get(at)[column]),
            };
            *out = w + theta * (z - w);
        }
    }

    /// With no ball the threshold is known, so the cells take their whole step here.
    fn apply(&mut self, gradient: &Gradient) -> Option<f64> {
        let (deferred, swept) = (self.deferred.get_mut(), &self.swept);
        deferred.catch_up(swept, gradient.coordinates);
        let (Deferred { cells, block, .. }, now) = (deferred, swept.steps());
        let (mut intercepts, mut slopes) = (Vec::new(), Vec::new());
        for (at, g) in gradient.nonzeros() {
            let Some(&cell) = cells.get(at as usize) else {
                intercepts.push(at);
                slopes.push(g);
                continue;
            };
            let square = swept.tuning.metric.square(at);
            let v = swept.tuning.metric.floored(cell.v, square);
            block.gradient[block.len] = g;
            block.push(true, at, Cell { v, steps: now as f64, ..cell }, square);
            if block.len == BLOCK {
                block.advance(swept, now..now + 1, cells);
            }
        }
        block.advance(swept, now..now + 1, cells);
        block.gradient.fill(0.0);
        self.swept.apply(&Gradient { coordinates: &intercepts, values: &slopes, ..*gradient })
    }

    /// Only a ball asks for this.
    fn mass(&mut self, threshold: f64) -> Mass {
        self.swept.mass(threshold)
    }

    fn settle(&mut self, threshold: f64) {
        self.swept.settle(threshold);
        // The longer all wait, the more steps each batch has to catch up on, and on one thread.
        let deferred = self.deferred.get_mut();
        if deferred.work > STEPS_PER_VISIT * deferred.cells.len() as u64 {
            deferred.catch_up_all(&self.swept);
        }
    }

    fn output(&self, weights: &mut [f64]) {
        let deferred = &mut *self.deferred.borrow_mut();
        deferred.catch_up_all(&self.swept);
        weights.iter_mut().zip(&deferred.cells).for_each(|(weight, cell)| *weight = cell.w);
        self.swept.output(weights);
    }

    fn persist(&mut self, archive: &mut Archive) {
        let (deferred, loads) = (self.deferred.get_mut(), archive.is_loading());
        deferred.catch_up_all(&self.swept);
        for (at, cell) in (0..).zip(&deferred.cells).filter(|(_, cell)| cell.steps.is_finite()) {
            self.swept.live.update(at, |_| [cell.z, cell.w, cell.v, 0.0, 0.0, 0.0]);
        }
        self.swept.persist(archive);
        // A load that failed leaves the sweep in no state to be read.
        if archive.is_loading() == loads {
            self.take_from_sweep();
        }
    }
}

#[cfg(test)]
mod tests {
    use nagrad_core::{DataStats, Loss, Problem};
    use rand::{Rng, SeedableRng};

    use super::super::tuning::Tuning;
    use super::*;
    use crate::gradient::BatchSize;

    const FEATURES: usize = 700;

    fn setup(seed: u64) -> Setup {
        let penalty = Penalty { l1: [0.0, 2e-3][seed as usize % 2], l2: 0.01, radius: None };
        let profile = DataStats {
            rows: 900,
            nonzeros: 9000,
            weight: 900.0,
            squares: 5000.0,
            ..DataStats::default()
        };
        Setup {
            problem: Problem { loss: Loss::Logistic, outputs: 1, intercept: true, penalty },
            constrained: FEATURES,
            free: 1,
            step: (seed % 4 < 2).then_some(0.5),
            options: Default::default(),
            seed,
            profile,
            batch: BatchSize::Rows(8),
            contributors: 1,
            delay: 0.0,
            look_ahead: true,
            feature_sizes: (0..FEATURES).map(|at| (at % 20) as f64).collect(),
            smoothness: None,
        }
    }

    #[test]
    fn deferring_gives_the_bits_of_the_sweep_across_saves() {
        for seed in 0..8 {
            let (setup, mut random) = (setup(seed), rand_pcg::Pcg64Mcg::seed_from_u64(seed));
            let start = Vec::from_iter((0..=FEATURES).map(|at| f64::from(seed > 3 && at % 7 == 0)));
            let new = || SweptAdanag::new(&setup, Tuning::new(&setup).unwrap(), &start);
            let mut rules: [Box<dyn Rule>; 2] =
                [Box::new(new()), Box::new(DeferredAdanag::new(&setup, new()))];
            for step in 1..=150 {
                let share = [0.01, 0.05, 0.9][step % 11 / 5];
                let mut draw = || {
                    Vec::from_iter(
                        (0..=FEATURES as u32).rev().filter(|_| random.random_bool(share)),
                    )
                };
                // A stale push is for other coordinates than the last pull.
                let (pulled, coordinates) = (draw(), &draw());
                let values = &Vec::from_iter(
                    coordinates.iter().map(|_| f64::from(random.random_range(-3..4)) / 10.0),
                );
                let [swept, deferred] = rules.each_mut().map(|rule| {
                    let (mut point, mut weights) =
                        (vec![0.0; pulled.len()], vec![0.0; FEATURES + 1]);
                    rule.query_ahead(&pulled, 2.0, &mut point);
                    let floor =
                        rule.apply(&Gradient { coordinates, values, ..Gradient::default() });
                    rule.settle(floor.unwrap());
                    if step % 50 == 0 {
                        rule.output(&mut weights);
                    }
                    (point, weights)
                });
                assert!(swept == deferred, "seed {seed}, step {step}");
                if step == 70 + seed as usize {
                    // Each goes on from the other's state.
                    let states = rules.each_mut().map(|rule| Archive::save(|it| rule.persist(it)));
                    for (rule, state) in rules.iter_mut().rev().zip(states) {
                        Archive::load(state, |it| rule.persist(it)).unwrap();
                    }
                }
            }
        }
    }
}
