//! What the solvers share: the function with its penalty, and the points evaluated on it.

use nagrad_core::{Norms, Penalty, Result};

use crate::{Archive, Setup, SmoothFunction, shrink};

/// A search halves its step at most this often, and then stays where it is.
pub(super) const HALVINGS: usize = 100;

#[derive(Clone, Copy)]
pub(super) struct Penalized {
    penalty: Penalty,
    constrained: usize,
}

/// The smooth part, which is the function and the L2 term, at `x`.
#[derive(Clone)]
pub(super) struct Iterate {
    pub(super) x: Vec<f64>,
    pub(super) value: f64,
    /// Empty until the start is evaluated.
    pub(super) gradient: Vec<f64>,
}

impl Penalized {
    /// Also returns the starting point, projected into the ball.
    pub(super) fn new(setup: &Setup, start: &[f64]) -> (Self, Iterate) {
        let (penalty, constrained) = (setup.problem.penalty, setup.constrained);
        let mut x = start.to_vec();
        x.resize(setup.coordinates(), 0.0);
        shrink::project(&mut x[..constrained], 0.0, penalty.radius);
        (Self { penalty, constrained }, Iterate { x, value: 0.0, gradient: Vec::new() })
    }

    pub(super) fn at(&self, function: &mut dyn SmoothFunction, x: Vec<f64>) -> Result<Iterate> {
        let mut gradient = vec![0.0; x.len()];
        let loss = function.value_gradient(&x, &mut gradient)?;
        let weights = &x[..self.constrained];
        add(&mut gradient, self.penalty.l2, weights);
        Ok(Iterate { value: loss + self.penalty.l2 * dot(weights, weights) / 2.0, x, gradient })
    }

    /// Evaluates the point if it is the start.
    pub(super) fn begin(
        &self,
        function: &mut dyn SmoothFunction,
        point: &mut Iterate,
    ) -> Result<()> {
        if point.gradient.is_empty() {
            *point = self.at(function, point.x.clone())?;
        }
        Ok(())
    }

    /// The Hessian at the point last evaluated, times `v`.
    pub(super) fn hessian_times(
        &self,
        function: &mut dyn SmoothFunction,
        v: &[f64],
    ) -> Result<Vec<f64>> {
        let mut product = vec![0.0; v.len()];
        function.hessian_times(v, &mut product)?;
        add(&mut product, self.penalty.l2, &v[..self.constrained]);
        Ok(product)
    }

    /// P(x − step·g).
    pub(super) fn descend(&self, from: &Iterate, step: f64) -> Vec<f64> {
        let mut x = moved(&from.x, -step, &from.gradient);
        shrink::project(&mut x[..self.constrained], step * self.penalty.l1, self.penalty.radius);
        x
    }

    /// The change of the L1 penalty.
    pub(super) fn l1_rise(&self, from: &Iterate, to: &Iterate) -> f64 {
        let norm = |point: &Iterate| Norms::of(&point.x[..self.constrained]).l1;
        self.penalty.l1 * (norm(to) - norm(from))
    }
}

impl Iterate {
    /// The move to another point, and the change in value. Near the optimum, values differ by
    /// rounding alone; the mean of the slopes at both ends then tells the change.
    pub(super) fn towards(&self, to: &Self) -> (Vec<f64>, f64) {
        let (shift, rise) = (moved(&to.x, -1.0, &self.x), to.value - self.value);
        let by_slopes = || dot(&self.gradient, &shift).midpoint(dot(&to.gradient, &shift));
        let rise = if rise.abs() <= 1e-11 * self.value.abs() { by_slopes() } else { rise };
        (shift, rise)
    }

    pub(super) fn persist(&mut self, archive: &mut Archive) {
        let length = self.x.len();
        archive.vector("w", &mut self.x, length).value("value", &mut self.value);
        archive.checked("gradient", &mut self.gradient, |g| g.is_empty() || g.len() == length);
    }
}

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// x += factor·direction, as far as the direction reaches.
pub(super) fn add(x: &mut [f64], factor: f64, direction: &[f64]) {
    x.iter_mut().zip(direction).for_each(|(x, d)| *x += factor * d);
}

/// x + factor·direction.
pub(super) fn moved(x: &[f64], factor: f64, direction: &[f64]) -> Vec<f64> {
    x.iter().zip(direction).map(|(x, d)| x + factor * d).collect()
}
