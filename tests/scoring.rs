//! `predict`, `eval`, `inspect` and `export`, on models written by hand.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use serde_json::json;

use crate::support::{Ended, Scratch};

const BINARY: &str = r#"{"format": 1, "loss": "logistic", "classes": ["-1", "1"],
    "outputs": [{"intercept": -0.25, "weights": {"3": 0.5, "17": -1.25}}]}"#;
const THREE: &str = r#"{"format": 1, "loss": "logistic", "classes": ["a", "b", "c"], "outputs": [
    {"intercept": -900, "weights": {}}, {"intercept": -901, "weights": {"1": 2}},
    {"intercept": -902, "weights": {"2": 3}}]}"#;
const NAMED: &str = r#"{"format": 1, "loss": "squared", "outputs": [{"intercept": 1,
    "weights": {"age": 0.5, "sex=F": 2, "=1+1": 3, "a,\"b\"": 4}}]}"#;

fn with(model: &str, data: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("m.json", model);
    scratch.write("data", data);
    scratch
}

fn numbers(text: &str) -> Vec<f64> {
    text.split_whitespace().map(|number| number.parse().unwrap()).collect()
}

#[track_caller]
fn assert_near(found: f64, expected: f64) {
    assert!((found - expected).abs() < 1e-12, "{found} is not {expected}");
}

#[test]
fn rows_need_no_label_and_no_known_feature() {
    let scratch = with(BINARY, "1 3:2\n3:1 17:1 99:5\n-1\n");
    let predict = |flags: &str| scratch.run(&format!("predict m.json data {flags}")).succeeded();
    assert_eq!(predict(""), "1\n-1\n-1\n");
    assert_eq!(predict("--output score"), "0.75\n-1.0\n-0.25\n");
    assert_near(numbers(&predict("--output probability"))[1], 1.0 / (1.0 + 1f64.exp()));
}

#[test]
fn many_classes_get_one_number_each() {
    let scratch = with(THREE, "a\nb 1:1\nc 2:1\n");
    assert_eq!(scratch.run("predict m.json data").succeeded(), "a\nb\nc\n");
    let text = scratch.run("predict m.json data --output probability").succeeded();
    let first: Vec<_> = text.lines().next().unwrap().split('\t').flat_map(numbers).collect();
    let total = 1.0 + (-1f64).exp() + (-2f64).exp();
    assert_eq!(first.len(), 3);
    (0..3).for_each(|k| assert_near(first[k], (-(k as f64)).exp() / total));
}

#[test]
fn only_the_logistic_loss_gives_probabilities() {
    let scratch = with(&BINARY.replace("logistic", "hinge"), "1 3:1\n");
    scratch.run("predict m.json data --output probability").failed(2, &["logistic", "hinge"]);
}

#[test]
fn an_id_comes_first() {
    let model = r#"{"format": 1, "loss": "squared", "outputs": [{"intercept": 1, "weights": {"age": 0.5, "sex=F": 2}}]}"#;
    let scratch = with(model, "Sex;who;age\nF;\"two\nlines\";4\nM;Bo;?\n");
    let lines = scratch.run("predict m.json data --format csv --id who").succeeded();
    assert_eq!(lines, "two\\nlines\t5.0\nBo\t1.0\n");
    scratch.write("data.vw", "0 first| age:2\n| sex=F\n");
    assert_eq!(scratch.run("predict m.json data.vw --id").succeeded(), "first\t2.0\n\t3.0\n");
    with(BINARY, "1 3:1\n").run("predict m.json data --id x").failed(2, &["--id"]);
}

#[test]
fn a_file_of_another_format_is_not_scored() {
    for data in ["a;b\n1;2\n", "a\tb\n1\t2\n", "1 | 3:1\n"] {
        with(BINARY, data).run("predict m.json data").failed(2, &["line 1", "format"]);
    }
    with(NAMED, "1 3:1\n").run("predict m.json data").failed(2, &["line 1", "format"]);
    with(BINARY, "1 3:1\n").run("predict data m.json").failed(2, &["not a nagrad model"]);
}

#[test]
fn predictions_stream_and_end_quietly_with_their_reader() {
    let scratch = with(BINARY, "");
    let mut command = scratch.command("predict m.json -");
    let piped = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = piped.spawn().unwrap();
    let (mut input, mut line) = (child.stdin.take().unwrap(), String::new());
    input.write_all(b"1 3:2 4:1\n").unwrap();
    BufReader::new(child.stdout.take().unwrap()).read_line(&mut line).unwrap();
    assert_eq!(line, "1\n");
    let rows = b"1 3:2\n".repeat(10_000);
    assert!((0..1000).any(|_| input.write_all(&rows).is_err()), "it read on with no one to tell");
    let ended = Ended::of(child.wait_with_output().unwrap());
    assert_eq!((ended.code, &*ended.stderr), (Some(0), ""));
}

#[test]
fn classes_are_measured() {
    // The scores are 0.75, 0.25, 0.25, -0.25 and -1.5.
    let scratch = with(BINARY, "+1 3:2\n1.0 3:1\n-1 3:1\n1\n-1 17:1\n");
    let found = scratch.json("eval m.json data");
    assert_eq!((&found["rows"], &found["accuracy"]), (&json!(5), &json!(0.6)));
    assert_near(found["auc"].as_f64().unwrap(), 4.5 / 6.0);
    let losses = [0.75, 0.25, -0.25, -0.25, 1.5].map(|margin: f64| (-margin).exp().ln_1p());
    assert_near(found["loss"].as_f64().unwrap(), losses.iter().sum::<f64>() / 5.0);
    assert_eq!(
        found["classes"][0],
        json!({"class": "-1", "rows": 2, "precision": 0.5, "recall": 0.5, "f1": 0.5})
    );
    assert!(scratch.run("eval m.json data").succeeded().contains("60.00%"));
}

#[test]
fn regression_is_measured_by_the_rows_weights() {
    let found = with(NAMED, "4 3 | age:2\n0 | x\n").json("eval m.json data");
    assert_eq!(
        found,
        json!({"rows": 2, "loss": 13.0 / 8.0, "rmse": 3.25f64.sqrt(), "mae": 1.75, "r2": 1.0 - 13.0 / 12.0})
    );
}

#[test]
fn a_label_that_is_no_class_is_never_passed_over() {
    with(BINARY, "1 3:1\n0 3:1\n").run("eval m.json data").failed(2, &["line 2", "\"0\""]);
    with(BINARY, "").run("eval m.json data").failed(2, &["no rows"]);
    let scratch = with(THREE, "a\nd\n");
    assert!(scratch.run("eval m.json data").stderr.contains("count as wrong"));
    assert_eq!(scratch.json("eval m.json data")["accuracy"], 0.5);
}

#[test]
fn inspect_lists_the_largest_weights() {
    let scratch = with(BINARY, "");
    let found = scratch.json("inspect m.json --top 1");
    assert_eq!(
        found["largest"],
        json!([{"feature": "17", "class": "1", "weight": -1.25, "output": 0, "effect": null}])
    );
    assert_eq!((&found["nonzeros"], &found["l1_norm"]), (&json!(2), &json!(1.75)));
    assert!(
        scratch.run("inspect m.json").succeeded().ends_with("-1.250000  17\n   +0.500000  3\n")
    );
}

#[test]
fn exported_names_are_never_formulas() {
    let scratch = with(NAMED, "");
    scratch.run("export m.json --format csv -o w.csv").succeeded();
    let mut lines: Vec<_> = scratch.read("w.csv").lines().map(String::from).collect();
    lines[2..].sort();
    let weights = ["\"a,\"\"b\"\"\",,4.0", "'=1+1,,3.0", "age,,0.5", "sex=F,,2.0"];
    assert_eq!(lines, [&["feature,class,weight", "(intercept),,1.0"][..], &weights].concat());
}

#[test]
fn what_liblinear_cannot_hold_is_refused() {
    let cases = [
        (NAMED.into(), "names"),
        (THREE.into(), "integer"),
        (BINARY.replace("\"17\"", "\"0\""), "id 0"),
        (BINARY.replace("\"17\"", "\"2147483648\""), "2147483648"),
    ];
    for (model, cause) in cases {
        let scratch = with(&model, "as it was");
        scratch.run("export m.json --format liblinear -o data").failed(2, &[cause]);
        assert_eq!(scratch.read("data"), "as it was");
    }
}
