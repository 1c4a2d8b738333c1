//! Damped Newton, with no matrix: conjugate gradients solve the system from Hessian products.
//!
//! ```text
//! H·d = −g;   w += η·d, halving η from 1 until f falls by 1e-4·η·|g·d|
//! ```

use nagrad_core::Result;

use super::objective::{HALVINGS, Iterate, Penalized, add, dot, moved};
use crate::{Archive, Setup, SmoothFunction, Solver};

/// The most Hessian products in one step.
const PRODUCTS: usize = 250;

struct DampedNewton {
    objective: Penalized,
    step: f64,
    tolerance: f64,
    point: Iterate,
}

pub(crate) fn build(setup: &Setup, start: &[f64]) -> Result<Box<dyn Solver>> {
    let tolerance = setup.options.fraction("cg-tol")?.unwrap_or(0.01);
    let (objective, point) = Penalized::new(setup, start);
    Ok(Box::new(DampedNewton { objective, step: setup.step.unwrap_or(1.0), tolerance, point }))
}

impl Solver for DampedNewton {
    fn step(&mut self, function: &mut dyn SmoothFunction) -> Result<()> {
        let here = self.objective.at(function, self.point.x.clone())?;
        let hessian_times = |v: &[f64]| self.objective.hessian_times(function, v);
        let direction = direction(&here.gradient, self.tolerance, hessian_times)?;
        let next = damp(&here, &direction, self.step, |x| self.objective.at(function, x))?;
        self.point = next.unwrap_or(here);
        Ok(())
    }

    fn point(&self) -> &[f64] {
        &self.point.x
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive.version(1).non_negative("step", &mut self.step);
        self.point.persist(archive.non_negative("tolerance", &mut self.tolerance));
    }
}

/// Solves H·d = −g until the residual is that share of ‖g‖. It stops early where the curvature
/// runs out, as it does for Huber and squared hinge; d then still leads downhill.
pub(super) fn direction(
    gradient: &[f64],
    tolerance: f64,
    mut hessian_times: impl FnMut(&[f64]) -> Result<Vec<f64>>,
) -> Result<Vec<f64>> {
    let mut direction = vec![0.0; gradient.len()];
    let mut residual = moved(&direction, -1.0, gradient);
    let (mut search, mut squares) = (residual.clone(), dot(gradient, gradient));
    let (enough, mut sharpest) = (tolerance * tolerance * squares, 0.0_f64);
    for products in 0..PRODUCTS {
        if squares <= enough {
            break;
        }
        let product = hessian_times(&search)?;
        let (curvature, length) = (dot(&search, &product), dot(&search, &search));
        sharpest = sharpest.max(curvature / length);
        if curvature <= 1e-14 * sharpest * length {
            return Ok(if products == 0 { search } else { direction });
        }
        add(&mut direction, squares / curvature, &search);
        add(&mut residual, -squares / curvature, &product);
        let before = std::mem::replace(&mut squares, dot(&residual, &residual));
        search = moved(&residual, squares / before, &search);
    }
    Ok(direction)
}

/// The first point along the direction at which the value has fallen enough.
pub(super) fn damp(
    from: &Iterate,
    direction: &[f64],
    mut step: f64,
    mut evaluate: impl FnMut(Vec<f64>) -> Result<Iterate>,
) -> Result<Option<Iterate>> {
    for _ in 0..HALVINGS {
        let next = evaluate(moved(&from.x, step, direction))?;
        let (shift, rise) = from.towards(&next);
        if rise <= 1e-4 * dot(&from.gradient, &shift) {
            return Ok(Some(next));
        }
        step /= 2.0;
    }
    Ok(None)
}
