//! The full-gradient methods, on a smooth convex function of your own.
//!
//! ```
//! use nagrad::minimize::Minimize;
//!
//! // (x − 3)² + 10·(y + 1)², which writes its gradient and returns its value.
//! let bowl = |p: &[f64], gradient: &mut [f64]| {
//!     gradient.copy_from_slice(&[2.0 * (p[0] - 3.0), 20.0 * (p[1] + 1.0)]);
//!     (p[0] - 3.0).powi(2) + 10.0 * (p[1] + 1.0).powi(2)
//! };
//! let mut run = Minimize::new("gd-bb").set("variant", 2).start(bowl, &[10.0, 10.0])?;
//! assert!(run.until(1e-9, 1000)?);
//! assert!((run.point()[0] - 3.0).abs() < 1e-9);
//! # Ok::<(), nagrad::Error>(())
//! ```

use nagrad_core::{Penalty, invalid};
use nagrad_optim::{Method, Minimizer, MinimizerConfig, shrink};

use crate::Result;

/// A smooth convex function. Any closure of the form of `value_gradient` is one.
pub trait Function {
    /// Returns the value at `x`, and overwrites `gradient`.
    fn value_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> f64;

    /// Overwrites `product` with the Hessian at `x` times `v`. By default this is a difference of
    /// two gradients, which is right to about ten digits.
    fn hessian_times(&mut self, x: &[f64], v: &[f64], product: &mut [f64]) {
        let reach = 1e-5 * (1.0 + length(x)) / length(v).max(f64::MIN_POSITIVE.sqrt());
        let moved = |by: f64| x.iter().zip(v).map(|(x, v)| x + by * v).collect::<Vec<_>>();
        let mut behind = vec![0.0; x.len()];
        self.value_gradient(&moved(reach), product);
        self.value_gradient(&moved(-reach), &mut behind);
        product.iter_mut().zip(behind).for_each(|(g, behind)| *g = (*g - behind) / (2.0 * reach));
    }
}

impl<F: FnMut(&[f64], &mut [f64]) -> f64> Function for F {
    fn value_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> f64 {
        self(x, gradient)
    }
}

/// A method and its settings. They mean what the flags of the same names do.
#[derive(Clone, Debug)]
#[must_use]
pub struct Minimize {
    method: String,
    choices: MinimizerConfig,
}

impl Minimize {
    /// `gd`, `gd-armijo`, `gd-bb`, `newton`, `nag-smooth`, `ode-explicit` or `ode-implicit`.
    pub fn new(method: &str) -> Self {
        Self { method: method.into(), choices: MinimizerConfig::default() }
    }

    /// The step size. A method with a fixed step otherwise takes it from the curvature at the
    /// start, which is too long if the function curves more sharply elsewhere.
    pub fn step(mut self, step: f64) -> Self {
        self.choices.step = Some(step);
        self
    }

    /// One of the settings that `nagrad methods` lists.
    pub fn set(mut self, key: &str, value: impl ToString) -> Self {
        self.choices.options.0.insert(key.into(), value.to_string());
        self
    }

    /// Adds l1·‖x‖₁.
    pub fn l1(mut self, l1: f64) -> Self {
        self.choices.penalty.l1 = l1;
        self
    }

    /// Adds (l2/2)·‖x‖².
    pub fn l2(mut self, l2: f64) -> Self {
        self.choices.penalty.l2 = l2;
        self
    }

    /// Keeps ‖x‖₁ within this radius.
    pub fn radius(mut self, radius: f64) -> Self {
        self.choices.penalty.radius = Some(radius);
        self
    }

    /// Begins at `start`. Fails if the method or a setting is unknown, or does not fit.
    pub fn start<F: Function>(&self, function: F, start: &[f64]) -> Result<Run<F>> {
        let MinimizerConfig { step, penalty: penalty @ Penalty { l1, l2, radius }, .. } =
            self.choices;
        let mut amounts = [l1, l2].into_iter().chain(radius).chain(step);
        if step == Some(0.0) || !amounts.all(|amount| amount.is_finite() && amount >= 0.0) {
            return Err(
                invalid!("the step must be above 0, and l1, l2 and the radius from 0 up").into()
            );
        }
        if !start.iter().all(|x| x.is_finite()) {
            return Err(invalid!("the starting point is not finite").into());
        }
        let mut function = Counted { function, last: Vec::new(), evaluations: 0 };
        let method = Method::named(&self.method)?;
        let minimizer = Minimizer::new(method, &self.choices, &mut function, start)?;
        Ok(Run { minimizer, function, penalty, steps: 0 })
    }
}

/// A minimisation under way.
pub struct Run<F> {
    minimizer: Minimizer,
    function: Counted<F>,
    penalty: Penalty,
    steps: u64,
}

impl<F: Function> Run<F> {
    /// Takes one step. Fails if the point is then no longer finite.
    pub fn step(&mut self) -> Result<()> {
        self.minimizer.step(&mut self.function)?;
        self.steps += 1;
        if !self.point().iter().all(|x| x.is_finite()) {
            return Err(
                invalid!("diverged at step {}: give a smaller step size", self.steps).into()
            );
        }
        Ok(())
    }

    /// Steps until the [`residual`](Self::residual) is at most `tolerance`, or `most_steps` have
    /// been taken in all. Returns whether the tolerance was met.
    pub fn until(&mut self, tolerance: f64, most_steps: u64) -> Result<bool> {
        loop {
            let met = self.residual() <= tolerance;
            if met || self.steps >= most_steps {
                return Ok(met);
            }
            self.step()?;
        }
    }

    /// How far a projected gradient step of size 1 would move the point: zero at the minimum, and
    /// the gradient's length if there is no L1 penalty or ball.
    pub fn residual(&mut self) -> f64 {
        let (Penalty { l1, l2, radius }, x) = (self.penalty, self.minimizer.point());
        let mut next = vec![0.0; x.len()];
        self.function.function.value_gradient(x, &mut next);
        next.iter_mut().zip(x).for_each(|(g, x)| *g = x - (*g + l2 * x));
        shrink::project(&mut next, l1, radius);
        next.iter_mut().zip(x).for_each(|(next, x)| *next -= x);
        length(&next)
    }

    /// The method's present output.
    pub fn point(&self) -> &[f64] {
        self.minimizer.point()
    }

    /// The steps so far.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// The gradients and Hessian products that the method has asked for; residuals do not count.
    pub fn evaluations(&self) -> u64 {
        self.function.evaluations
    }
}

struct Counted<F> {
    function: F,
    last: Vec<f64>,
    evaluations: u64,
}

impl<F: Function> nagrad_optim::SmoothFunction for Counted<F> {
    fn value_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> nagrad_core::Result<f64> {
        x.clone_into(&mut self.last);
        self.evaluations += 1;
        Ok(self.function.value_gradient(x, gradient))
    }

    fn hessian_times(&mut self, v: &[f64], product: &mut [f64]) -> nagrad_core::Result<()> {
        self.evaluations += 1;
        self.function.hessian_times(&self.last, v, product);
        Ok(())
    }
}

fn length(v: &[f64]) -> f64 {
    v.iter().map(|x| x * x).sum::<f64>().sqrt()
}
