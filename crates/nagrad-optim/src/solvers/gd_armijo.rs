//! Gradient descent with a line search.
//!
//! ```text
//! w' = P(w − η·g), halving η from 1 until f(w') ≤ f(w) + g·(w' − w) + ‖w' − w‖²/(2η)
//! ```
//!
//! Without P, that is a fall of η·‖g‖²/2. The exact search finds the least f along −g instead.

use nagrad_core::{Result, invalid};

use super::objective::{HALVINGS, Iterate, Penalized, dot};
use crate::{Archive, Setup, SmoothFunction, Solver};

struct GdArmijo {
    objective: Penalized,
    exact: bool,
    /// Where each search begins.
    step: f64,
    point: Iterate,
}

pub(crate) fn build(setup: &Setup, start: &[f64]) -> Result<Box<dyn Solver>> {
    let exact = setup.options.choice("search", &[("backtracking", false), ("exact", true)])?;
    if exact && (setup.problem.penalty.l1 > 0.0 || setup.problem.penalty.radius.is_some()) {
        return Err(invalid!(
            "search=exact follows a straight line, which --l1 and --radius bend: \
             use search=backtracking"
        )
        .about("set"));
    }
    let (objective, point) = Penalized::new(setup, start);
    Ok(Box::new(GdArmijo { objective, exact, step: setup.step.unwrap_or(1.0), point }))
}

impl GdArmijo {
    fn at(&self, function: &mut dyn SmoothFunction, step: f64) -> Result<Iterate> {
        self.objective.at(function, self.objective.descend(&self.point, step))
    }

    fn backtrack(&self, function: &mut dyn SmoothFunction) -> Result<Option<Iterate>> {
        let mut step = self.step;
        for _ in 0..HALVINGS {
            let next = self.at(function, step)?;
            let (shift, rise) = self.point.towards(&next);
            if rise <= dot(&self.point.gradient, &shift) + dot(&shift, &shift) / (2.0 * step) {
                return Ok(Some(next));
            }
            step /= 2.0;
        }
        Ok(None)
    }

    /// Finds the zero of the slope along the line by secants, kept between its known signs.
    fn search(&self, function: &mut dyn SmoothFunction) -> Result<Option<Iterate>> {
        let first = -dot(&self.point.gradient, &self.point.gradient);
        let (mut low, mut high, mut best) = (0.0, f64::INFINITY, None);
        let (mut last, mut step) = ((0.0, first), self.step);
        for _ in 0..HALVINGS {
            let next = self.at(function, step)?;
            let slope = -dot(&next.gradient, &self.point.gradient);
            if slope.abs() <= -1e-8 * first || next.x == self.point.x {
                return Ok(Some(next));
            }
            if slope < 0.0 {
                (low, best) = (step, Some(next));
            } else {
                high = step;
            }
            if high - low <= 1e-8 * low {
                break;
            }
            let secant = step - slope * (step - last.0) / (slope - last.1);
            let safe = if high.is_finite() { low.midpoint(high) } else { 4.0 * low };
            (last, step) =
                ((step, slope), if low < secant && secant < high { secant } else { safe });
        }
        Ok(best)
    }
}

impl Solver for GdArmijo {
    fn step(&mut self, function: &mut dyn SmoothFunction) -> Result<()> {
        self.objective.begin(function, &mut self.point)?;
        let found = if self.exact { self.search(function) } else { self.backtrack(function) };
        if let Some(next) = found? {
            self.point = next;
        }
        Ok(())
    }

    fn point(&self) -> &[f64] {
        &self.point.x
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive.version(1).non_negative("step", &mut self.step).value("exact", &mut self.exact);
        self.point.persist(archive);
    }
}
