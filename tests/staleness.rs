//! Stale and biased gradients.

use nagrad_lab::{Corpus, Gaussian};

use crate::support::{Scratch, clustered, distance, embedded};

#[test]
fn the_summary_counts_the_staleness_that_occurred() {
    let scratch = Scratch::new();
    let data = scratch.generate("data", &Gaussian::classes(10, 2), 600);
    let run = |flags: &str| {
        clustered(&[&*data; 3], 1, &format!("--method adanag --batch-size 5 --steps 300 {flags}"))
            .summary
    };
    assert_eq!(run("").staleness.histogram, [900]);
    assert_eq!(run("--inject-delay 2").staleness.histogram, [0, 0, 900]);
    for bound in ["1", "unbounded"] {
        let summary = run(&format!("--staleness {bound}"));
        assert_eq!(summary.staleness.histogram.iter().sum::<u64>(), 300);
        assert!(summary.staleness.max > 0 && (summary.epochs - 2.5).abs() < 1e-9, "{summary:?}");
    }
}

#[test]
fn a_wider_tolerance_takes_fewer_projection_rounds_across_shards() {
    let scratch = Scratch::new();
    let data = scratch.generate("data", &Gaussian::classes(200, 2), 300);
    let rounds = [0.0, 0.05, 5.0].map(|tolerance| {
        let flags = format!("--method adanag --radius 2 --steps 200 --projection-tol {tolerance}");
        let summary = clustered(&[&data], 3, &flags).summary;
        assert!(summary.l1_norm <= 2.0);
        summary.projection_rounds
    });
    assert!(rounds[0] > rounds[1] && rounds[1] > rounds[2], "{rounds:?}");
}

#[test]
fn error_feedback_undoes_the_bias_of_top_k() {
    let scratch = Scratch::new();
    let data = scratch.generate("data", &Gaussian::regression(40), 400);
    let flags = "--loss squared --l2 0.1 --method sgd --set schedule=constant --step 0.01 --batch-size 20 --epochs 10";
    let objective = |more: &str| embedded(&data, &format!("{flags} {more}")).summary.objective;
    let (exact, fed_back) = (objective(""), objective("--compress topk:0.05"));
    let dropped = objective("--compress topk:0.05 --no-error-feedback");
    assert!(5.0 * (fed_back - exact).abs() < dropped - exact, "{exact} {fed_back} {dropped}");
}

/// F − F* on a small corpus in a ball, as a function of further flags.
fn errors_in_a_ball(scratch: &Scratch) -> impl Fn(&str) -> f64 {
    let data = scratch.generate("data", &Corpus { row_length: 30, ..Corpus::new(300) }, 2000);
    let optimum = embedded(&data, "--radius 150 --tol 1e-7").summary.objective;
    move |flags| {
        let flags = format!("--radius 150 --batch-size 16 --steps 3000 {flags}");
        embedded(&data, &flags).summary.objective - optimum
    }
}

#[test]
fn look_ahead_and_the_default_step_keep_the_error_of_a_delay_small() {
    let scratch = Scratch::new();
    let error = errors_in_a_ball(&scratch);
    for (method, delay, most) in [("adanag", 32, 2.0), ("nag", 8, 3.0), ("i-nag", 32, 8.0)] {
        let fresh = error(&format!("--method {method}"));
        let stale = error(&format!("--method {method} --inject-delay {delay} --look-ahead on"));
        assert!(stale < most * fresh, "{method}: {stale} against {fresh}");
    }
    let nag = |more: &str| error(&format!("--method nag --step 50 --inject-delay 8 {more}"));
    assert_eq!(nag(""), nag("--look-ahead off"));
    assert!(5.0 * nag("--look-ahead on") < nag(""));
}

#[test]
fn a_step_that_never_shrinks_stays_stable_under_a_long_delay() {
    let scratch = Scratch::new();
    let data = scratch.generate("data", &Gaussian::regression(5), 96);
    let flags = "--loss squared --l2 0.01 --batch-size 8";
    let zero = embedded(&data, &format!("{flags} --method sgd --steps 0")).summary.objective;
    for method in
        ["saga", "sag", "svrg", "scsg", "momentum", "nesterov", "sgd --set schedule=constant"]
    {
        for delay in [11, 100] {
            let flags = format!("{flags} --method {method} --inject-delay {delay} --steps 4000");
            let objective = embedded(&data, &flags).summary.objective;
            assert!(objective < 0.5 * zero, "{flags}: {objective} against {zero}");
        }
    }
}

#[test]
fn top_k_with_fading_feedback_ends_near_the_uncompressed_error() {
    let scratch = Scratch::new();
    let error = errors_in_a_ball(&scratch);
    let [exact, fading, whole, none] = [
        "",
        "--compress topk",
        "--compress topk --error-feedback",
        "--compress topk --no-error-feedback",
    ]
    .map(|flags| error(&format!("--method adanag {flags}")));
    assert!(
        fading < 1.5 * exact && fading != whole && fading < none,
        "{exact} {fading} {whole} {none}"
    );
    let run = |flags: &str| scratch.run(&format!("train data -o m.json --method adanag {flags}"));
    run("--error-feedback").failed(2, &["--error-feedback", "--compress"]);
    run("--compress topk --error-feedback --no-error-feedback").failed(2, &["cannot be used with"]);
}

#[test]
fn injected_bias_and_delay_are_the_same_on_any_number_of_shards() {
    let scratch = Scratch::new();
    let data = scratch.generate("data", &Gaussian::classes(12, 3), 60);
    let plain = "--method nag --batch-size full --steps 30 --step 0.5";
    for injection in ["--inject-bias 0.3:0.5", "--inject-delay 3"] {
        let flags = format!("{plain} {injection}");
        let model = embedded(&data, &flags).model;
        assert!(distance(&model, &embedded(&data, plain).model) > 0.01);
        assert!(distance(&model, &clustered(&[&data, &data], 3, &flags).model) < 1e-9);
    }
}

#[test]
fn the_trace_shows_the_size_of_the_bias() {
    let scratch = Scratch::new();
    scratch.generate("data", &Gaussian::classes(12, 2), 60);
    let biases = |flags: &str| {
        scratch
            .run(&format!(
                "train data -o m.json --method nag --steps 40 --trace-every 10 --trace t {flags}"
            ))
            .succeeded();
        let lines = scratch.read("t");
        let lines =
            lines.lines().map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap());
        lines.filter_map(|line| line["bias"].as_f64()).collect::<Vec<_>>()
    };
    assert_eq!(biases("")[..4], [0.0; 4]);
    assert!(biases("--compress 8bit")[0] > 0.0);
    let fading = biases("--inject-bias 1:0.5");
    assert!((fading[0] / fading[3] - 2.0).abs() < 1e-9, "{fading:?}");
}

#[test]
fn workers_take_turns_when_a_segment_is_shorter_than_a_lap() {
    let scratch = Scratch::new();
    let (first, second) = (scratch.write("first", "0 1:1\n"), scratch.write("second", "10 1:1\n"));
    let flags = "--loss squared --no-intercept --method sgd --step 0.2 --steps 200 --batch-size full --staleness 1";
    let model = clustered(&[&first, &second], 1, &format!("{flags} --trace-every 1")).model;
    assert!((model.scores(&[("1", 1.0)])[0] - 5.0).abs() < 0.2);
}

mod public_data {
    use super::*;
    use crate::support::public_file;

    /// a9a's logistic ball, and its true optimum.
    const BALL: &str = "--radius 18.5935719 --no-intercept";
    const OPTIMUM: f64 = 0.328441498;

    #[test]
    #[ignore = "needs NAGRAD_DATA"]
    fn stale_and_compressed_pushes_still_near_the_true_optimum() {
        let a9a = public_file("a9a");
        let run = |flags: &str| {
            clustered(&[&*a9a; 4], 2, &format!("{BALL} --staleness 3 {flags}")).summary
        };
        let plain = run("--method adanag --epochs 30");
        assert!(plain.objective - OPTIMUM < 0.005 && plain.staleness.mean > 1.0, "{plain:?}");
        for how in ["8bit", "topk"] {
            let small = run(&format!("--method adanag --epochs 30 --compress {how}"));
            assert!(
                small.objective - OPTIMUM < 0.005 && 3 * small.bytes_pushed <= plain.bytes_pushed,
                "{small:?}"
            );
        }
        let auto = run("--tol 1e-4");
        let gap = auto.gap.unwrap();
        assert!(gap <= 1e-4 * auto.objective && auto.objective - OPTIMUM <= gap + 1e-8, "{auto:?}");
    }
}
