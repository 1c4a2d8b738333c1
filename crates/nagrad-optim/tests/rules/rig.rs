//! A plain driver over dense rows, in which the test decides which rows are drawn.

use nagrad_core::{DataStats, InMemory, Loss, Penalty, Problem, Result};
use nagrad_optim::gradient::{BatchSize, Estimator};
use nagrad_optim::{
    Build, Gradient, Method, MethodOptions, Projection, Rule, Setup, SmoothFunction,
};

/// Rows of a target and features. With an intercept, its weight comes last.
#[derive(Clone)]
pub(crate) struct DenseProblem {
    pub(crate) rows: Vec<(f64, Vec<f64>)>,
    pub(crate) problem: Problem,
    evaluated: Vec<f64>,
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// From words such as `sgd step=0.1 schedule=constant`.
pub(crate) fn parse(words: &str) -> (&'static Method, Option<f64>, MethodOptions) {
    let mut words = words.split(' ');
    let method = Method::named(words.next().unwrap()).unwrap();
    let pairs = words.map(|word| word.split_once('=').unwrap());
    let mut options = MethodOptions(pairs.map(|(key, value)| (key.into(), value.into())).collect());
    (method, options.0.remove("step").map(|step| step.parse().unwrap()), options)
}

impl DenseProblem {
    pub(crate) fn new(
        rows: Vec<(f64, Vec<f64>)>,
        loss: Loss,
        intercept: bool,
        penalty: Penalty,
    ) -> Self {
        Self { rows, problem: Problem { loss, outputs: 1, intercept, penalty }, evaluated: vec![] }
    }

    pub(crate) fn setup(&self, step: Option<f64>, options: MethodOptions) -> Setup {
        Setup {
            problem: self.problem,
            constrained: self.rows[0].1.len(),
            free: self.problem.intercept.into(),
            step,
            options,
            seed: 0,
            profile: DataStats::of(&InMemory::from_dense(&self.rows)).unwrap(),
            batch: BatchSize::Rows(1),
            contributors: 1,
            delay: 0.0,
            look_ahead: false,
            feature_sizes: Vec::new(),
            smoothness: None,
        }
    }

    fn features(&self, row: usize) -> impl Iterator<Item = f64> {
        self.rows[row].1.iter().copied().chain(self.problem.intercept.then_some(1.0))
    }

    fn score(&self, row: usize, w: &[f64]) -> f64 {
        self.features(row).zip(w).map(|(x, w)| x * w).sum()
    }

    /// The loss and its slope.
    fn at(&self, row: usize, score: f64) -> (f64, f64) {
        let mut scores = [score];
        (self.problem.loss.differentiate(&mut scores, self.rows[row].0), scores[0])
    }

    fn spread(&self, row: usize, factor: f64, sums: &mut [f64]) {
        sums.iter_mut().zip(self.features(row)).for_each(|(sum, x)| *sum += factor * x);
    }

    /// The mean loss and the L2 term, for a task with no intercept.
    pub(crate) fn objective(&self, w: &[f64]) -> f64 {
        let total: f64 = (0..self.rows.len()).map(|row| self.at(row, self.score(row, w)).0).sum();
        total / self.rows.len() as f64 + self.problem.penalty.l2 * dot(w, w) / 2.0
    }

    /// The method's output after each of these numbers of steps, with exact projections.
    pub(crate) fn run(
        &self,
        words: &str,
        at: &[u64],
        mut draw: impl FnMut() -> usize,
    ) -> Vec<Vec<f64>> {
        let (method, step, options) = parse(words);
        method.check(&self.problem, &options, 1).unwrap();
        let setup = self.setup(step, options);
        match method.build {
            Build::Rule(build) => {
                let (mut rule, mut table) =
                    (build(&setup, &[]).unwrap(), vec![0.0; self.rows.len()]);
                let advance = |&steps| {
                    while rule.steps() < steps {
                        self.round(&mut *rule, &mut table, setup.coordinates(), &mut draw);
                    }
                    let mut weights = vec![0.0; setup.coordinates()];
                    rule.output(&mut weights);
                    weights
                };
                at.iter().map(advance).collect()
            }
            Build::Solver(build) => {
                let (mut solver, mut function, mut done) =
                    (build(&setup, &[]).unwrap(), self.clone(), 0);
                let advance = |&steps| {
                    (std::mem::replace(&mut done, steps)..steps)
                        .for_each(|_| solver.step(&mut function).unwrap());
                    solver.point().to_vec()
                };
                at.iter().map(advance).collect()
            }
            Build::Auto => unreachable!("auto is not a published rule"),
        }
    }

    pub(crate) fn round(
        &self,
        rule: &mut dyn Rule,
        table: &mut [f64],
        size: usize,
        draw: impl FnMut() -> usize,
    ) {
        let phase = rule.phase();
        let batch: Vec<_> = match phase.batch.unwrap_or(BatchSize::Rows(1)) {
            BatchSize::Full => (0..self.rows.len()).collect(),
            BatchSize::Rows(rows) => {
                std::iter::repeat_with(draw).take(self.rows.len().min(rows as usize)).collect()
            }
        };
        let coordinates = &Vec::from_iter(0..size as u32);
        let [mut w, mut snapshot, mut values, mut change] = [(); 4].map(|()| vec![0.0; size]);
        rule.query(coordinates, &mut w);
        rule.snapshot(coordinates, &mut snapshot);
        let mut loss = 0.0;
        for &row in &batch {
            let (value, slope) = self.at(row, self.score(row, &w));
            let old = match phase.estimator {
                Estimator::Plain => 0.0,
                Estimator::Difference => self.at(row, self.score(row, &snapshot)).1,
                Estimator::Table => std::mem::replace(&mut table[row], slope),
            };
            loss += value / batch.len() as f64;
            self.spread(row, (slope - old) / batch.len() as f64, &mut values);
            self.spread(row, (slope - old) / self.rows.len() as f64, &mut change);
        }
        let table_change = if phase.estimator == Estimator::Table { &change[..] } else { &[] };
        if let Some(floor) =
            rule.apply(&Gradient { coordinates, values: &values, table_change, loss })
        {
            let mut projection = Projection::exact(self.problem.penalty.radius);
            let threshold = projection.threshold(floor, |at| Result::<_>::Ok(rule.mass(at)));
            rule.settle(threshold.unwrap());
        }
    }
}

impl SmoothFunction for DenseProblem {
    fn value_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        self.evaluated = x.to_vec();
        gradient.fill(0.0);
        let (rows, mut mean) = (self.rows.len(), 0.0);
        for row in 0..rows {
            let (value, slope) = self.at(row, self.score(row, x));
            self.spread(row, slope / rows as f64, gradient);
            mean += value / rows as f64;
        }
        Ok(mean)
    }

    /// Of the logistic loss.
    fn hessian_times(&mut self, v: &[f64], product: &mut [f64]) -> Result<()> {
        product.fill(0.0);
        for row in 0..self.rows.len() {
            let p = nagrad_core::sigmoid(self.score(row, &self.evaluated));
            self.spread(row, p * (1.0 - p) * self.score(row, v) / self.rows.len() as f64, product);
        }
        Ok(())
    }
}
