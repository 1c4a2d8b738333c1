//! What is refused at the start.

use nagrad::{ErrorKind, Rows, Server, TrainConfig, sprs};

use super::client::{BRIEF, Client, SUMS, push, serve, weights};
use crate::support::Scratch;

#[track_caller]
fn assert_refused(flags: &str, setting: &str, words: &str) {
    let error = Server::start("127.0.0.1:0", flags.split_whitespace()).unwrap_err();
    assert_eq!((error.kind(), error.setting()), (ErrorKind::Invalid, Some(setting)), "{error}");
    assert!(error.to_string().contains(words), "{error}");
}

#[test]
fn a_method_that_needs_rows_is_refused_with_the_reason() {
    for (names, reason) in [
        ("auto gd-armijo gd-bb newton ode-implicit", "sums over all rows"),
        ("sag saga svrg svrg-bb scsg scsgp", "to come back to the same rows"),
        ("sps", "the loss of each batch"),
    ] {
        for name in names.split(' ') {
            let flags = format!("--dimension 4 --method {name} --step 1 --steps 1");
            assert_refused(&flags, "method", &format!("{name} needs {reason}"));
        }
    }
    assert_refused("--dimension 4", "method", "use one of adanag, nag, i-nag");
}

#[test]
fn a_flag_that_needs_rows_is_refused() {
    let flags = "--loss hinge, --l1 auto, --radius auto, --standardize, --weights w, --folds 3, \
        --class-weight balanced, --tol 0.1, --batch-size 8, --compress 8bit, --epochs 2, \
        --finish prune, --test rows, --label y, --hash-bits 8, --format csv, --no-header, \
        --weight-column w, --separator tab, --columns plain";
    for flag in flags.split(", ") {
        let setting = flag[2..].split(' ').next().unwrap();
        assert_refused(&format!("{SUMS} --steps 1 {flag}"), setting, "needs rows");
    }
}

#[test]
fn a_job_needs_a_step_a_budget_one_server_and_keys_that_fit() {
    assert_refused("--dimension 4 --method adanag --steps 1", "step", "no rows");
    assert_refused(SUMS, "dimension", "--steps or --max-time");
    assert_refused(&format!("{SUMS} --steps 1 --servers 2"), "servers", "one server");
    assert_refused(&format!("{SUMS} --steps 1 --workers 2"), "workers", "come and go");
    assert_refused(&format!("{SUMS} --steps 1 --staleness 2"), "staleness", "no bound");
    for keys in [0, 4_000_000_001, u64::MAX] {
        let flags = format!("--dimension {keys} --method sgd --step 1 --steps 1");
        assert_refused(&flags, "dimension", "from 1 to 4000000000");
    }
    #[cfg(target_os = "linux")]
    Scratch::new()
        .shell("ulimit -v 4000000; nagrad server --listen 127.0.0.1:0 -o m --dimension 1000000000 --method nag --step 1 --steps 1")
        .failed(2, &["--dimension", "1000000000 keys needs about"]);
}

#[test]
fn typed_settings_serve_keys_and_take_no_rows() {
    let config =
        TrainConfig::builder().dimension(4).method("gd").step(0.5).steps(1).build().unwrap();
    let server = Server::with_config("127.0.0.1:0", &config, BRIEF.split(' ')).unwrap();
    Client::new(server.address()).push(push("a", 1, 0, &[(2, 1.0)]));
    assert_eq!(weights(&server.wait().unwrap().model), [0.0, 0.0, -0.5, 0.0]);

    let matrix = sprs::CsMat::<f64>::eye(2);
    let rows = Rows::from_matrix(matrix.view()).with_labels(&[0.0, 1.0]);
    assert_eq!(config.train(&rows).unwrap_err().setting(), Some("dimension"));
}

#[test]
fn a_job_starts_from_a_model_whose_features_are_its_keys() {
    let scratch = Scratch::new();
    let from = |weights: &str| {
        let model = format!(
            r#"{{"format": 1, "loss": "hinge", "classes": ["-1", "1"], "outputs": [{{"weights": {weights}}}]}}"#
        );
        format!("{SUMS} --steps 1 --init {}", scratch.write("m.json", model).display())
    };
    let (_server, mut client) = serve(&from(r#"{"1": 0.5, "3": -2}"#));
    assert_eq!(client.state(), (0, vec![0.0, 0.5, 0.0, -2.0]));
    assert_refused(&from(r#"{"4": 1}"#), "init", "feature 4 is not below --dimension 4");
    assert_refused(&from(r#"{"word": 1}"#), "init", "numbered features");
}
