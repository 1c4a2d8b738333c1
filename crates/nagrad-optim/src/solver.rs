//! Methods that search along lines or solve inner problems, and so call the function themselves.

use nagrad_core::Result;

use crate::Archive;

/// A smooth function: the mean loss over all rows without the penalty, or a caller's own.
pub trait SmoothFunction {
    /// Returns the value at `x`, and overwrites `gradient`.
    fn value_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<f64>;

    /// Overwrites `product` with the Hessian, at the point last evaluated, times `v`.
    fn hessian_times(&mut self, v: &[f64], product: &mut [f64]) -> Result<()>;
}

/// A full-gradient method whose whole state is in one place.
pub trait Solver: Send {
    /// Takes one step. If the function fails, the state stays as it was, so that the step can be
    /// repeated. No step relies on an evaluation that the function remembers from an earlier one.
    fn step(&mut self, function: &mut dyn SmoothFunction) -> Result<()>;

    fn point(&self) -> &[f64];

    /// As [`Rule::persist`](crate::Rule::persist).
    fn persist(&mut self, archive: &mut Archive);
}
