//! Gradient descent with the steps of Barzilai and Borwein, from the last changes s of w and d of g.
//!
//! ```text
//! w = P(w − η·g),   η = s·s/s·d (variant 1) or s·d/d·d (variant 2)
//! ```
//!
//! Two safeguards: η is kept where s·d is not positive, and it is halved until the objective is
//! below the highest of its last ten values. The method needs the freedom to rise.

use nagrad_core::Result;

use super::objective::{HALVINGS, Iterate, Penalized, dot, moved};
use crate::{Archive, Setup, SmoothFunction, Solver};

const MEMORY: usize = 10;

struct GdBb {
    objective: Penalized,
    long: bool,
    step: f64,
    point: Iterate,
    /// The objective's last values, each minus the present one.
    earlier: Vec<f64>,
}

pub(crate) fn build(setup: &Setup, start: &[f64]) -> Result<Box<dyn Solver>> {
    let long = setup.options.choice("variant", &[("1", true), ("2", false)])?;
    let (objective, point) = Penalized::new(setup, start);
    let step = setup.step.unwrap_or(1.0);
    Ok(Box::new(GdBb { objective, long, step, point, earlier: Vec::new() }))
}

impl GdBb {
    fn accept(&mut self, next: Iterate, step: f64, s: &[f64], rise: f64) {
        let d = moved(&next.gradient, -1.0, &self.point.gradient);
        let quotient = if self.long { dot(s, s) / dot(s, &d) } else { dot(s, &d) / dot(&d, &d) };
        self.step = if quotient > 0.0 && quotient.is_finite() { quotient } else { step };
        self.earlier.insert(0, 0.0);
        self.earlier.truncate(MEMORY - 1);
        self.earlier.iter_mut().for_each(|value| *value -= rise);
        self.point = next;
    }
}

impl Solver for GdBb {
    fn step(&mut self, function: &mut dyn SmoothFunction) -> Result<()> {
        self.objective.begin(function, &mut self.point)?;
        let (room, mut step) = (self.earlier.iter().copied().fold(0.0, f64::max), self.step);
        for _ in 0..HALVINGS {
            let next = self.objective.at(function, self.objective.descend(&self.point, step))?;
            let (s, rise) = self.point.towards(&next);
            let rise = rise + self.objective.l1_rise(&self.point, &next);
            if rise <= room - 1e-4 * dot(&s, &s) / step {
                self.accept(next, step, &s, rise);
                break;
            }
            step /= 2.0;
        }
        Ok(())
    }

    fn point(&self) -> &[f64] {
        &self.point.x
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive.version(1).non_negative("step", &mut self.step).value("long", &mut self.long);
        self.point.persist(archive.value("earlier", &mut self.earlier));
    }
}
