//! The explicit and implicit ODE schemes against NAG and gradient descent, on quadratics (Xie, 2024).
//!
//! Every method has the step 1/L. As in the paper, α and β are tuned for each problem, here on one
//! grid for both schemes. Tuning α amounts to knowing μ, so NAG is also run with μ.

use std::time::Instant;

use nagrad_core::{Result, invalid};
use nagrad_optim::{Method, MethodOptions, Minimizer, MinimizerConfig, SmoothFunction};
use rayon::prelude::*;

use super::quadratic::{Quadratic, dot};
use super::runner::Runner;
use crate::Report;
use crate::report::figure::{Curve, Panel, PlotAxis, mean};
use crate::report::list;

const MOST_ITERATIONS: usize = 50_000;
/// The grid of α, in units of √μ, and of β, in units of √step. The likeliest values come first,
/// since a trial is cut off once it has taken as many iterations as the best so far.
const ALPHAS: [f64; 4] = [2.0, 1.5, 3.0, 0.8];
const BETAS: [f64; 3] = [1.25, 1.0, 0.5];
const LABELS: [&str; 5] = ["ode-implicit", "nag-smooth", "ode-explicit", "gd", "nag-smooth with μ"];

struct Trial {
    /// ‖∇f‖ after each iteration.
    norms: Vec<f64>,
    converged: bool,
    products: u64,
    seconds: f64,
}

/// A function, and how many products with its matrix have been taken.
struct Counting<'a>(&'a Quadratic, u64);

impl SmoothFunction for Counting<'_> {
    fn value_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        self.1 += 1;
        Ok(self.0.value_gradient(x, gradient))
    }

    fn hessian_times(&mut self, v: &[f64], product: &mut [f64]) -> Result<()> {
        self.1 += 1;
        self.0.times(v, product);
        Ok(())
    }
}

/// Iterates until ‖∇f‖ ≤ 1e-8, or it changes by at most 1e-16.
fn solve(
    f: &Quadratic,
    method: &str,
    step: f64,
    settings: &[(&str, f64)],
    most: usize,
) -> Result<Trial> {
    let options =
        MethodOptions(settings.iter().map(|(key, x)| (key.to_string(), x.to_string())).collect());
    let choices = MinimizerConfig { step: Some(step), options, ..MinimizerConfig::default() };
    let (mut function, mut gradient) = (Counting(f, 0), f.start.clone());
    let mut minimizer = Minimizer::new(Method::named(method)?, &choices, &mut function, &f.start)?;
    let (mut norms, mut converged, mut seconds) = (Vec::<f64>::new(), false, 0.0);
    while !converged && norms.len() < most && norms.last().is_none_or(|&norm| norm < 1e30) {
        let started = Instant::now();
        minimizer.step(&mut function)?;
        seconds += started.elapsed().as_secs_f64();
        f.value_gradient(minimizer.point(), &mut gradient);
        let norm = dot(&gradient, &gradient).sqrt();
        converged = norm <= 1e-8 || norms.last().is_some_and(|last| (last - norm).abs() <= 1e-16);
        norms.push(norm);
    }
    Ok(Trial { norms, converged, products: function.1, seconds })
}

fn tuned(f: &Quadratic, method: &str, step: f64, mu: f64) -> Result<Trial> {
    let trial = |alpha: f64, beta: f64, most| {
        solve(f, method, step, &[("alpha", alpha * mu.sqrt()), ("beta", beta * step.sqrt())], most)
    };
    let mut best = trial(ALPHAS[0], BETAS[0], MOST_ITERATIONS)?;
    for (alpha, beta) in ALPHAS.iter().flat_map(|&alpha| BETAS.map(|beta| (alpha, beta))).skip(1) {
        let most = if best.converged { best.norms.len() - 1 } else { MOST_ITERATIONS };
        best = Some(trial(alpha, beta, most)?).filter(|it| it.converged).unwrap_or(best);
    }
    Ok(best)
}

/// The condition number, and a trial for each label.
fn compare(f: &Quadratic) -> Result<(f64, [Trial; 5])> {
    let (mu, smoothness) = f.extreme_eigenvalues()?;
    let step = smoothness.recip();
    let plain = |method, settings: &[_]| solve(f, method, step, settings, MOST_ITERATIONS);
    let trials = [
        tuned(f, "ode-implicit", step, mu)?,
        plain("nag-smooth", &[])?,
        tuned(f, "ode-explicit", step, mu)?,
        plain("gd", &[])?,
        plain("nag-smooth", &[("mu", mu)])?,
    ];
    Ok((smoothness / mu, trials))
}

/// The least ‖∇f‖ so far, at iterations evenly spaced on a logarithmic axis.
fn curve(label: &str, norms: &[f64]) -> Curve {
    let marks = std::iter::successors(Some(1), |&at| {
        (at < norms.len()).then(|| (at + 1 + at / 3).min(norms.len()))
    });
    let least = |at: usize| {
        (at as f64, norms[..at].iter().copied().fold(f64::INFINITY, f64::min).max(1e-9))
    };
    Curve::new(label, &[marks.map(least).collect()])
}

pub(super) fn run(runner: &Runner) -> Result<Report> {
    let mut report = Report::default();
    let mut problems = Vec::from(Quadratic::cutest(100));
    if let Some(folder) =
        runner.data.as_ref().map(|data| data.join("matrices")).filter(|it| it.is_dir())
    {
        let entries =
            folder.read_dir().map_err(|cause| invalid!("{}: {cause}", folder.display()))?;
        let mut paths: Vec<_> = entries.flatten().map(|entry| entry.path()).collect();
        paths.retain(|path| path.extension().is_some_and(|extension| extension == "mtx"));
        paths.sort();
        problems
            .extend(paths.iter().map(|path| Quadratic::read(path)).collect::<Result<Vec<_>>>()?);
    } else {
        let note = "No matrices were given. Put .mtx files in DATA/matrices, such as bcsstk01 and nos4 \
                    of the Harwell-Boeing group at https://sparse.tamu.edu/HB";
        report.notes.push(note.into());
    }
    let results: Vec<_> =
        problems.par_iter().with_max_len(1).map(compare).collect::<Result<_>>()?;

    report.add_row("iterations", ["L/μ"].into_iter().chain(LABELS));
    for (f, (condition, trials)) in problems.iter().zip(&results) {
        let count = |trial: &Trial| {
            format!("{}{}", if trial.converged { "" } else { "> " }, trial.norms.len())
        };
        report.add_row(
            &f.name,
            [format!("{condition:.1e}")].into_iter().chain(trials.iter().map(count)),
        );
        let curves =
            LABELS.iter().zip(trials).map(|(label, trial)| curve(label, &trial.norms)).collect();
        let (x, y) = (PlotAxis::Log("iterations"), PlotAxis::Log("least ‖∇f‖ so far"));
        report.panels.push(Panel { title: f.name.clone(), x, y, curves });
    }
    let means = |of: fn(&Trial) -> f64| {
        [0, 1, 2, 3, 4].map(|nth| mean(results.iter().map(|it| of(&it.1[nth]))))
    };
    let (iterations, products) =
        (means(|it| it.norms.len() as f64), means(|it| it.products as f64));
    let milliseconds = means(|it| 1e3 * it.seconds);
    for (name, row) in [
        ("mean", iterations),
        ("mean matrix products", products),
        ("mean milliseconds", milliseconds),
    ] {
        report
            .add_row(name, [String::new()].into_iter().chain(row.map(|mean| format!("{mean:.0}"))));
    }

    let ranking = |means: &[f64]| {
        let mut ranked: Vec<_> = means.iter().zip(LABELS).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(b.0));
        list(ranked, |(mean, label)| format!("{label} {mean:.0}"))
    };
    let leads = |means: [f64; 5]| means[1..].iter().all(|&other| means[0] < other);
    let claim = "By mean iterations the order is implicit, NAG, explicit, gradient descent";
    report.add_finding(claim, iterations[..4].is_sorted(), ranking(&iterations[..4]));
    report.add_finding(
        "The implicit scheme also leads NAG with μ (our question)",
        leads(iterations),
        ranking(&iterations),
    );
    report.add_finding(
        "It leads in matrix products (our question)",
        leads(products),
        ranking(&products),
    );
    Ok(report)
}
