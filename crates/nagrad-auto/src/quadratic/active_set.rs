//! Minimises the quadratic model exactly, given its Hessian.
//!
//! On a face, where each free coordinate keeps its sign and the others are zero, the L1 norm is
//! linear, so one linear solve gives the minimum. The method walks towards it, fixes each coordinate
//! that reaches zero on the way, and then frees those that violate optimality. Scale and
//! collinearity do not slow it.

use nagrad_objective::vector::{add_scaled, dot, l1_norm, sign};

use super::cholesky::Cholesky;
use super::model::{QuadraticModel, Solution, pull_inside};

/// Every round lowers the model, so stopping early still gives a descent direction.
const MOST_ROUNDS: usize = 50;
/// A violation below this share of the threshold is rounding.
const NEGLIGIBLE: f64 = 1e-11;

struct ActiveSet<'a> {
    model: &'a QuadraticModel<'a>,
    /// The rows of H + R.
    hessian: Vec<Vec<f64>>,
    point: Vec<f64>,
    multiplier: f64,
    /// The gradient of the model's smooth part. Between rounds only the free entries are current.
    gradient: Vec<f64>,
    /// The free coordinates in the factor's order, and their signs: zero where there is no kink.
    free: Vec<usize>,
    signs: Vec<f64>,
    factor: Cholesky,
}

/// `triangle` is the lower triangle of H, row by row, and `multiplier` a guess at the ball's.
pub(crate) fn solve(model: &QuadraticModel, triangle: &[f64], multiplier: f64) -> Solution {
    let order = model.origin.len();
    let entry = |i: usize, j: usize| triangle[i.max(j) * (i.max(j) + 1) / 2 + i.min(j)];
    let mut hessian: Vec<Vec<f64>> =
        (0..order).map(|i| (0..order).map(|j| entry(i, j)).collect()).collect();
    (0..order).for_each(|i| hessian[i][i] += model.ridge[i]);
    let (point, gradient) = (model.origin.to_vec(), model.gradient.clone());
    let (free, signs, factor) = Default::default();
    let mut walk = ActiveSet { model, hessian, point, multiplier, gradient, free, signs, factor };

    // Small weights are the likeliest to leave, and leaving is cheapest from the factor's end.
    (model.kinked()..order).for_each(|i| walk.release(i, 0.0));
    let mut support: Vec<usize> = (0..model.kinked()).filter(|&i| walk.point[i] != 0.0).collect();
    let weight = |i: usize| walk.point[i].abs() * walk.hessian[i][i].sqrt();
    support.sort_by(|&a, &b| weight(b).total_cmp(&weight(a)));
    support.into_iter().for_each(|i| walk.release(i, sign(model.origin[i])));

    for _ in 0..MOST_ROUNDS {
        while !walk.advance() {}
        if !walk.release_violators() {
            break;
        }
    }
    pull_inside(&mut walk.point[..model.penalised], model.radius);
    Solution { point: walk.point, multiplier: walk.multiplier, suffices: false }
}

impl ActiveSet<'_> {
    fn release(&mut self, coordinate: usize, sign: f64) {
        let row = &self.hessian[coordinate];
        self.factor.push(self.free.iter().map(|&other| row[other]).collect(), row[coordinate]);
        self.free.push(coordinate);
        self.signs.push(sign);
    }

    /// Moves towards the face's minimum within the ball. Returns whether it got there; if not, a
    /// coordinate has reached zero and left the face.
    fn advance(&mut self) -> bool {
        let threshold = self.model.l1 + self.multiplier;
        let pulls = self
            .free
            .iter()
            .zip(&self.signs)
            .map(|(&i, sign)| -self.gradient[i] - threshold * sign);
        let mut pull: Vec<f64> = pulls.collect();
        let mut direction = self.factor.solve(pull.clone());
        if let Some(radius) = self.model.radius {
            // Solving for the multiplier's change, not its value, avoids cancellation.
            let normal = self.factor.solve(self.signs.clone());
            let room = radius - l1_norm(&self.point[..self.model.penalised]);
            let change = ((dot(&self.signs, &direction) - room) / dot(&self.signs, &normal))
                .max(-self.multiplier);
            self.multiplier += change;
            add_scaled(&mut direction, -change, &normal);
            add_scaled(&mut pull, -change, &self.signs);
        }

        let (mut step, mut blocker) = (1.0, None);
        for (rank, &i) in self.free.iter().enumerate() {
            let reach = (self.point[i] / direction[rank]).abs();
            if self.signs[rank] * direction[rank] < 0.0 && reach <= step {
                (step, blocker) = (reach, Some(rank));
            }
        }
        for (rank, &i) in self.free.iter().enumerate() {
            self.point[i] += step * direction[rank];
            self.gradient[i] += step * pull[rank];
        }
        let Some(rank) = blocker else { return true };
        self.point[self.free.remove(rank)] = 0.0;
        self.signs.remove(rank);
        self.factor.remove(rank);
        false
    }

    /// Frees the worst violators, and returns whether there were any.
    fn release_violators(&mut self) -> bool {
        self.gradient.clone_from(&self.model.gradient);
        for ((row, now), before) in self.hessian.iter().zip(&self.point).zip(self.model.origin) {
            if now != before {
                add_scaled(&mut self.gradient, now - before, row);
            }
        }
        let threshold = (self.model.l1 + self.multiplier) * (1.0 + NEGLIGIBLE);
        let mut violations: Vec<f64> = (0..self.point.len())
            .map(|i| (self.gradient[i].abs() - threshold) / self.hessian[i][i].sqrt())
            .collect();
        self.free.iter().for_each(|&i| violations[i] = 0.0);
        let mut violators: Vec<usize> =
            (0..violations.len()).filter(|&i| violations[i] > 0.0).collect();
        violators.sort_by(|&a, &b| violations[b].total_cmp(&violations[a]));
        violators.truncate(8 + self.free.len() / 2);
        violators.iter().for_each(|&i| self.release(i, -sign(self.gradient[i])));
        !violators.is_empty()
    }
}
