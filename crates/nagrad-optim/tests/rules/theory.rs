//! What the papers prove, on problems whose optimum is known in closed form.

use nagrad_core::{Loss, Penalty, Result};
use nagrad_optim::shrink::{mass_weighted, project, shrink_weighted};
use nagrad_optim::{Build, Gradient, Minimizer, MinimizerConfig, Projection, SmoothFunction};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::rig::{DenseProblem, dot, parse};

/// The mean of F − F* over seeds, after each of these numbers of steps.
fn errors(task: &DenseProblem, optimum: &[f64], words: &str, at: &[u64], seeds: u64) -> Vec<f64> {
    let mut errors = vec![0.0; at.len()];
    for seed in 0..seeds {
        let mut random = Pcg64Mcg::seed_from_u64(seed);
        let outputs = task.run(words, at, || random.random_range(0..task.rows.len()));
        for (error, w) in errors.iter_mut().zip(outputs) {
            *error += (task.objective(&w) - task.objective(optimum)) / seeds as f64;
        }
    }
    errors
}

/// Each row has one feature, `scale`, and the target `centre·scale` plus one of the offsets.
fn separable(
    centres: &[(f64, f64)],
    offsets: &[f64],
    loss: Loss,
    penalty: Penalty,
) -> DenseProblem {
    let mut rows = Vec::new();
    for (feature, &(centre, scale)) in centres.iter().enumerate() {
        let mut values = vec![0.0; centres.len()];
        values[feature] = scale;
        rows.extend(offsets.iter().map(|offset| (centre * scale + offset, values.clone())));
    }
    DenseProblem::new(rows, loss, false, penalty)
}

#[test]
fn last_iterates_fall_like_one_over_root_t_on_a_loss_with_kinks() {
    // The ball is spent on the steepest features first.
    let ball = Penalty { radius: Some(1.5), ..Penalty::default() };
    let centres = [(1.0, 4.0), (-1.0, 2.0), (1.0, 1.0)];
    let task = separable(&centres, &[0.0], Loss::Absolute, ball);
    let at = [100, 1000, 10_000];
    for words in ["adanag", "nag", "psm-i", "ftrl", "adagrad", "unixgrad"] {
        let errors = errors(&task, &[1.0, -0.5, 0.0], words, &at, 12);
        let scaled: Vec<_> = errors.iter().zip(at).map(|(e, t)| e * (t as f64).sqrt()).collect();
        assert!(scaled.iter().all(|&scaled| (0.0..6.0).contains(&scaled)), "{words}: {scaled:?}");
    }
}

#[test]
fn frank_wolfe_needs_its_average_to_converge_on_single_rows() {
    let ball = Penalty { radius: Some(1.0), ..Penalty::default() };
    let task = separable(&[(1.0, 1.0), (-0.5, 1.0)], &[-1.0, 1.0], Loss::Squared, ball);
    let at = [200, 20_000];
    let averaged = errors(&task, &[0.75, -0.25], "frank-wolfe", &at, 6);
    assert!(averaged[1] < averaged[0] / 100f64.cbrt(), "{averaged:?}");
    assert!(errors(&task, &[0.75, -0.25], "frank-wolfe average=false", &at, 1)[1] > 0.05);
}

#[test]
fn variance_reduction_converges_linearly_where_sgd_stalls() {
    let centres = [(1.0, 1.0), (-2.0, 0.5), (3.0, 0.75)];
    let task = separable(&centres, &[-1.0, -0.5, 0.5, 1.0], Loss::Squared, Penalty::default());
    let errors = |words| errors(&task, &[1.0, -2.0, 3.0], words, &[0, 150, 300, 450], 8);
    for words in ["sag step=0.3", "saga step=0.3", "svrg step=0.3", "svrg step=0.3 option=2"] {
        let errors = errors(words);
        assert!(errors.windows(2).all(|pair| pair[1] < pair[0] / 200.0), "{words}: {errors:?}");
    }
    assert!(errors("sgd step=0.3 schedule=constant")[3] > 1e-2);
}

#[test]
fn inner_loops_have_the_stated_random_lengths() {
    let task = separable(&[(1.0, 1.0)], &[0.0; 100], Loss::Squared, Penalty::default());
    // A geometric length with mean 9 is zero one time in ten; a uniform one up to 9 never.
    for (words, mean, zeros) in [("scsg subset=9", 9.0, 0.1), ("svrg length=9 option=2", 5.0, 0.0)]
    {
        let (method, step, options) = parse(words);
        let Build::Rule(build) = method.build else { unreachable!() };
        let mut rule = build(&task.setup(step, options), &[]).unwrap();
        let (mut rounds, mut empty) = (0.0, 0.0);
        while rounds < 5000.0 {
            match rule.apply(&Gradient::default()) {
                Some(threshold) => rule.settle(threshold),
                None => {
                    (rounds, empty) = (rounds + 1.0, empty + f64::from(rule.phase().synchronous))
                }
            }
        }
        assert!((rule.steps() as f64 / rounds / mean - 1.0).abs() < 0.04, "{words}");
        assert!((empty / rounds - zeros).abs() < 0.015, "{words}");
    }
}

/// Σ λᵢ·xᵢ²/2, which is least at 0.
struct Bowl(Vec<f64>);

impl Bowl {
    /// Curvatures from `least` to L = 1, in even ratios.
    fn new(least: f64) -> Self {
        Self((0..=30).map(|i| least.powf(f64::from(i) / 30.0)).collect())
    }

    fn gradient(&self, x: &[f64]) -> Vec<f64> {
        self.0.iter().zip(x).map(|(curvature, x)| curvature * x).collect()
    }

    fn value(&self, x: &[f64]) -> f64 {
        dot(x, &self.gradient(x)) / 2.0
    }

    /// The start, all ones, and that many iterates.
    fn path(&mut self, words: &str, steps: usize) -> Vec<Vec<f64>> {
        let ((method, step, options), start) = (parse(words), vec![1.0; self.0.len()]);
        let choices = MinimizerConfig { step, options, ..MinimizerConfig::default() };
        let mut minimizer = Minimizer::new(method, &choices, self, &start).unwrap();
        let mut path = vec![start];
        for _ in 0..steps {
            minimizer.step(self).unwrap();
            path.push(minimizer.point().to_vec());
        }
        path
    }
}

impl SmoothFunction for Bowl {
    fn value_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        gradient.copy_from_slice(&self.gradient(x));
        Ok(self.value(x))
    }

    fn hessian_times(&mut self, v: &[f64], product: &mut [f64]) -> Result<()> {
        self.value_gradient(v, product).map(drop)
    }
}

#[test]
fn nag_smooth_stays_under_its_bound_of_one_over_t_squared_and_gd_does_not() {
    let mut bowl = Bowl::new(1e-9);
    for (words, holds) in [("nag-smooth", true), ("nag-smooth form=2", true), ("gd", false)] {
        let path = bowl.path(words, 2000);
        let bound = |t: usize| 2.0 * 1.02 * dot(&path[0], &path[0]) / ((t + 1) as f64).powi(2);
        assert_eq!((1..=2000).all(|t| bowl.value(&path[t]) <= bound(t)), holds, "{words}");
    }
}

#[test]
fn gd_contracts_at_its_linear_rates() {
    let mut bowl = Bowl::new(0.1);
    for (words, rate) in [("gd", 0.9), ("gd mu=0.1", 0.9 / 1.1)] {
        let lengths: Vec<_> = bowl.path(words, 200).iter().map(|x| dot(x, x).sqrt()).collect();
        assert!(lengths.windows(2).all(|pair| pair[1] <= (rate + 0.003) * pair[0]), "{words}");
        assert!(lengths[200] / lengths[199] > rate - 0.003, "{words}");
    }
}

#[test]
fn the_lyapunov_function_of_the_ode_schemes_contracts() {
    let (mut bowl, alpha, beta) = (Bowl::new(0.1), 0.25_f64, 1.0);
    let explicit = alpha / 4.0;
    for (name, h, rate) in [
        ("ode-explicit", explicit, 1.0 - alpha * explicit / 8.0),
        ("ode-implicit", 1.0, 1.0 / (1.0 + alpha / 4.0)),
    ] {
        let path = bowl.path(&format!("{name} step={} alpha={alpha} beta={beta}", h * h), 150);
        let energy = |pair: &[Vec<f64>]| {
            let x = &pair[usize::from(name == "ode-implicit")];
            let v: Vec<_> =
                pair[1].iter().zip(&pair[0]).map(|(new, old)| (new - old) / h).collect();
            let g = bowl.gradient(x);
            let mixed: Vec<_> = (0..x.len()).map(|i| alpha * x[i] + v[i] + beta * g[i]).collect();
            bowl.value(x) + dot(&v, &v) / 4.0 + dot(&mixed, &mixed) / 4.0
        };
        let energies: Vec<_> = path.windows(2).map(energy).collect();
        assert!(energies.windows(2).all(|pair| pair[1] <= rate * pair[0]), "{name}");
    }
}

#[test]
fn projections_do_not_expand_distances_in_their_own_metric() {
    let mut random = Pcg64Mcg::seed_from_u64(2);
    for trial in 0..2000 {
        let mut vector =
            |low, high| (0..9).map(|_| random.random_range(low..high)).collect::<Vec<f64>>();
        let (a, shift, spread) = (vector(-2.0, 2.0), vector(-0.3, 0.3), vector(-3.0, 3.0));
        let b: Vec<_> = a.iter().zip(shift).map(|(a, shift)| a + shift).collect();
        let (floor, radius, plain) =
            (0.1 * f64::from(trial % 3), Some(f64::from(trial % 7)), trial % 2 == 0);
        let rates: Vec<_> = spread.iter().map(|x| if plain { 1.0 } else { x.exp() }).collect();
        let image = |point: &[f64]| {
            let mut point = point.to_vec();
            if plain {
                project(&mut point, floor, radius);
            } else {
                let probe = |at| Result::<_>::Ok(mass_weighted(&point, &rates, at));
                let threshold = Projection::exact(radius).threshold(floor, probe).unwrap();
                shrink_weighted(&mut point, &rates, threshold);
            }
            point
        };
        let apart =
            |a: &[f64], b: &[f64]| (0..9).map(|i| (a[i] - b[i]).powi(2) / rates[i]).sum::<f64>();
        assert!(apart(&image(&a), &image(&b)) <= apart(&a, &b) * (1.0 + 1e-12));
    }
}
