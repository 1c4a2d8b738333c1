//! Typed settings, rows in memory and errors as data, against the flags and files that they mirror.

use nagrad::sprs::{CsMat, TriMat};
use nagrad::{Amount, ErrorKind, Rows, Server, TrainConfig, Worker};
use nagrad_lab::{Gaussian, Generator, Split};

use crate::support::{Scratch, distance, embedded};

/// The same rows as a matrix with its labels, and as the file `rows`.
fn data(scratch: &Scratch) -> (CsMat<f64>, Vec<f64>) {
    let (mut matrix, mut labels, mut text) = (TriMat::new((200, 12)), Vec::new(), String::new());
    for (row, example) in Gaussian::regression(12).examples(Split::Train).take(200).enumerate() {
        labels.push(f64::from(example.label > 0.0));
        text += &labels[row].to_string();
        for (id, value) in example.features.into_iter().filter(|&(_, value)| value > -0.5) {
            matrix.add_triplet(row, id as usize - 1, value);
            text += &format!(" {id}:{value}");
        }
        text.push('\n');
    }
    scratch.write("rows", text);
    (matrix.to_csr(), labels)
}

#[test]
fn a_builder_on_a_matrix_gives_what_flags_give_on_its_file() {
    let scratch = Scratch::new();
    let (matrix, labels) = data(&scratch);
    let (builder, columns) = (TrainConfig::builder, matrix.to_csc());
    for (builder, flags) in [
        (builder(), ""),
        (builder().loss("hinge").l2(Amount::Auto).folds(3), "--loss hinge --l2 auto --folds 3"),
        (
            builder().method("sgd").set("schedule", "constant").step(0.01).batch_size(3).seed(5),
            "--method sgd --set schedule=constant --step 0.01 --batch-size 3 --seed 5",
        ),
        (
            builder().loss("huber").huber_delta(0.1).radius(0.5).intercept(false),
            "--loss huber --huber-delta 0.1 --radius 0.5 --no-intercept",
        ),
    ] {
        let (config, expected) = (builder.build().unwrap(), embedded(&scratch.path("rows"), flags));
        assert!(expected.model.weights().count() > 0, "{flags}");
        for view in [matrix.view(), columns.view()] {
            let trained = config.train(&Rows::from_matrix(view).with_labels(&labels)).unwrap();
            assert!(distance(&trained.model, &expected.model) < 1e-12, "{flags}");
        }
    }
}

#[test]
fn scores_of_a_matrix_are_its_products_with_the_weights() {
    let scratch = Scratch::new();
    let (matrix, labels) = data(&scratch);
    let model = embedded(&scratch.path("rows"), "--l2 0.01").model;
    let mut weights = vec![0.0; 12];
    model.weights().for_each(|(_, name, w)| weights[name.parse::<usize>().unwrap() - 1] = w);
    let rows = Rows::from_matrix(matrix.view());
    let (scores, mut right) = (model.score_rows(&rows).unwrap(), 0);
    assert_eq!(scores.len(), 200);
    for ((row, score), &label) in matrix.outer_iterator().zip(scores).zip(&labels) {
        assert!((row.dot(&weights) + model.intercepts()[0] - score).abs() < 1e-5);
        right += u32::from((score > 0.0) == (label > 0.0));
    }
    let metrics = model.evaluate(&rows.with_labels(&labels)).unwrap();
    assert_eq!(metrics.classification.unwrap().accuracy, f64::from(right) / 200.0);
}

#[test]
fn a_server_takes_a_config() {
    let scratch = Scratch::new();
    data(&scratch);
    let config = TrainConfig::builder().workers(1).l1(0.01).tol(1e-9).build().unwrap();
    let server = Server::with_config("127.0.0.1:0", &config, ["--timeout", "30"]).unwrap();
    let _worker = Worker::start(server.address(), [scratch.path("rows")], [""; 0]).unwrap();
    let expected = embedded(&scratch.path("rows"), "--l1 0.01 --tol 1e-9").summary.objective;
    assert!((server.wait().unwrap().summary.objective - expected).abs() < 1e-8);
}

#[test]
fn an_error_gives_its_setting_and_place_as_data() {
    let builder = TrainConfig::builder;
    for (builder, setting) in [
        (builder().l1(-1.0), "l1"),
        (builder().step(f64::NAN), "step"),
        (builder().batch_size(0), "batch-size"),
        (builder().loss("cubic"), "loss"),
        (builder().method("guess"), "method"),
        (builder().method("adanag").radius(Amount::Auto), "radius"),
        (builder().method("sgd").set("schedule", "weekly"), "set"),
        (builder().compress("zip"), "compress"),
        (builder().init("nowhere.json"), "init"),
    ] {
        let error = builder.build().unwrap_err();
        assert_eq!((error.kind(), error.setting()), (ErrorKind::Invalid, Some(setting)), "{error}");
    }
    let scratch = Scratch::new();
    let file = scratch.write("bad.svm", "1 1:1\n0 2:oops\n");
    assert_eq!(nagrad::train([&file], ["--seed", "x"]).unwrap_err().setting(), Some("seed"));
    let error = builder().build().unwrap().train_files([&file]).unwrap_err();
    let place = error.place().unwrap();
    assert_eq!((&*place.source, place.line), (file.to_str().unwrap(), Some(2)));
    assert!(error.reason().contains("oops") && !error.reason().contains("bad.svm"));
}
