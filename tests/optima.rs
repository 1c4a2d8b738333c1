//! The default method on public data: the true optima, and the accuracy that no flag at all gives.

use crate::support::{Scratch, public_file};

/// The table's optima are those of the values before they are stored as `f32`, which moves every
/// score by up to this share of its size, however small the loss is.
const TABLE_ERROR: f64 = f32::EPSILON as f64 / 2.0;

fn reaches_every_optimum(flags: &str) {
    let table = public_file("optima.tsv");
    let scratch = Scratch::new();
    for line in std::fs::read_to_string(&table).unwrap().lines().skip(1) {
        let fields: Vec<&str> = line.split('\t').collect();
        let [data, loss, radius, l1, l2, intercept, optimum, nonzeros] = fields[..] else {
            panic!("not a row of optima: {line}");
        };
        let smooth = !matches!(loss, "hinge" | "absolute");
        let tol = if smooth { 1e-4 } else { 1e-3 };
        let data = table.with_file_name(data);
        let ball = if radius == "-" { String::new() } else { format!("--radius {radius}") };
        let intercept = if intercept == "no" { "--no-intercept" } else { "" };
        let problem = format!("--loss {loss} --l1 {l1} --l2 {l2} {ball} {intercept}");
        let summary = scratch
            .json(&format!("train {} -o m.json {problem} --tol {tol} {flags}", data.display()));

        let number = |key: &str| summary[key].as_f64().unwrap();
        let (objective, gap) = (number("objective"), number("gap"));
        let error = objective - optimum.parse::<f64>().unwrap();
        let allowance = TABLE_ERROR * objective.max(1.0);
        assert!(gap <= tol * objective, "{line}: {summary}");
        assert!((-allowance..=gap + allowance).contains(&error), "{line}: {summary}");
        let most = 1.2 * nonzeros.parse::<f64>().unwrap() + 5.0;
        assert!(!smooth || number("nonzeros") <= most, "{line}: {summary}");
    }
}

/// `peers` is the best test accuracy, in percent, of LIBLINEAR, scikit-learn and Vowpal Wabbit with
/// their defaults.
fn predicts_like_the_peers(train: &str, test: &str, peers: f64, margin: f64) {
    let train = public_file(train);
    let scratch = Scratch::new();
    scratch.run(&format!("train {} -o m.json", train.display())).succeeded();
    let scores = scratch.json(&format!("eval m.json {}", train.with_file_name(test).display()));
    let accuracy = 100.0 * scores["accuracy"].as_f64().unwrap();
    assert!(accuracy >= peers - margin, "{test}: {accuracy}");
}

#[test]
#[ignore = "needs NAGRAD_DATA, and takes two minutes"]
fn no_flag_predicts_as_well_as_the_peers_with_105_classes() {
    predicts_like_the_peers("sector.scale", "sector.scale.t", 94.20, 1.0);
}

mod public_data {
    use super::*;

    #[test]
    #[ignore = "needs NAGRAD_DATA"]
    fn every_optimum_is_reached_and_proven() {
        reaches_every_optimum("");
    }

    #[test]
    #[ignore = "needs NAGRAD_DATA"]
    fn every_optimum_is_reached_and_proven_through_workers() {
        reaches_every_optimum("--workers 2");
    }

    #[test]
    #[ignore = "needs NAGRAD_DATA"]
    fn no_flag_predicts_as_well_as_the_peers() {
        predicts_like_the_peers("a9a", "a9a.t", 85.03, 0.5);
        predicts_like_the_peers("w8a", "w8a.t", 98.62, 0.5);
        predicts_like_the_peers("ijcnn1", "ijcnn1.t", 92.04, 0.5);
        predicts_like_the_peers("dna.scale", "dna.scale.t", 95.62, 1.0);
        predicts_like_the_peers("rcv1_1000", "rcv1_500.t", 87.80, 1.5);
    }
}
