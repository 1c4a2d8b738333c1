//! Minimises the quadratic model roughly, from products with its Hessian.
//!
//! Each round takes a scaled proximal gradient step, which chooses a face: the non-zero coordinates
//! and their signs. Preconditioned conjugate gradients then minimise on that face, and the result is
//! projected back onto it. Without an L1 penalty or a ball, only the conjugate gradients remain.

use nagrad_core::Result;

use super::{Quadratic, Solution, threshold_for_ball};
use crate::oracle::{Ask, Oracle, Query};
use crate::vector::{add_scaled, difference, dot, sign};

/// The most products in one solve, which keeps a step short.
pub(crate) const MOST_PRODUCTS: usize = 250;
/// The most times that a step is shortened before it is given up.
const MOST_TRIALS: usize = 8;

struct Descent<'a> {
    model: &'a Quadratic<'a>,
    oracle: &'a mut dyn Oracle,
    /// The preconditioner: about the inverse of the Hessian's diagonal.
    rates: &'a [f64],
    point: Vec<f64>,
    /// The gradient of the model's smooth part at `point`.
    gradient: Vec<f64>,
    products: usize,
}

/// Cuts the model's scaled gradient to `forcing` times its size. Also returns the products taken.
pub(crate) fn solve(
    model: &Quadratic,
    oracle: &mut dyn Oracle,
    rates: &[f64],
    forcing: f64,
) -> Result<(Solution, usize)> {
    let (point, gradient) = (model.origin.to_vec(), model.gradient.clone());
    let mut descent = Descent { model, oracle, rates, point, gradient, products: 0 };
    if model.kinked() == 0 {
        let goal = forcing * forcing * descent.squared_gradient(&descent.gradient, rates);
        let direction = descent.conjugate_gradients(&[], false, goal)?;
        add_scaled(&mut descent.point, 1.0, &direction.0);
        return Ok((Solution { point: descent.point, multiplier: 0.0 }, descent.products));
    }
    let (mut residual, mut multiplier) = descent.residual();
    let goal = forcing * forcing * residual;
    let mut step = 1.0;
    while residual > goal && descent.products < MOST_PRODUCTS {
        let Some(on_ball) = descent.choose_face(&mut step)? else { break };
        descent.descend_on_face(on_ball, goal)?;
        (residual, multiplier) = descent.residual();
    }
    Ok((Solution { point: descent.point, multiplier }, descent.products))
}

impl Descent<'_> {
    /// (H + R)·vector. The vector is lent to the query, since it can be very long.
    fn times(&mut self, vector: &mut Vec<f64>) -> Result<Vec<f64>> {
        self.products += 1;
        let query = Query(Ask::Times { vector: std::mem::take(vector) });
        let mut product = query.put(self.oracle, self.point.len())?;
        if let Ask::Times { vector: lent } = query.0 {
            *vector = lent;
        }
        for ((product, ridge), value) in product.iter_mut().zip(&self.model.ridge).zip(&*vector) {
            *product += ridge * value;
        }
        Ok(product)
    }

    fn squared_gradient(&self, gradient: &[f64], rates: &[f64]) -> f64 {
        gradient.iter().zip(rates).map(|(slope, rate)| slope * slope * rate).sum()
    }

    fn squared_length(&self, change: &[f64]) -> f64 {
        change.iter().zip(self.rates).map(|(change, rate)| change * change / rate).sum()
    }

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
        super::pull_inside(weights, self.model.radius);
        extra
    }

    /// The end of a proximal gradient step, and the ball's multiplier in it.
    fn proximal(&self, step: f64) -> (Vec<f64>, f64) {
        let moves = self.point.iter().zip(&self.gradient).zip(self.rates);
        let mut target: Vec<f64> =
            moves.map(|((x, slope), rate)| x - step * rate * slope).collect();
        let extra = self.shrink(&mut target, step * self.model.l1);
        (target, extra / step)
    }

    /// The squared length of a unit proximal step, which is zero only at the minimum.
    fn residual(&self) -> (f64, f64) {
        let (target, multiplier) = self.proximal(1.0);
        (self.squared_length(&difference(&target, &self.point)), multiplier)
    }

    /// Moves to `target` if that lowers the model enough. `product` is (H + R)·`change`.
    fn accept(&mut self, target: Vec<f64>, change: &[f64], product: &[f64]) -> bool {
        let linear = dot(&self.gradient, change) + self.model.l1_change(&self.point, &target);
        let lowers = linear < 0.0 && dot(change, product) / 2.0 <= -0.9 * linear;
        if lowers {
            self.point = target;
            add_scaled(&mut self.gradient, 1.0, product);
        }
        lowers
    }

    /// Takes a proximal step, and adapts its length to the curvature met. Returns whether the ball
    /// binds, or `None` if no step lowers the model.
    fn choose_face(&mut self, step: &mut f64) -> Result<Option<bool>> {
        for _ in 0..MOST_TRIALS {
            let (target, multiplier) = self.proximal(*step);
            let mut change = difference(&target, &self.point);
            let product = self.times(&mut change)?;
            let fitting = self.squared_length(&change) / dot(&change, &product);
            if self.accept(target, &change, &product) {
                *step = fitting.min(1.0);
                return Ok(Some(multiplier > 0.0));
            }
            *step = fitting.min(*step / 2.0);
        }
        Ok(None)
    }

    fn descend_on_face(&mut self, on_ball: bool, goal: f64) -> Result<()> {
        let signs: Vec<f64> = self.point[..self.model.penalised].iter().map(|&x| sign(x)).collect();
        let (direction, product) = self.conjugate_gradients(&signs, on_ball, goal)?;
        let mut step = 1.0;
        for _ in 0..MOST_TRIALS {
            let mut target = self.point.clone();
            add_scaled(&mut target, step, &direction);
            let mut bent = false;
            for (x, _) in target.iter_mut().zip(&signs).filter(|(x, sign)| **x * *sign < 0.0) {
                (*x, bent) = (0.0, true);
            }
            bent |= self.shrink(&mut target, 0.0) > 0.0;
            let mut change = difference(&target, &self.point);
            let product = match bent {
                true => self.times(&mut change)?,
                false => product.iter().map(|value| step * value).collect(),
            };
            if self.accept(target, &change, &product) {
                break;
            }
            step /= 2.0;
        }
        Ok(())
    }

    /// Minimises over the face with these `signs`, along the ball's surface if `on_ball`, until the
    /// scaled gradient meets `goal` or the path strays too far from the face. Returns the change
    /// and its product with H + R.
    fn conjugate_gradients(
        &mut self,
        signs: &[f64],
        on_ball: bool,
        goal: f64,
    ) -> Result<(Vec<f64>, Vec<f64>)> {
        let mut rates = self.rates.to_vec();
        rates.iter_mut().zip(signs).for_each(|(rate, sign)| *rate *= sign.abs());
        let normal: Vec<f64> = signs.iter().zip(&rates).map(|(sign, rate)| sign * rate).collect();
        let mut residual = self.gradient.clone();
        let mut threshold = self.model.l1;
        add_scaled(&mut residual, threshold, signs);

        let (mut change, mut direction) = (vec![0.0; rates.len()], vec![0.0; rates.len()]);
        let (mut previous, mut gain) = (f64::INFINITY, 0.0);
        loop {
            if on_ball {
                let more = -dot(&normal, &residual) / dot(&normal, signs).max(f64::MIN_POSITIVE);
                add_scaled(&mut residual, more, signs);
                threshold += more;
            }
            let size = self.squared_gradient(&residual, &rates);
            let strayed = self.overshoot(&change, signs) > 0.5 * gain;
            if size <= goal || strayed || self.products >= MOST_PRODUCTS {
                break;
            }
            let memory = size / previous;
            for ((direction, slope), rate) in direction.iter_mut().zip(&residual).zip(&rates) {
                *direction = memory * *direction - rate * slope;
            }
            let product = self.times(&mut direction)?;
            let step = size / dot(&direction, &product);
            if !(step.is_finite() && step > 0.0) {
                break;
            }
            add_scaled(&mut change, step, &direction);
            add_scaled(&mut residual, step, &product);
            (previous, gain) = (size, gain + step * size / 2.0);
        }
        add_scaled(&mut residual, -threshold, signs);
        add_scaled(&mut residual, -1.0, &self.gradient);
        Ok((change, residual))
    }

    /// About what the model would lose if the coordinates that `change` takes past zero went back.
    fn overshoot(&self, change: &[f64], signs: &[f64]) -> f64 {
        let coordinates = signs.iter().zip(&self.point).zip(change).zip(self.rates);
        coordinates
            .map(|(((sign, x), change), rate)| (sign * (x + change)).min(0.0).powi(2) / rate / 2.0)
            .sum()
    }
}
