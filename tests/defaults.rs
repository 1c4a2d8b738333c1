//! What the stochastic rules learn with their own step, floor and batch, and what `--step` keeps.

use std::fmt::Write;
use std::path::PathBuf;

use nagrad_lab::{Corpus, Example, Gaussian, Generator, Split};

use crate::support::{Scratch, clustered, distance, embedded};

const RULES: [&str; 4] = ["adanag", "adagrad", "nag", "i-nag"];

/// Writes these rows with each column in the given unit.
fn in_units(scratch: &Scratch, rows: &impl Generator, unit: fn(u64) -> f64) -> PathBuf {
    let mut text = String::new();
    for Example { label, features } in rows.examples(Split::Train).take(1500) {
        write!(text, "{label}").unwrap();
        features.iter().for_each(|&(id, x)| write!(text, " {id}:{}", x * unit(id)).unwrap());
        text.push('\n');
    }
    scratch.write(&format!("units-{}-{}", unit(1), unit(2)), text)
}

fn mixed(id: u64) -> f64 {
    10f64.powi(id as i32 % 4 * 3 - 5)
}

#[test]
fn the_unit_of_a_column_does_not_change_what_is_learned() {
    for (rows, losses) in [
        (Gaussian::classes(12, 3), ["logistic", "hinge", "squared-hinge"]),
        (Gaussian::regression(12), ["squared", "absolute", "huber"]),
    ] {
        let scratch = Scratch::new();
        let units: [fn(u64) -> f64; 4] = [|_| 1.0, |_| 1e-7, |_| 1e6, mixed];
        let files = units.map(|unit| in_units(&scratch, &rows, unit));
        for (loss, method) in losses.iter().flat_map(|loss| RULES.map(|method| (loss, method))) {
            let objective = |file, flags: &str| {
                embedded(file, &format!("--loss {loss} {flags}")).summary.objective
            };
            let zero = objective(&files[0], "--method adanag --steps 0");
            let best = objective(&files[0], "--l2 1e-5 --tol 1e-3");
            for file in &files {
                let learned = objective(file, &format!("--method {method} --epochs 10"));
                assert!(
                    learned - best < 0.05 * (zero - best),
                    "{loss} {method} {file:?}: {learned}"
                );
            }
        }
    }
}

#[test]
fn a_penalty_or_a_ball_still_applies_to_the_weights_as_they_are() {
    let scratch = Scratch::new();
    let data = in_units(&scratch, &Gaussian::classes(12, 2), mixed);
    for problem in ["--l1 0.01", "--l2 0.01", "--radius 0.2", "--l2 0.01 --radius 0.2"] {
        let best = embedded(&data, &format!("{problem} --tol 1e-7")).summary.objective;
        for method in RULES {
            let error =
                embedded(&data, &format!("{problem} --method {method}")).summary.objective - best;
            assert!((-1e-6..0.02).contains(&error), "{problem} {method}: {error}");
        }
    }
}

#[test]
fn unscaled_columns_give_the_same_weights_on_shards_and_after_a_resume() {
    let scratch = Scratch::new();
    let data =
        in_units(&scratch, &Gaussian::classes(12, 3), |id| [1.0, 30.0, 0.1][id as usize % 3]);
    let more = ["adanag --l2 0.1", "adanag --compress topk:0.3 --inject-delay 3 --look-ahead on"];
    for (index, method) in RULES.iter().chain(&more).enumerate() {
        let flags = |more: &str| format!("--method {method} --radius 2 --projection-tol 0 {more}");
        let unbroken = embedded(&data, &flags("--steps 20")).model;
        assert!(
            distance(&unbroken, &clustered(&[&data], 3, &flags("--steps 20")).model) < 1e-8,
            "{method}"
        );
        let saved = format!("--checkpoint {}", scratch.path(&format!("saved-{index}")).display());
        embedded(&data, &flags(&format!("--steps 7 {saved}")));
        let resumed = embedded(&data, &flags(&format!("--steps 20 {saved}"))).model;
        assert_eq!(distance(&unbroken, &resumed), 0.0, "{method}");
    }
}

#[test]
fn the_floor_starts_each_accumulator_and_is_zero_with_a_given_step() {
    let scratch = Scratch::new();
    // The first gradient is −3, over two rows.
    let data = scratch.write("data", "1 1:2\n2 1:2\n");
    for (method, step) in [("adanag", 0.5), ("adanag --l2 0.1", 0.5), ("adagrad", 1.0)] {
        for (floor, root) in [("", 3.0), ("--set floor=0", 3.0), ("--set floor=8", 5.0)] {
            let flags = "--loss squared --no-intercept --step 1 --batch-size 2 --steps 1";
            let model = embedded(&data, &format!("{flags} --method {method} {floor}")).model;
            let weight = model.scores(&[("1", 1.0)])[0];
            assert!((weight - step * 3.0 / root).abs() < 1e-8, "{method} {floor}: {weight}");
        }
    }
    scratch
        .run("train data -o m.json --method adanag --set floor=-1")
        .failed(2, &["floor", "from 0 up"]);
}

#[test]
fn one_pass_over_rare_features_learns_more_than_noise() {
    let scratch = Scratch::new();
    let corpus = Corpus { informative: 100, ..Corpus::new(100_000) };
    scratch.generate("data", &corpus, 6000);
    scratch.write("test", corpus.text(Split::Test, 2000));
    let test_loss = |flags: &str| {
        scratch.run(&format!("train data -o m.json {flags}")).succeeded();
        let report = scratch.run("eval m.json test --json").succeeded();
        serde_json::from_str::<serde_json::Value>(&report).unwrap()["loss"].as_f64().unwrap()
    };
    let best = test_loss("--l2 auto");
    for method in ["adanag", "adagrad"] {
        let loss = test_loss(&format!("--method {method} --epochs 1"));
        assert!(loss < best.midpoint(std::f64::consts::LN_2), "{method}: {loss} against {best}");
    }
}
