//! One battery over every published method, and the commands and library module around them.

use std::path::PathBuf;

use nagrad::minimize::Minimize;
use nagrad_lab::{Gaussian, Generator, Split};
use nagrad_optim::{METHODS, Method};

use crate::support::{Scratch, clustered, distance, embedded};

const PROBLEMS: [&str; 4] = ["", "--l2 0.05", "--l1 0.02", "--radius 1"];

fn data(scratch: &Scratch) -> PathBuf {
    scratch.write("data", Gaussian::classes(6, 2).text(Split::Train, 120))
}

/// Whether the method's published form covers the problem.
fn fits(method: &Method, problem: &str) -> bool {
    match method.name {
        "frank-wolfe" | "accelegrad" | "unixgrad" => problem.contains("--radius"),
        "newton" | "ode-explicit" | "ode-implicit" => {
            !problem.contains("--radius") && !problem.contains("--l1")
        }
        _ => true,
    }
}

/// The methods whose steps stay noisy at the optimum, so that theory promises only a sublinear rate
/// or a neighbourhood. The list is the test's own, so a method cannot loosen its own tolerance.
const NOISY: &str = "adanag nag i-nag sgd sps psm-i adagrad-norm adagrad momentum nesterov rmsprop \
                     rmsprop-nesterov adam ftrl frank-wolfe accelegrad unixgrad scsgp";

/// The budgets to run a method with, each with the error in the objective that may remain.
fn tolerances(method: &Method, problem: &str) -> &'static [(&'static str, f64)] {
    if NOISY.split_whitespace().any(|name| name == method.name) {
        // Full batches remove the noise, which could hide a wrong rule.
        &[("", 0.06), ("--batch-size full --steps 3000", 2e-3)]
    } else if problem.is_empty() {
        // With neither penalty nor ball, the loss is nearly flat around its minimum.
        &[("", 2e-5)]
    } else {
        // Exact and variance-reduced gradients converge linearly.
        &[("", 1e-9)]
    }
}

/// Each method with the most demanding problem that it fits.
fn cases() -> impl Iterator<Item = (&'static Method, String)> {
    METHODS[1..].iter().map(|method| {
        let problem = PROBLEMS.iter().rfind(|problem| fits(method, problem)).unwrap();
        (method, format!("--method {} {problem}", method.name))
    })
}

#[test]
fn every_method_converges_with_its_defaults_and_stays_feasible() {
    let scratch = Scratch::new();
    let data = data(&scratch);
    for problem in PROBLEMS {
        // `auto` proves the optimum by duality, which needs some penalty.
        let restrained = if problem.is_empty() { "--l2 1e-11" } else { problem };
        let optimum = embedded(&data, &format!("{restrained} --tol 1e-9")).summary.objective;
        for method in &METHODS[1..] {
            let flags = format!("--method {} {problem}", method.name);
            if !fits(method, problem) {
                let refused = nagrad::train([&data], flags.split_whitespace()).unwrap_err();
                assert_eq!(refused.kind(), nagrad::ErrorKind::Invalid, "{flags}");
                continue;
            }
            for &(budget, tolerance) in tolerances(method, problem) {
                let summary = embedded(&data, &format!("{flags} {budget}")).summary;
                let error = summary.objective - optimum;
                assert!((-1e-8..tolerance).contains(&error), "{flags} {budget}: {error}");
                assert!(summary.radius.is_none_or(|radius| summary.l1_norm <= radius), "{flags}");
            }
        }
    }
}

#[test]
fn every_method_repeats_under_a_seed_and_resumes_to_the_bit() {
    let scratch = Scratch::new();
    let data = data(&scratch);
    for (method, flags) in cases() {
        let run = |more: &str| embedded(&data, &format!("{flags} --seed 1 {more}")).model;
        let unbroken = run("--steps 150");
        assert_eq!(distance(&unbroken, &run("--steps 150")), 0.0, "{flags}");
        let saved = format!("--checkpoint {}", scratch.path(method.name).display());
        assert!(distance(&unbroken, &run(&format!("--steps 3 {saved}"))) > 0.0, "{flags}");
        assert_eq!(distance(&unbroken, &run(&format!("--steps 150 {saved}"))), 0.0, "{flags}");
    }
}

#[test]
fn every_method_gives_the_embedded_weights_through_grpc() {
    let scratch = Scratch::new();
    let data = data(&scratch);
    for (method, flags) in cases() {
        let flags = format!("{flags} --steps 12 --projection-tol 0");
        let trained = clustered(&[&data], if method.shards { 2 } else { 1 }, &flags);
        let distance = distance(&embedded(&data, &flags).model, &trained.model);
        assert!(distance < 1e-8, "{flags}: {distance}");
    }
}

#[test]
fn a_method_that_does_not_fit_is_refused_with_an_alternative() {
    let scratch = Scratch::new();
    data(&scratch);
    for (flags, mentions) in [
        ("newton --loss hinge", ["kink", "squared-hinge"]),
        ("newton --l1 0.1", ["no projection", "nag-smooth"]),
        ("frank-wolfe", ["--radius", "adanag"]),
        ("sps --workers 1 --servers 2", ["--servers 1", "adanag"]),
        ("sgd --set schedule=cosine", ["cosine", "sqrt or constant or inverse"]),
    ] {
        scratch.run(&format!("train data -o m.json --method {flags}")).failed(2, &mentions);
    }
}

#[test]
fn full_gradient_methods_minimise_a_callers_function_from_any_start() {
    // Least at (3, −1); in the ball of radius 2, at (13/11, −9/11).
    let bowl = |p: &[f64], gradient: &mut [f64]| {
        gradient.copy_from_slice(&[2.0 * (p[0] - 3.0), 20.0 * (p[1] + 1.0)]);
        (p[0] - 3.0).powi(2) + 10.0 * (p[1] + 1.0).powi(2)
    };
    for method in METHODS.iter().filter(|method| method.is_full_gradient()) {
        let free = Minimize::new(method.name);
        let confined = (free.clone().radius(2.0), [13.0 / 11.0, -9.0 / 11.0]);
        let confined = fits(method, "--radius").then_some(confined);
        for (minimize, least) in confined.into_iter().chain([(free, [3.0, -1.0])]) {
            let mut run = minimize.start(bowl, &[-40.0, 25.0]).unwrap();
            assert!(run.until(1e-7, 5000).unwrap(), "{}", method.name);
            let close = run.point().iter().zip(least).all(|(x, least)| (x - least).abs() < 1e-6);
            assert!(close, "{}: {:?}", method.name, run.point());
        }
    }
    assert!(Minimize::new("sgd").start(bowl, &[0.0; 2]).is_err());
    assert!(Minimize::new("gd").step(1.0).start(bowl, &[0.0; 2]).unwrap().until(0.0, 999).is_err());
}

#[test]
fn the_manual_shows_the_table_of_methods() {
    let table = Scratch::new().run("methods --markdown").succeeded();
    assert_eq!(table.lines().count(), METHODS.len() + 2);
    let manual = include_str!("../docs/methods.md");
    assert!(manual.contains(&table), "paste `nagrad methods --markdown` into docs/methods.md");
}

#[test]
fn generate_writes_the_generators_rows_and_reproduce_names_missing_data() {
    let scratch = Scratch::new();
    scratch.run("generate gaussian --features 6 --rows 20 -o a --test b").succeeded();
    assert_eq!(scratch.read("a"), Gaussian::classes(6, 2).text(Split::Train, 20));
    assert_eq!(scratch.read("b"), Gaussian::classes(6, 2).text(Split::Test, 2));
    scratch.run("reproduce scsgp --data . -o out").failed(2, &["a8a", "ijcnn1", "https://"]);
}

mod public_data {
    use super::*;
    use crate::support::public_file;

    #[test]
    #[ignore = "needs NAGRAD_DATA"]
    fn saga_and_svrg_reach_the_true_optima() {
        let optima = public_file("optima.tsv");
        let optima = std::fs::read_to_string(optima).unwrap();
        for (name, passes) in [("a8a", 35), ("a9a", 35), ("w8a", 100), ("ijcnn1", 15)] {
            let start = format!("{name}\tlogistic\t-\t0\t");
            let row = optima.lines().find_map(|row| row.strip_prefix(&start)).unwrap();
            let row: Vec<_> = row.split('\t').collect();
            // Half of SVRG's passes go into its snapshots.
            for (method, passes) in [("saga", passes), ("svrg", 2 * passes)] {
                let flags =
                    format!("--method {method} --no-intercept --l2 {} --epochs {passes}", row[0]);
                let objective = embedded(&public_file(name), &flags).summary.objective;
                let error = objective - row[2].parse::<f64>().unwrap();
                assert!(error.abs() < 1e-6, "{method} on {name}: {error}");
            }
        }
    }
}
