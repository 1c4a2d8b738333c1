//! What [`lazy`](super::lazy) keeps of a coordinate, and what a gradient does to it.

use multiversion::multiversion;

use crate::metric::Metric;

/// The cells that take their step together.
pub(super) const CHUNK: usize = 64;
/// How far ahead of its use a cell is asked from memory.
pub(super) const PREFETCH_DISTANCE: usize = 48;

/// One coordinate, in half a cache line.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub(super) struct Cell {
    pub(super) v: f64,
    /// 1/V.
    pub(super) rate: f64,
    /// k with the sign of z, or zero while z is.
    pub(super) key: f64,
    /// The weighted sum of z is this plus [`RunningSums::accrued`].
    pub(super) carry: f64,
}

/// Λ, A and B.
#[derive(Clone, Copy, Default)]
pub(super) struct RunningSums {
    pub(super) level: f64,
    pub(super) weight: f64,
    pub(super) weighted_level: f64,
}

impl RunningSums {
    /// As an intercept sees them.
    #[inline(always)]
    pub(super) fn at_level_zero(self) -> Self {
        Self { weight: self.weight, ..Self::default() }
    }

    /// Counts step `t`, which ended at the present level.
    pub(super) fn add_step(&mut self, t: u64) {
        let t = t as f64;
        self.weight = t * (t + 1.0) / 2.0;
        self.weighted_level += t * self.level;
    }

    /// ±1, or 0 at rest; computed without a branch, which could not be predicted.
    #[inline(always)]
    pub(super) fn sign(cell: &Cell) -> f64 {
        let mask = u64::from(cell.key.abs() > 0.0).wrapping_neg();
        f64::from_bits(1f64.copysign(cell.key).to_bits() & mask)
    }

    #[inline(always)]
    pub(super) fn z(self, cell: &Cell) -> f64 {
        (cell.key - Self::sign(cell) * self.level) * cell.rate
    }

    #[inline(always)]
    pub(super) fn accrued(self, cell: &Cell) -> f64 {
        (cell.key * self.weight - Self::sign(cell) * self.weighted_level) * cell.rate
    }

    /// Ends the cell's span, and returns the z that it had.
    #[inline(always)]
    pub(super) fn close(self, cell: &mut Cell) -> f64 {
        let z = self.z(cell);
        cell.carry += self.accrued(cell);
        cell.key = 0.0;
        z
    }

    /// Starts a span with V·z = `scaled`.
    #[inline(always)]
    pub(super) fn open(self, cell: &mut Cell, scaled: f64) {
        let key = scaled.abs() + self.level;
        cell.key = if key == self.level { 0.0 } else { key.copysign(scaled) };
        cell.carry -= self.accrued(cell);
    }
}

/// The cells that a gradient touches, copied into columns for the vector instructions.
pub(super) struct Touched {
    pub(super) len: usize,
    pub(super) coordinates: [u32; CHUNK],
    /// The fields of the cells.
    cells: [[f64; CHUNK]; 4],
    gradient: [f64; CHUNK],
    /// The metric's s².
    squares: [f64; CHUNK],
    /// What the step of each adds to the norm and the slope of the mass.
    pub(super) norms: [f64; CHUNK],
    pub(super) slopes: [f64; CHUNK],
}

impl Touched {
    pub(super) fn new() -> Self {
        let zeros = [0.0; CHUNK];
        Self {
            len: 0,
            coordinates: [0; CHUNK],
            cells: [zeros; 4],
            gradient: zeros,
            squares: zeros,
            norms: zeros,
            slopes: zeros,
        }
    }

    /// Adds a cell, unless its gradient is zero.
    #[inline(always)]
    pub(super) fn push(&mut self, coordinate: u32, cell: Cell, g: f64, square: f64) {
        let at = self.len % CHUNK;
        self.set(at, cell);
        (self.coordinates[at], self.gradient[at], self.squares[at]) = (coordinate, g, square);
        self.len += usize::from(g != 0.0);
    }

    #[inline(always)]
    pub(super) fn cell(&self, at: usize) -> Cell {
        let [v, rate, key, carry] = &self.cells;
        Cell { v: v[at], rate: rate[at], key: key[at], carry: carry[at] }
    }

    #[inline(always)]
    fn set(&mut self, at: usize, cell: Cell) {
        let [v, rate, key, carry] = &mut self.cells;
        (v[at], rate[at], key[at], carry[at]) = (cell.v, cell.rate, cell.key, cell.carry);
    }
}

/// Takes the gradient step of each cell, and returns how many of them were live before it.
/// `ridge` is the R of [`ridge`](super::ridge).
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub(super) fn descend(
    touched: &mut Touched,
    sums: RunningSums,
    metric: &Metric,
    half_step: f64,
    ridge: f64,
) -> u64 {
    let mut were_live = 0;
    for at in 0..touched.len.min(CHUNK) {
        let (mut cell, g, square) = (touched.cell(at), touched.gradient[at], touched.squares[at]);
        let (before, old_rate) = (RunningSums::sign(&cell), cell.rate);
        let z = sums.close(&mut cell);
        cell.v = metric.floored(cell.v, square) + Metric::increment(g, square);
        let root = cell.v.sqrt();
        cell.rate = root.recip();
        let stiffness = if ridge > 0.0 { (root + ridge) / (1.0 + ridge * old_rate) } else { root };
        sums.open(&mut cell, z * stiffness - half_step * g);
        let after = RunningSums::sign(&cell);
        touched.norms[at] = after * sums.z(&cell) - before * z;
        touched.slopes[at] = after.abs() * cell.rate - before.abs() * old_rate;
        were_live += u64::from(before != 0.0);
        touched.set(at, cell);
    }
    were_live
}
