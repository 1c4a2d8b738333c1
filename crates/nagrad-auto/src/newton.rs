//! Damped proximal Newton steps on the working set.
//!
//! A step minimises the quadratic model of the smoothed loss with the exact penalty and ball, and
//! then searches the line to that minimiser. Both ends are feasible, so every iterate is.

use nagrad_core::{Penalty, Problem, Result};
use serde::{Deserialize, Serialize};

use crate::line::Line;
use crate::oracle::{Ask, Losses, Oracle, Size};
use crate::quadratic::{LARGEST_HESSIAN, Quadratic, Solution, active_set, iterative};
use crate::vector::{add_scaled, difference, dot};

/// What a call to the workers costs, in values read.
const CALL: f64 = 20_000.0;

/// What one step learns for the next.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Newton {
    /// Curvature added to each coordinate, relative to its mean squared value. Where the loss is
    /// flat or nearly so, the model alone would step much too far.
    damping: f64,
    /// The products that the next iterative solve is expected to take.
    products: f64,
    /// The ball's multiplier.
    pub multiplier: f64,
}

/// The problem on the working set. Its outputs are those in focus.
pub(crate) struct Subproblem {
    pub problem: Problem,
    /// Each key's mean squared value.
    pub squares: Vec<f64>,
    pub size: Size,
    pub rows: f64,
}

pub(crate) struct Progress {
    /// About how far the objective fell.
    pub decrease: f64,
    /// The values read.
    pub work: f64,
}

impl Default for Newton {
    fn default() -> Self {
        Self { damping: 1e-6, products: 20.0, multiplier: 0.0 }
    }
}

impl Subproblem {
    /// Each coordinate's mean squared value; 1 for the intercepts and for keys without values.
    fn scales(&self) -> impl Iterator<Item = f64> {
        let scales = self.squares.iter().map(|&square| if square > 0.0 { square } else { 1.0 });
        scales.chain([1.0]).flat_map(|scale| std::iter::repeat_n(scale, self.problem.outputs))
    }
}

impl Newton {
    /// Moves `point`, at which the workers stand with these `losses`, and brings both up to date.
    pub(crate) fn step(
        &mut self,
        oracle: &mut dyn Oracle,
        on: &Subproblem,
        point: &mut [f64],
        losses: &mut Losses,
    ) -> Result<Progress> {
        let Penalty { l1, l2, radius } = on.problem.penalty;
        let (width, order) = (on.problem.outputs, point.len());
        let penalised = order - width;

        let sums = Ask::Gradient { diagonal: true }.put(oracle, 2 * order)?;
        let (mut gradient, mut diagonal) = (Vec::with_capacity(order), Vec::with_capacity(order));
        for key in sums.chunks_exact(2 * width) {
            gradient.extend(key[..width].iter().copied());
            diagonal.extend(key[width..].iter().copied());
        }
        drop(sums);
        add_scaled(&mut gradient[..penalised], l2, point);
        let mut ridge = Vec::with_capacity(order);
        on.scales().for_each(|scale| ridge.push(self.damping * scale));
        ridge[..penalised].iter_mut().for_each(|ridge| *ridge += l2);
        let model = Quadratic { origin: point, gradient, ridge, penalised, l1, radius };

        let (solution, work) =
            self.minimise(oracle, on, &model, diagonal, losses.curved / on.rows)?;
        self.multiplier = solution.multiplier;
        let direction = difference(&solution.point, point);
        let l1_change = model.l1_change(point, &solution.point);
        let slope = dot(&model.gradient, &direction) + l1_change;
        let work = work + (2.0 * on.size.values + 30.0 * on.rows) * width as f64;
        if !slope.is_finite() {
            self.damping = (self.damping * 1e6).max(1e-6);
            return Ok(Progress { decrease: f64::INFINITY, work });
        }

        let weights = &direction[..penalised];
        let line = Line {
            start: losses.smoothed,
            slope,
            linear: l1_change + l2 * dot(weights, point),
            quadratic: l2 * dot(weights, weights),
            endless: l1 == 0.0 && radius.is_none(),
        };
        let spread: f64 =
            on.scales().zip(&direction).map(|(scale, change)| scale * change * change).sum();
        Ask::Aim { direction: direction.clone() }.put(oracle, 0)?;
        let step;
        (step, *losses) = line.search(oracle)?;
        if step == 1.0 {
            point.copy_from_slice(&solution.point);
        } else {
            add_scaled(point, step, &direction);
        }
        // A short step shows how much curvature the model lacked along this line.
        let lacking = (1.0 / step.max(1e-9) - 1.0) * -slope / spread;
        self.damping = match step < 0.5 && lacking > 0.0 && lacking.is_finite() {
            true => self.damping + 0.3 * lacking,
            false => (self.damping * 0.1).max(1e-100),
        };
        Ok(Progress { decrease: (-slope * step / 2.0).max(0.0), work })
    }

    /// Solves the model in whichever way should cost less, and returns the work done too. `curved`
    /// is the share of the rows that add to the Hessian.
    fn minimise(
        &mut self,
        oracle: &mut dyn Oracle,
        on: &Subproblem,
        model: &Quadratic,
        mut diagonal: Vec<f64>,
        curved: f64,
    ) -> Result<(Solution, f64)> {
        let (order, width) = (diagonal.len(), on.problem.outputs as f64);
        let side = order as f64;
        let product = (2.0 * on.size.values * curved + 5.0 * on.rows) * width + 10.0 * side + CALL;
        let hessian = on.size.values * width
            + on.size.pairs * curved * width * width
            + side * side * (10.0 + side / 8.0);
        // An exact solve also saves steps, so it may cost somewhat more.
        if order <= LARGEST_HESSIAN && hessian <= 1.5 * self.products * product {
            let triangle = Ask::Hessian.put(oracle, order * (order + 1) / 2)?;
            return Ok((active_set::solve(model, &triangle, self.multiplier), hessian));
        }
        let share = if model.l1 == 0.0 && model.radius.is_none() { 0.05 } else { 1.0 };
        for (entry, ridge) in diagonal.iter_mut().zip(&model.ridge) {
            *entry = 1.0 / (share * *entry + ridge);
        }
        let (solution, products) = iterative::solve(model, oracle, &diagonal, 0.1)?;
        self.products = match products >= iterative::MOST_PRODUCTS {
            true => 2.0 * self.products.max(products as f64),
            false => (self.products + products as f64) / 2.0,
        };
        Ok((solution, products as f64 * product))
    }
}
