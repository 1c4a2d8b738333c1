//! Minimises a quadratic model with an L1 penalty or a ball roughly, by orthant-wise limited-memory
//! BFGS.
//!
//! Each iteration gives every non-zero or violating coordinate a sign, which makes the L1 norm
//! linear. It takes a quasi-Newton step in those coordinates, stops any that would change sign at
//! zero, and spends one product on the step. Unlike conjugate gradients, it keeps what it has
//! learnt of the curvature when the signs change, which they do all the time.

use std::collections::VecDeque;

use nagrad_core::Result;
use nagrad_objective::vector::{
    add_scaled, difference, dot, l1_norm, sign, threshold_for_ball, weighted_dot,
};

use super::model::{Accuracy, QuadraticModel, Solution, pull_inside};
use super::products::Products;

/// The largest share of the model's proximal gradient that may remain.
const FORCING: f64 = 0.3;
/// The share of the wanted gap at which to aim, since the model only estimates it.
const MARGIN: f64 = 0.7;
/// The most steps remembered, and the most numbers spent on them.
const MEMORY: usize = 10;
const MEMORY_NUMBERS: usize = 1 << 24;
/// A step is taken whole, for its exact zeros, unless the minimum lies before this share of it.
const NEARLY_WHOLE: f64 = 0.55;

struct OrthantDescent<'a> {
    model: &'a QuadraticModel<'a>,
    /// The preconditioner: about the inverse of the Hessian's diagonal.
    rates: &'a [f64],
    point: Vec<f64>,
    /// The gradient of the model's smooth part at `point`.
    gradient: Vec<f64>,
    /// The latest steps, each with its product.
    history: VecDeque<(Vec<f64>, Vec<f64>)>,
}

/// How far a point is from the model's minimum.
struct Residual {
    /// The squared length of a proximal gradient step, and the ball's multiplier in that step.
    squared: f64,
    multiplier: f64,
    /// About the duality gap.
    gap: f64,
}

/// `diagonal` is that of H.
pub(crate) fn solve(
    model: &QuadraticModel,
    products: &mut Products,
    diagonal: Vec<f64>,
) -> Result<Solution> {
    let rates = &model.preconditioner(diagonal, 1.0);
    let (point, gradient) = (model.origin.to_vec(), model.gradient.clone());
    let memory = (MEMORY_NUMBERS / point.len()).clamp(2, MEMORY);
    let mut descent = OrthantDescent { model, rates, point, gradient, history: VecDeque::new() };
    let mut residual = descent.residual();
    let (first, Accuracy { objective, gap }) = (residual.squared, model.accuracy);
    // The model is truer near the optimum, so it is worth solving better there, as far as needed.
    let (rough, fine) = (FORCING * FORCING * first, first * (10.0 * first / objective).max(1e-6));
    let gap = MARGIN * gap;
    let is_solved = |it: &Residual| it.squared <= rough && (it.squared <= fine || it.gap <= gap);
    while !is_solved(&residual) && !products.are_spent() {
        let Some((target, slope)) = descent.target(residual.multiplier) else {
            match descent.history.pop_front() {
                Some(_) => continue,
                None => break,
            }
        };
        let mut change = difference(&target, &descent.point);
        let product = products.times(&mut change)?;
        let best = -slope / dot(&change, &product);
        if best >= NEARLY_WHOLE {
            descent.point = target;
            add_scaled(&mut descent.gradient, 1.0, &product);
        } else if best > 0.0 {
            add_scaled(&mut descent.point, best, &change);
            add_scaled(&mut descent.gradient, best, &product);
        } else {
            break;
        }
        if descent.history.len() == memory {
            descent.history.pop_front();
        }
        descent.history.push_back((change, product));
        residual = descent.residual();
    }

    let suffices = residual.gap <= gap && residual.squared > fine;
    Ok(Solution { point: descent.point, multiplier: residual.multiplier, suffices })
}

impl OrthantDescent<'_> {
    /// Soft-thresholds `point` in the preconditioner's metric, by `least` and as much more as the
    /// ball demands. Returns that extra.
    fn shrink(&self, point: &mut [f64], least: f64) -> f64 {
        let weights = &mut point[..self.model.penalised];
        let extra = self.model.radius.map_or(0.0, |radius| {
            let pairs =
                weights.iter().zip(self.rates).map(|(x, &rate)| (x.abs() / rate - least, rate));
            threshold_for_ball(pairs.collect(), radius)
        });
        for (x, rate) in weights.iter_mut().zip(self.rates) {
            *x = (x.abs() - (least + extra) * rate).max(0.0).copysign(*x);
        }
        pull_inside(weights, self.model.radius);
        extra
    }

    fn residual(&self) -> Residual {
        let moves = self.point.iter().zip(&self.gradient).zip(self.rates);
        let mut target: Vec<f64> = moves.map(|((x, slope), rate)| x - rate * slope).collect();
        let multiplier = self.shrink(&mut target, self.model.l1);
        let changes = target.iter().zip(&self.point).zip(self.rates);
        let squared = changes.map(|((to, from), rate)| (to - from) * (to - from) / rate).sum();
        // The bound scales all slopes down until the largest gradient is within the threshold.
        let penalised = self.model.penalised;
        let largest = self.gradient[..penalised].iter().fold(0.0, |most, it| it.abs().max(most));
        let over = (largest - self.model.l1 - multiplier).max(0.0);
        Residual { squared, multiplier, gap: over * l1_norm(&self.point[..penalised]) }
    }

    /// A feasible point downhill, with the model's slope towards it.
    fn target(&self, multiplier: f64) -> Option<(Vec<f64>, f64)> {
        let QuadraticModel { l1, radius, penalised, .. } = *self.model;
        let threshold = l1 + multiplier;
        let (mut free, mut signs, mut slopes) = (Vec::new(), Vec::new(), Vec::new());
        for (i, (&x, &slope)) in self.point.iter().zip(&self.gradient).enumerate() {
            if i >= penalised || x != 0.0 || slope.abs() > threshold {
                let side =
                    if i < penalised { sign(if x != 0.0 { x } else { -slope }) } else { 0.0 };
                free.push(i);
                signs.push(side);
                slopes.push(slope + threshold * side);
            }
        }
        let inverse = Inverse::new(self, &free);
        let mut uphill = inverse.times(slopes);
        if let Some(radius) = radius {
            let normal = inverse.times(signs.clone());
            let room = radius - l1_norm(&self.point[..penalised]);
            let change = ((-dot(&signs, &uphill) - room) / dot(&signs, &normal)).max(-multiplier);
            add_scaled(&mut uphill, change, &normal);
        }

        // Stopping coordinates at zero can turn a long step uphill.
        [1.0, 0.25, 0.05, 0.01].into_iter().find_map(|step| {
            let mut target = self.point.clone();
            for ((&i, side), uphill) in free.iter().zip(&signs).zip(&uphill) {
                let moved = target[i] - step * uphill;
                target[i] = if moved * side < 0.0 { 0.0 } else { moved };
            }
            if radius.is_some() {
                self.shrink(&mut target, 0.0);
            }
            let terms = free.iter().zip(&signs);
            let slope: f64 = terms
                .map(|(&i, side)| (self.gradient[i] + l1 * side) * (target[i] - self.point[i]))
                .sum();
            (slope < 0.0).then_some((target, slope))
        })
    }
}

/// The BFGS estimate of the inverse Hessian on the free coordinates.
struct Inverse {
    rates: Vec<f64>,
    /// A step, its product, and their inner product.
    pairs: Vec<(Vec<f64>, Vec<f64>, f64)>,
}

impl Inverse {
    fn new(descent: &OrthantDescent, free: &[usize]) -> Self {
        let pick = |vector: &[f64]| free.iter().map(|&i| vector[i]).collect::<Vec<f64>>();
        let pair = |(step, product): &(Vec<f64>, Vec<f64>)| {
            let (step, product) = (pick(step), pick(product));
            let curvature = dot(&step, &product);
            (curvature > 0.0).then_some((step, product, curvature))
        };
        let pairs: Vec<_> = descent.history.iter().filter_map(pair).collect();
        let mut rates = pick(descent.rates);
        if let Some((_, product, curvature)) = pairs.last() {
            let scale = curvature / weighted_dot(product, &rates, product);
            rates.iter_mut().for_each(|rate| *rate *= scale);
        }
        Self { rates, pairs }
    }

    fn times(&self, mut vector: Vec<f64>) -> Vec<f64> {
        let mut shares = vec![0.0; self.pairs.len()];
        for ((step, product, curvature), share) in self.pairs.iter().zip(&mut shares).rev() {
            *share = dot(step, &vector) / curvature;
            add_scaled(&mut vector, -*share, product);
        }
        vector.iter_mut().zip(&self.rates).for_each(|(value, rate)| *value *= rate);
        for ((step, product, curvature), share) in self.pairs.iter().zip(shares) {
            let excess = dot(product, &vector) / curvature;
            add_scaled(&mut vector, share - excess, step);
        }
        vector
    }
}
