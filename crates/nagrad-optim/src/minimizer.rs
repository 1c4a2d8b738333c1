//! A full-gradient method at work on any smooth function, with no rows or workers.

use nagrad_core::{Loss, Penalty, Problem, Profile, Result, invalid};

use crate::gradient::{BatchSize, scramble};
use crate::{Build, Function, Gradient, METHODS, Method, Options, Projection, Rule, Setup, Solver};

/// What a caller may choose. Without a step, the methods that need L estimate it at the start.
#[derive(Clone, Debug, Default)]
pub struct Choices {
    pub step: Option<f64>,
    pub options: Options,
    pub penalty: Penalty,
}

pub struct Minimizer(State);

enum State {
    Rule(Driven),
    Solver(Box<dyn Solver>),
}

/// A rule as the only shard, whose every gradient is dense.
struct Driven {
    rule: Box<dyn Rule>,
    projection: Projection,
    coordinates: Vec<u32>,
    point: Vec<f64>,
    gradient: Vec<f64>,
}

impl Minimizer {
    pub fn new(
        method: &Method,
        choices: &Choices,
        function: &mut dyn Function,
        start: &[f64],
    ) -> Result<Self> {
        let Choices { step, options, penalty } = choices.clone();
        // Any smooth loss passes the method's check, and none of these methods looks at it again.
        let problem = Problem { loss: Loss::Squared, outputs: 1, intercept: false, penalty };
        let exact = METHODS.iter().filter(|method| method.is_full_gradient());
        let names = exact.map(|method| method.name).collect::<Vec<_>>().join(", ");
        let refusal = invalid!("{} samples rows; for a function, use one of {names}", method.name);
        if !method.is_full_gradient() {
            return Err(refusal);
        }
        method.check(&problem, &options, 1)?;
        let estimates = method.needs_smoothness && step.is_none();
        let setup = Setup {
            problem,
            constrained: start.len(),
            free: 0,
            step,
            options,
            seed: 0,
            profile: Profile::default(),
            batch: BatchSize::Full,
            contributors: 1,
            delay: 0.0,
            smoothness: estimates.then(|| largest_curvature(function, start)).transpose()?,
        };
        Ok(Self(match method.build {
            Build::Rule(build) => State::Rule(Driven {
                rule: build(&setup, start)?,
                projection: Projection::exact(penalty.radius),
                coordinates: (0..start.len() as u32).collect(),
                point: start.to_vec(),
                gradient: vec![0.0; start.len()],
            }),
            Build::Solver(build) => State::Solver(build(&setup, start)?),
            Build::Auto => return Err(refusal),
        }))
    }

    pub fn step(&mut self, function: &mut dyn Function) -> Result<()> {
        match &mut self.0 {
            State::Rule(driven) => driven.step(function),
            State::Solver(solver) => solver.step(function),
        }
    }

    pub fn point(&self) -> &[f64] {
        match &self.0 {
            State::Rule(driven) => &driven.point,
            State::Solver(solver) => solver.point(),
        }
    }
}

impl Driven {
    fn step(&mut self, function: &mut dyn Function) -> Result<()> {
        let Self { rule, projection, coordinates, point, gradient: values } = self;
        let steps = rule.steps();
        while rule.steps() == steps {
            rule.query(coordinates, point);
            let loss = function.value_gradient(point, values)?;
            if let Some(floor) =
                rule.apply(&Gradient { coordinates, values, table_change: &[], loss })
            {
                let threshold = projection.threshold(floor, |at| Result::<_>::Ok(rule.mass(at)))?;
                rule.settle(threshold);
            }
        }
        point.fill(0.0);
        rule.output(point);
        Ok(())
    }
}

/// The largest eigenvalue of the Hessian at `x`, by power iteration. That approaches it from
/// below, so the result is raised a little.
fn largest_curvature(function: &mut dyn Function, x: &[f64]) -> Result<f64> {
    let mut product = vec![0.0; x.len()];
    function.value_gradient(x, &mut product)?;
    let mut v: Vec<_> = (0..x.len() as u64).map(|at| scramble(0, at) as i64 as f64).collect();
    let length = |v: &[f64]| v.iter().map(|x| x * x).sum::<f64>().sqrt();
    let (mut estimate, mut before) = (length(&v), 0.0);
    for _ in 0..200 {
        if (estimate - before).abs() <= 1e-5 * estimate || estimate == 0.0 {
            break;
        }
        v.iter_mut().for_each(|x| *x /= estimate);
        function.hessian_times(&v, &mut product)?;
        std::mem::swap(&mut v, &mut product);
        (before, estimate) = (estimate, length(&v));
    }
    Ok(1.01 * estimate)
}
