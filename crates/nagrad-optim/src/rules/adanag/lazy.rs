//! AdaNAG with no L2 penalty, or with that of [`ridge`](super::ridge), at the cost of the gradient's non-zeros.
//!
//! Let the level Λ be the running total of the thresholds. Between two touches a coordinate has
//! |z| = max(k − Λ, 0)/V, where its key k = V·|z| + Λ was fixed at the last one. So shrinking all
//! coordinates means raising Λ, and retiring those whose key it passes.
//!
//! w is the mean of z₁…zₜ with weights 1…t. With A = Σ t and B = Σ t·Λₜ, a span in which a
//! coordinate is live and untouched adds ±(k·ΔA − ΔB)/V to its weighted sum.
//!
//! Under an L2 penalty, the z of this file and of its cells stands for the u of `ridge`.

use prefetch_index::prefetch_index;

use super::cell::{CHUNK, Cell, PREFETCH_DISTANCE, RunningSums, Touched, descend};
use super::queue::{QueuedKey, RadixHeap};
use super::ridge::Ridge;
use super::tuning::Tuning;
use crate::look_ahead::weight_of_terms;
use crate::{Archive, Gradient, Mass, Rule, Setup};

/// A rebase visits every live coordinate, so it waits until that is a small part of the work.
const WORK_PER_LIVE: u64 = 16;
const LEAST_WORK: u64 = 4096;

pub(super) struct LazyAdanag {
    tuning: Tuning,
    l1: f64,
    ridge: Ridge,
    constrained: usize,
    /// Whether there is a ball or an L1 penalty. If not, Λ stays zero and nothing needs the queue.
    shrinks: bool,
    steps: u64,
    cells: Vec<Cell>,
    sums: RunningSums,
    /// Λ when this step began.
    base: f64,
    /// The mass of the constrained z at the present Λ, kept up to date at every touch.
    mass: Mass,
    /// The key of every non-zero z. Keys that a later touch replaced stay in it, and are skipped.
    queue: RadixHeap,
    /// Touches and steps since the last rebase.
    work: u64,
    due: Vec<QueuedKey>,
    touched: Box<Touched>,
}

impl LazyAdanag {
    pub(super) fn new(setup: &Setup, tuning: Tuning, start: &[f64]) -> Self {
        let mut lazy = Self {
            tuning,
            l1: setup.problem.penalty.l1,
            ridge: Ridge::new(setup),
            constrained: setup.constrained,
            shrinks: setup.problem.penalty.sparsifies(),
            steps: 0,
            cells: vec![Cell::default(); setup.coordinates()],
            sums: RunningSums::default(),
            base: 0.0,
            mass: Mass::default(),
            queue: RadixHeap::new(0.0),
            work: 0,
            due: Vec::new(),
            touched: Box::new(Touched::new()),
        };
        for (coordinate, &weight) in (0..).zip(start).filter(|&(_, &weight)| weight != 0.0) {
            let v = lazy.tuning.metric.starting(setup, coordinate);
            let cell = &mut lazy.cells[coordinate as usize];
            (cell.v, cell.rate) = (v, v.sqrt().recip());
            lazy.open(coordinate, weight * v.sqrt());
        }
        lazy
    }

    #[inline]
    fn thresholds(&self, coordinate: u32) -> bool {
        self.shrinks && (coordinate as usize) < self.constrained
    }

    /// For an intercept, Λ is always zero.
    #[inline]
    fn sums_of(&self, coordinate: u32) -> RunningSums {
        if self.thresholds(coordinate) { self.sums } else { self.sums.at_level_zero() }
    }

    #[inline(always)]
    fn open(&mut self, coordinate: u32, scaled: f64) {
        let (sums, counted) = (self.sums_of(coordinate), self.thresholds(coordinate));
        let cell = &mut self.cells[coordinate as usize];
        sums.open(cell, scaled);
        if counted && cell.key.abs() > 0.0 {
            self.mass.norm += sums.z(cell).abs();
            self.mass.slope += cell.rate;
            self.mass.count += 1;
            self.queue.push(QueuedKey { key: cell.key.abs(), coordinate });
        }
    }

    #[inline]
    fn prefetch(&self, coordinate: Option<u32>) {
        if let Some(coordinate) = coordinate {
            prefetch_index(&self.cells, coordinate as usize);
            self.ridge.prefetch(coordinate);
        }
    }

    /// Whether the entry at this place of `due` is still its cell's key.
    #[inline]
    fn is_current(&self, place: usize) -> bool {
        self.prefetch(self.due.get(place + PREFETCH_DISTANCE).map(|entry| entry.coordinate));
        let entry = self.due[place];
        self.cells[entry.coordinate as usize].key.abs() == entry.key
    }

    fn raise(&mut self, threshold: f64) {
        let level = self.base + threshold;
        if level > self.sums.level {
            self.mass.norm -= (level - self.sums.level) * self.mass.slope;
            self.sums.level = level;
            self.queue.raise(level, &mut self.due);
            self.retire();
        }
        if self.mass.count == 0 {
            self.mass = Mass::default();
        }
    }

    /// Closes the cells whose key is due. Whether an entry is still its cell's key cannot be
    /// predicted, so they are first sifted without a branch.
    fn retire(&mut self) {
        let Self { cells, due, sums, mass, .. } = self;
        let (sums, mut gone) = (*sums, Mass::default());
        let mut current = [0; CHUNK];
        for (nth, entries) in due.chunks(CHUNK).enumerate() {
            let mut count = 0;
            for (place, entry) in (nth * CHUNK..).zip(entries) {
                if let Some(later) = due.get(place + PREFETCH_DISTANCE) {
                    prefetch_index(&*cells, later.coordinate as usize);
                }
                current[count % CHUNK] = entry.coordinate;
                count += usize::from(cells[entry.coordinate as usize].key.abs() == entry.key);
            }
            for &coordinate in &current[..count] {
                let cell = &mut cells[coordinate as usize];
                let sign = RunningSums::sign(cell);
                // Λ has passed the key, so z has the wrong sign: this is what was taken too much.
                gone.norm += sign * sums.close(cell);
                gone.slope += sign.abs() * cell.rate;
                gone.count += u64::from(sign != 0.0);
            }
        }

        mass.norm -= gone.norm;
        mass.slope -= gone.slope;
        mass.count -= gone.count;
        due.clear();
    }

    /// Takes the step of the cells in `touched`, which are all intercepts or all weights.
    fn step_touched(&mut self, half_step: f64) {
        let first = self.touched.coordinates[0];
        let (sums, counted) = (self.sums_of(first), self.thresholds(first));
        let Self { touched, cells, queue, tuning, ridge, .. } = self;
        let were_live = descend(touched, sums, &tuning.metric, half_step, ridge.level(first));
        let mut mass = self.mass;
        for at in 0..std::mem::take(&mut touched.len).min(CHUNK) {
            let (coordinate, cell) = (touched.coordinates[at], touched.cell(at));
            let old = std::mem::replace(&mut cells[coordinate as usize], cell);
            ridge.touch(coordinate, old.rate, cell.rate);
            mass.norm += touched.norms[at];
            mass.slope += touched.slopes[at];
            if counted && cell.key.abs() > 0.0 {
                mass.count += 1;
                queue.push(QueuedKey { key: cell.key.abs(), coordinate });
            }
        }
        if counted {
            self.mass = Mass { count: mass.count - were_live, ..mass };
        }
    }

    /// Returns Λ to zero, drops the replaced entries and sums the mass afresh, so that neither
    /// rounding errors nor garbage pile up, however long the run.
    fn rebase(&mut self) {
        self.queue.reset(&mut self.due);
        let mut live = 0;
        for place in 0..self.due.len() {
            if self.is_current(place) {
                let coordinate = self.due[place].coordinate;
                let cell = &mut self.cells[coordinate as usize];
                self.due[live] = QueuedKey { key: self.sums.close(cell) / cell.rate, coordinate };
                live += 1;
            }
        }
        self.sums = self.sums.at_level_zero();
        (self.mass, self.work) = (Mass::default(), 0);
        for place in 0..live {
            self.prefetch(self.due.get(place + PREFETCH_DISTANCE).map(|entry| entry.coordinate));
            self.open(self.due[place].coordinate, self.due[place].key);
        }
        self.due.clear();
    }

    /// The weighted mean of all z so far, and of the present one again with weight `extra`.
    #[inline]
    fn mean(&self, coordinate: u32, extra: f64) -> f64 {
        let (sums, cell) = (self.sums_of(coordinate), &self.cells[coordinate as usize]);
        let weight = sums.weight + extra + self.ridge.added_weight(coordinate, cell.rate, extra);
        (cell.carry + sums.accrued(cell) + extra * sums.z(cell)) / weight
    }

    /// Derives the queue, each 1/V and the live count after a load. Returns whether the entries
    /// are valid, and hold every live key.
    fn rebuild(&mut self, entries: impl Iterator<Item = QueuedKey>) -> bool {
        let mut queued = vec![false; self.cells.len()];
        self.queue = RadixHeap::new(self.sums.level);
        for entry @ QueuedKey { key, coordinate } in entries {
            if !self.thresholds(coordinate) || key <= self.sums.level {
                return false;
            }
            queued[coordinate as usize] |= self.cells[coordinate as usize].key.abs() == key;
            self.queue.push(entry);
        }
        for cell in &mut self.cells {
            cell.rate = if cell.v > 0.0 { cell.v.sqrt().recip() } else { 0.0 };
        }
        let live =
            (0..).zip(&self.cells).filter(|&(at, cell)| self.thresholds(at) && cell.key != 0.0);
        self.mass.count = live.count() as u64;
        self.mass.count == queued.into_iter().map(u64::from).sum::<u64>()
    }
}

impl Rule for LazyAdanag {
    fn steps(&self) -> u64 {
        self.steps
    }

    fn query(&self, coordinates: &[u32], point: &mut [f64]) {
        self.query_ahead(coordinates, 0.0, point);
    }

    fn query_ahead(&self, coordinates: &[u32], delay: f64, point: &mut [f64]) {
        let (next, last) = self.tuning.horizon(self.steps, delay);
        let coming = weight_of_terms(next, last);
        for (place, (out, &coordinate)) in point.iter_mut().zip(coordinates).enumerate() {
            self.prefetch(coordinates.get(place + PREFETCH_DISTANCE).copied());
            *out = self.mean(coordinate, coming);
        }
    }

    fn apply(&mut self, gradient: &Gradient) -> Option<f64> {
        let Gradient { coordinates, values, .. } = *gradient;
        let half_step = self.tuning.half_step.after(self.steps);
        let mut intercepts = false;
        for (place, (&coordinate, &g)) in coordinates.iter().zip(values).enumerate() {
            self.prefetch(coordinates.get(place + PREFETCH_DISTANCE).copied());
            let is_intercept = coordinate as usize >= self.constrained;
            if self.touched.len == CHUNK || is_intercept != intercepts {
                self.step_touched(half_step);
                intercepts = is_intercept;
            }
            let (cell, square) =
                (self.cells[coordinate as usize], self.tuning.metric.square(coordinate));
            self.touched.push(coordinate, cell, g, square);
        }
        self.step_touched(half_step);
        self.work += coordinates.len() as u64 + 1;
        self.base = self.sums.level;
        Some(half_step * self.l1)
    }

    fn mass(&mut self, threshold: f64) -> Mass {
        self.raise(threshold);
        self.mass
    }

    fn settle(&mut self, threshold: f64) {
        self.raise(threshold);
        self.ridge.add_step(self.steps + 1, self.tuning.half_step.after(self.steps));
        self.steps += 1;
        self.sums.add_step(self.steps);
        if self.work > WORK_PER_LIVE * self.mass.count + LEAST_WORK {
            self.rebase();
        }
    }

    fn output(&self, weights: &mut [f64]) {
        let extra = if self.steps == 0 { 1.0 } else { 0.0 };
        for (coordinate, weight) in (0..).zip(weights) {
            *weight = self.mean(coordinate, extra);
        }
    }

    fn persist(&mut self, archive: &mut Archive) {
        self.tuning.persist(archive.version(1).count("steps", &mut self.steps));
        let RunningSums { level, weight, weighted_level } = &mut self.sums;
        archive.non_negative("level", level).value("A", weight).value("B", weighted_level);
        self.ridge.persist(archive);
        archive.value("norm", &mut self.mass.norm).value("slope", &mut self.mass.slope);
        archive.count("work", &mut self.work).column("v", &mut self.cells, |cell| &mut cell.v);
        archive.column("key", &mut self.cells, |cell| &mut cell.key);
        archive.column("carry", &mut self.cells, |cell| &mut cell.carry);
        // The order in which keys retire decides how the norm is rounded, so it is saved too.
        let (mut keys, mut coordinates): (Vec<_>, Vec<_>) =
            self.queue.entries().map(|entry| (entry.key, entry.coordinate)).unzip();
        archive.value("queued", &mut coordinates).vector(
            "queued_keys",
            &mut keys,
            coordinates.len(),
        );
        let entries = keys.into_iter().zip(coordinates);
        archive.require("queued", || {
            self.rebuild(entries.map(|(key, coordinate)| QueuedKey { key, coordinate }))
        });
    }
}
