//! Implicit Euler steps along Ẍ + α·Ẋ + β·∇²f·Ẋ + ∇f = 0 (Xie, 2024), from v = ∇f(x).
//!
//! ```text
//! x' = x + h·v';   v' = v − α·h·v' − β·(∇f(x') − ∇f(x)) − h·∇f(x')          output: the last x
//! ```
//!
//! So x' is the least point of f + ‖· − c‖²/(2τ), with c = x + h·(v + β·∇f(x))/(1 + α·h) and
//! τ = h·(β + h)/(1 + α·h). Newton's method finds it, and its passes count towards `epochs`.

use nagrad_core::Result;

use super::newton::{damp, direction};
use super::objective::{Iterate, Penalized, add, dot, moved};
use crate::rules::ode_explicit::Ode;
use crate::{Archive, Setup, SmoothFunction, Solver};

const NEWTON_STEPS: usize = 10;

struct OdeImplicit {
    objective: Penalized,
    ode: Ode,
    tolerance: f64,
    point: Iterate,
    /// Empty before the first step.
    velocity: Vec<f64>,
}

pub(crate) fn build(setup: &Setup, start: &[f64]) -> Result<Box<dyn Solver>> {
    let tolerance = setup.options.fraction("inner-tol")?.unwrap_or(1e-4);
    let (ode, (objective, point)) = (Ode::new(setup)?, Penalized::new(setup, start));
    Ok(Box::new(OdeImplicit { objective, ode, tolerance, point, velocity: Vec::new() }))
}

impl OdeImplicit {
    /// The least point of f + ‖· − centre‖²/(2τ), from one at which f was just evaluated.
    fn prox(
        &self,
        function: &mut dyn SmoothFunction,
        from: Iterate,
        centre: &[f64],
        tau: f64,
    ) -> Result<Iterate> {
        let tether = |mut point: Iterate| {
            let offset = moved(&point.x, -1.0, centre);
            point.value += dot(&offset, &offset) / (2.0 * tau);
            add(&mut point.gradient, 1.0 / tau, &offset);
            point
        };
        let squares = |point: &Iterate| dot(&point.gradient, &point.gradient);
        let mut point = tether(from);
        let enough = self.tolerance.powi(2) * squares(&point);
        for _ in 0..NEWTON_STEPS {
            if squares(&point) <= enough {
                break;
            }
            let direction = direction(&point.gradient, (enough / squares(&point)).sqrt(), |v| {
                Ok(moved(&self.objective.hessian_times(function, v)?, 1.0 / tau, v))
            })?;
            match damp(&point, &direction, 1.0, |x| self.objective.at(function, x).map(tether))? {
                Some(next) if next.x != point.x => point = next,
                _ => break,
            }
        }
        Ok(point)
    }
}

impl Solver for OdeImplicit {
    fn step(&mut self, function: &mut dyn SmoothFunction) -> Result<()> {
        let Ode { h, alpha, beta } = self.ode;
        let here = self.objective.at(function, self.point.x.clone())?;
        let velocity = if self.velocity.is_empty() { &here.gradient } else { &self.velocity };
        let reach = h / (1.0 + alpha * h);
        let centre = moved(&here.x, reach, &moved(velocity, beta, &here.gradient));
        let next = self.prox(function, here, &centre, reach * (beta + h))?;
        self.velocity =
            next.x.iter().zip(&self.point.x).map(|(new, old)| (new - old) / h).collect();
        self.point.x = next.x;
        Ok(())
    }

    fn point(&self) -> &[f64] {
        &self.point.x
    }

    fn persist(&mut self, archive: &mut Archive) {
        self.ode.persist(archive.version(1).non_negative("tolerance", &mut self.tolerance));
        self.point.persist(archive);
        let length = self.point.x.len();
        archive.checked("v", &mut self.velocity, |v| v.is_empty() || v.len() == length);
    }
}
