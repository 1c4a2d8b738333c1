//! Damped proximal Newton steps on the working set.
//!
//! A step minimises the quadratic model of the smoothed loss with the exact penalty and ball, and
//! then searches the line to that minimiser. Both ends are feasible, so every iterate is.

use std::iter::repeat_n;

use nagrad_core::{Link, Penalty, Problem, Result, State};
use nagrad_objective::vector::{add_scaled, difference, dot, weighted_dot};
use nagrad_objective::{LARGEST_HESSIAN, Losses, Oracle, PassCost, Query};

use crate::line_search::{LineSearch, rescale};
use crate::quadratic::{
    Accuracy, Products, QuadraticModel, Solution, active_set, conjugate_gradients, orthant,
};
use crate::saved::take_size;

/// What a call to the workers costs, in values read.
const CALL: f64 = 20_000.0;
/// The products that an iterative solve is expected to take, before any has been seen.
const FIRST_PRODUCTS: f64 = 20.0;
/// Lengths of a step, as shares of the way to the model's minimiser.
const NEARLY_WHOLE: f64 = 0.9;
const SHORT: f64 = 0.5;
const VERY_SHORT: f64 = 0.05;

/// What Newton's method carries from one step to the next.
#[derive(Clone, Debug)]
pub(crate) struct ProximalNewton {
    /// Curvature added to each coordinate, relative to its mean squared value. Where the loss is
    /// flat or nearly so, the model alone would step much too far.
    damping: f64,
    /// The strength of [`Query::AddCurvature`]. A row on a straight piece of the loss adds nothing
    /// to the Hessian, so the model alone would drive it far into the next piece.
    extra_curvature: f64,
    /// The Hessian-vector products that the next iterative solve is expected to take.
    products: f64,
    /// The ball's multiplier.
    pub multiplier: f64,
}

/// The problem on the working set. Its outputs are those in focus.
pub(crate) struct Subproblem {
    pub problem: Problem,
    /// Each coordinate's mean squared value; 1 for the intercepts and for keys without values.
    scales: Vec<f64>,
    pub size: PassCost,
    pub rows: f64,
    /// The mean of ‖x‖².
    pub squared_length: f64,
}

#[derive(Default)]
pub(crate) struct NewtonProgress {
    /// About how far the objective fell.
    pub gain: f64,
    /// The values read.
    pub work: f64,
    /// Whether the line search had to cut a step short.
    pub was_cut: bool,
    /// Whether the wanted gap has probably been reached on the working set.
    pub suffices: bool,
}

impl Default for ProximalNewton {
    fn default() -> Self {
        Self { damping: 1e-6, extra_curvature: 0.0, products: FIRST_PRODUCTS, multiplier: 0.0 }
    }
}

impl Subproblem {
    /// `scales` holds each key's mean squared value.
    pub(crate) fn new(problem: Problem, mut scales: Vec<f64>, size: PassCost, rows: f64) -> Self {
        let squared_length = scales.iter().sum();
        scales.push(1.0);
        scales.iter_mut().for_each(|scale| *scale = if *scale > 0.0 { *scale } else { 1.0 });
        if problem.outputs > 1 {
            scales = scales.into_iter().flat_map(|it| repeat_n(it, problem.outputs)).collect();
        }
        Self { problem, scales, size, rows, squared_length }
    }

    pub(crate) fn keys(&self) -> usize {
        self.scales.len() / self.problem.outputs - 1
    }

    /// The cost of a Hessian-vector product, if the share `curved` of the rows adds to the Hessian.
    fn product_cost(&self, curved: f64) -> f64 {
        let (side, width) = (self.scales.len() as f64, self.problem.outputs as f64);
        (2.0 * self.size.values * curved + 5.0 * self.rows) * width + 10.0 * side + CALL
    }

    /// The same for forming the Hessian and solving with it.
    fn hessian_cost(&self, curved: f64) -> f64 {
        let (side, width) = (self.scales.len() as f64, self.problem.outputs as f64);
        if self.scales.len() > LARGEST_HESSIAN {
            return f64::INFINITY;
        }
        self.size.values * width
            + self.size.pairs * curved * width * width
            + side * side * (10.0 + side / 8.0)
    }

    /// Whether an exact Newton step is cheap.
    pub(crate) fn is_narrow(&self) -> bool {
        self.hessian_cost(1.0) <= 1.5 * FIRST_PRODUCTS * self.product_cost(1.0)
    }
}

impl ProximalNewton {
    /// Moves `point`, at which the workers stand with these `losses`, and brings both up to date.
    pub(crate) fn step(
        &mut self,
        oracle: &mut dyn Oracle,
        on: &Subproblem,
        point: &mut [f64],
        losses: &mut Losses,
        accuracy: Accuracy,
    ) -> Result<NewtonProgress> {
        let Penalty { l1, l2, radius } = on.problem.penalty;
        let (width, order) = (on.problem.outputs, point.len());
        let penalised = order - width;

        if self.extra_curvature > 0.0 {
            *losses = Query::AddCurvature { strength: self.extra_curvature }.losses(oracle)?;
        }
        let curved = losses.curved / on.rows;
        // An exact solve also saves steps, so it may cost somewhat more.
        let is_exact = on.hessian_cost(curved) <= 1.5 * self.products * on.product_cost(curved);
        let (mut gradient, diagonal) = match is_exact {
            true => (Query::Gradient { diagonal: false }.ask(oracle, order)?, None),
            false => {
                let sums = Query::Gradient { diagonal: true }.ask(oracle, 2 * order)?;
                let (gradient, diagonal) = deinterleave(sums, width);
                (gradient, Some(diagonal))
            }
        };
        add_scaled(&mut gradient[..penalised], l2, point);
        // A zero count can take many steps to fit, while the other rows' slopes are only rounding.
        // Undamped, that would drive the weights far along any direction that changes no score.
        let is_log = on.problem.loss.properties().link == Link::Log;
        let damping = self.damping.max(if is_log { 1e-13 * losses.smoothed.abs() } else { 0.0 });
        let mut ridge: Vec<f64> = on.scales.iter().map(|scale| damping * scale).collect();
        ridge[..penalised].iter_mut().for_each(|ridge| *ridge += l2);
        let model =
            QuadraticModel { origin: point, gradient, ridge, penalised, l1, l2, radius, accuracy };

        let (solution, work) = match diagonal {
            Some(diagonal) => self.iterate(oracle, &model, diagonal, on.product_cost(curved))?,
            None => {
                let triangle = Query::Hessian.ask(oracle, order * (order + 1) / 2)?;
                (active_set::solve(&model, &triangle, self.multiplier), on.hessian_cost(curved))
            }
        };
        self.multiplier = solution.multiplier;
        let direction = difference(&solution.point, point);
        let l1_change = model.l1_change(point, &solution.point);
        let slope = dot(&model.gradient, &direction) + l1_change;
        let work = work + (2.0 * on.size.values + 30.0 * on.rows) * width as f64;
        if !slope.is_finite() {
            self.damping = (self.damping * 1e6).max(1e-6);
            return Ok(NewtonProgress {
                gain: f64::INFINITY,
                work,
                was_cut: true,
                suffices: false,
            });
        }

        let weights = &direction[..penalised];
        let line = LineSearch {
            start: losses.smoothed,
            slope,
            linear: l1_change + l2 * dot(weights, point),
            quadratic: l2 * dot(weights, weights),
            endless: l1 == 0.0 && radius.is_none(),
        };
        let spread = weighted_dot(&direction, &on.scales, &direction);
        Query::SetDirection { direction: direction.clone() }.ask(oracle, 0)?;
        let step;
        (step, *losses) = line.search(oracle)?;
        if step == 1.0 {
            point.copy_from_slice(&solution.point);
        } else {
            add_scaled(point, step, &direction);
        }
        let gain = (-slope * step / 2.0).max(0.0);
        // A short step shows how much curvature the model lacked along this line.
        let lacking = (1.0 / step.max(1e-9) - 1.0) * -slope / spread;
        self.adapt(&on.problem, step, gain / width as f64, lacking);
        let gain = gain + rescale(oracle, &on.problem, point, losses, gain)?;
        Ok(NewtonProgress {
            gain,
            work,
            was_cut: step < SHORT,
            suffices: solution.suffices && step == 1.0,
        })
    }

    /// Adds curvature to the model after a short step, and takes some away after a whole one. A
    /// piecewise loss gets it row by row. There damping is the last resort, since it slows every
    /// direction and an L2 penalty gives enough.
    fn adapt(&mut self, problem: &Problem, step: f64, gain: f64, lacking: f64) {
        let piecewise = problem.loss.properties().piecewise;
        if step >= NEARLY_WHOLE {
            self.extra_curvature /= 3.0;
        } else if step < SHORT && piecewise {
            self.extra_curvature = gain.max(3.0 * self.extra_curvature);
        }
        let damp =
            if piecewise { step < VERY_SHORT && problem.penalty.l2 == 0.0 } else { step < SHORT };
        if damp && lacking > 0.0 && lacking.is_finite() {
            self.damping += lacking / 3.0;
        } else {
            self.damping = (self.damping / 10.0).max(1e-100);
        }
    }

    /// Solves the model by products that each cost `product`, and returns the work done too.
    fn iterate(
        &mut self,
        oracle: &mut dyn Oracle,
        model: &QuadraticModel,
        diagonal: Vec<f64>,
        product: f64,
    ) -> Result<(Solution, f64)> {
        let mut products = Products::new(oracle, &model.ridge);
        let solution = match model.kinked() {
            0 => conjugate_gradients::solve(model, &mut products, diagonal)?,
            _ => orthant::solve(model, &mut products, diagonal)?,
        };
        let count = products.count as f64;
        self.products = if products.are_spent() {
            2.0 * self.products.max(count)
        } else {
            (self.products + count) / 2.0
        };
        Ok((solution, count * product))
    }

    pub(crate) fn save(&self) -> State {
        State::default()
            .with("damping", self.damping)
            .with("extra_curvature", self.extra_curvature)
            .with("products", self.products)
            .with("multiplier", self.multiplier)
    }

    pub(crate) fn load(state: &mut State) -> Result<Self> {
        let mut take = |name| take_size(state, name);
        Ok(Self {
            damping: take("damping")?,
            extra_curvature: take("extra_curvature")?,
            products: take("products")?,
            multiplier: take("multiplier")?,
        })
    }
}

/// Separates two vectors that alternate, `width` numbers at a time.
fn deinterleave(interleaved: Vec<f64>, width: usize) -> (Vec<f64>, Vec<f64>) {
    let strand = |nth: usize| match width {
        1 => interleaved.as_chunks::<2>().0.iter().map(|pair| pair[nth]).collect(),
        _ => interleaved.chunks_exact(width).skip(nth).step_by(2).collect::<Vec<_>>().concat(),
    };
    (strand(0), strand(1))
}
