//! A full-gradient method at work on any smooth function, with no rows or workers.

use nagrad_core::{DataStats, Loss, Penalty, Problem, Result, invalid};

use crate::gradient::{BatchSize, splitmix64};
use crate::{
    Build, Gradient, METHODS, Method, MethodOptions, Projection, Rule, Setup, SmoothFunction,
    Solver,
};

/// What a caller may choose. Without a step, the methods that need L estimate it at the start.
#[derive(Clone, Debug, Default)]
pub struct MinimizerConfig {
    pub step: Option<f64>,
    pub options: MethodOptions,
    pub penalty: Penalty,
}

pub struct Minimizer(MinimizerKind);

enum MinimizerKind {
    Rule(DenseRule),
    Solver(Box<dyn Solver>),
}

/// A rule that holds all coordinates, and gets a dense gradient in every round.
struct DenseRule {
    rule: Box<dyn Rule>,
    projection: Projection,
    coordinates: Vec<u32>,
    point: Vec<f64>,
    gradient: Vec<f64>,
}

impl Minimizer {
    pub fn new(
        method: &Method,
        config: &MinimizerConfig,
        function: &mut dyn SmoothFunction,
        start: &[f64],
    ) -> Result<Self> {
        let MinimizerConfig { step, options, penalty } = config.clone();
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
            profile: DataStats::default(),
            batch: BatchSize::Full,
            contributors: 1,
            delay: 0.0,
            look_ahead: false,
            feature_sizes: Vec::new(),
            smoothness: estimates.then(|| largest_curvature(function, start)).transpose()?,
        };
        Ok(Self(match method.build {
            Build::Rule(build) => MinimizerKind::Rule(DenseRule {
                rule: build(&setup, start)?,
                projection: Projection::exact(penalty.radius),
                coordinates: (0..start.len() as u32).collect(),
                point: start.to_vec(),
                gradient: vec![0.0; start.len()],
            }),
            Build::Solver(build) => MinimizerKind::Solver(build(&setup, start)?),
            Build::Auto => return Err(refusal),
        }))
    }

    pub fn step(&mut self, function: &mut dyn SmoothFunction) -> Result<()> {
        match &mut self.0 {
            MinimizerKind::Rule(dense) => dense.step(function),
            MinimizerKind::Solver(solver) => solver.step(function),
        }
    }

    pub fn point(&self) -> &[f64] {
        match &self.0 {
            MinimizerKind::Rule(dense) => &dense.point,
            MinimizerKind::Solver(solver) => solver.point(),
        }
    }
}

impl DenseRule {
    fn step(&mut self, function: &mut dyn SmoothFunction) -> Result<()> {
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
fn largest_curvature(function: &mut dyn SmoothFunction, x: &[f64]) -> Result<f64> {
    let mut product = vec![0.0; x.len()];
    function.value_gradient(x, &mut product)?;
    let mut v: Vec<_> = (0..x.len() as u64).map(|at| splitmix64(0, at) as i64 as f64).collect();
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
