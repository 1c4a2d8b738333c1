//! The main job: embedded and through workers, on one shard and on several.

use nagrad_lab::{Corpus, Gaussian, Generator, Split};

use crate::support::{Scratch, clustered, distance, embedded};

#[test]
fn full_batches_give_the_same_weights_however_the_work_is_split() {
    let scratch = Scratch::new();
    for (text, problem) in [
        (Corpus::new(300).text(Split::Train, 120), "--radius 4"),
        (Gaussian::classes(12, 3).text(Split::Train, 120), "--l1 0.01 --l2 0.1 --radius 1"),
    ] {
        let lines: Vec<_> = text.lines().collect();
        let all = scratch.write("all", &text);
        let parts = [0..7, 7..40, 40..120]
            .map(|rows| scratch.write(&format!("from{}", rows.start), lines[rows].join("\n")));
        let parts = [&*parts[0], &parts[1], &parts[2]];
        for method in ["adanag", "nag"] {
            let flags = format!(
                "{problem} --method {method} --batch-size full --steps 40 --projection-tol 0"
            );
            let reference = embedded(&all, &flags);
            assert!(reference.summary.projection_rounds > 0);
            for (data, servers) in [(&[&*all][..], 1), (&parts, 1), (&parts, 3), (&[&all, &all], 2)]
            {
                let trained = clustered(data, servers, &flags);
                assert_eq!(trained.summary.rows, 120);
                let distance = distance(&reference.model, &trained.model);
                assert!(
                    distance < 1e-9,
                    "{flags}, {} workers, {servers} servers: {distance}",
                    data.len()
                );
            }
        }
    }
}

#[test]
fn the_same_seed_gives_the_same_bits_and_another_does_not() {
    let scratch = Scratch::new();
    let data = scratch.generate("data", &Corpus::new(3000), 4000);
    let flags = "--method adanag --radius 50 --batch-size 100 --epochs 2";
    let reference = embedded(&data, &format!("{flags} --threads 1")).model;
    assert_eq!(distance(&reference, &embedded(&data, &format!("{flags} --threads 2")).model), 0.0);
    assert!(distance(&reference, &embedded(&data, &format!("{flags} --seed 1")).model) > 1e-3);
    let [first, second] = [(); 2].map(|()| clustered(&[&*data; 3], 2, flags).model);
    assert_eq!(distance(&first, &second), 0.0);
}

#[test]
fn i_nag_takes_under_half_of_nags_rounds_for_the_same_accuracy() {
    let scratch = Scratch::new();
    let corpus = Corpus::new(5000);
    scratch.generate("data", &corpus, 4000);
    scratch.write("test", corpus.text(Split::Test, 4000));
    let [exact, rough] = ["nag", "i-nag"].map(|method| {
        let summary = scratch.json(&format!(
            "train data -o m.json --test test --loss hinge --radius 100 --method {method}"
        ));
        assert!((99.0..=100.0).contains(&summary["l1_norm"].as_f64().unwrap()));
        (
            summary["projection_rounds"].as_u64().unwrap(),
            summary["test"]["accuracy"].as_f64().unwrap(),
        )
    });
    assert!(2 * rough.0 <= exact.0 && (rough.1 - exact.1).abs() < 0.005, "{exact:?} {rough:?}");
}

#[test]
fn each_budget_ends_a_run_and_is_named() {
    let scratch = Scratch::new();
    scratch.generate("data", &Gaussian::classes(10, 2), 100);
    let run = |flags: &str| {
        scratch.json(&format!("train data -o m.json --method adanag --batch-size 10 {flags}"))
    };
    let ending = |flags| {
        let summary = run(flags);
        (summary["stop"].as_str().unwrap().to_owned(), summary["steps"].as_u64().unwrap())
    };
    assert_eq!(ending("--epochs 2.5 --steps 100"), ("epochs".into(), 25));
    assert_eq!(ending("--epochs 2.5 --steps 7"), ("steps".into(), 7));
    assert_eq!(ending("--steps 1000"), ("steps".into(), 1000));
    assert_eq!(ending("--max-time 0"), ("max-time".into(), 0));
    assert_eq!(ending("--l2 0.1 --tol 0.01").0, "tol");
    assert!(run("--epochs 1")["gap"].is_null());
    let short = scratch.run("train data -o m.json --method adanag --l2 0.1 --tol 1e-12 --epochs 1");
    assert!(short.stderr.contains("ran out before --tol"), "{}", short.stderr);
    short.succeeded();
}

#[test]
fn init_carries_a_model_over_to_new_data() {
    let scratch = Scratch::new();
    scratch.write("old", "a 1:1\nb 2:1\nc 3:1 9:1\n");
    scratch.write("new", "a 1:1 4:1\nb 2:1\n");
    scratch.write("other", "a 1:1\nz 2:1\n");
    scratch.run("train old -o old.json --l2 0.01").succeeded();
    for engine in ["", "--workers 2 --servers 2"] {
        for method in ["adanag", "nag", "sgd"] {
            let train = format!("train new -o m.json --init old.json --method {method} {engine}");
            scratch.run(&format!("{train} --steps 0")).succeeded();
            assert!(
                distance(&scratch.model("old.json"), &scratch.model("m.json")) < 1e-12,
                "{train}"
            );
            scratch.run(&format!("{train} --steps 5")).succeeded();
            let model = scratch.model("m.json");
            assert!(model.weights().any(|(_, feature, _)| feature == "4"), "{train}");
            assert_eq!(model.label(&[("3", 1.0), ("9", 1.0)]), Some("c"), "{train}");
        }
        let [warm, cold] = ["--init old.json", ""].map(|init| {
            scratch.json(&format!("train old -o m.json --l2 0.02 --tol 1e-8 {init} {engine}"))
        });
        assert!(
            (warm["objective"].as_f64().unwrap() - cold["objective"].as_f64().unwrap()).abs()
                < 1e-7
        );
    }
    scratch.run("train other -o m.json --init old.json").failed(2, &["old.json", "z"]);
    scratch.write("one-class", "b 2:1\n");
    scratch.run("train one-class -o m.json --init old.json --method sgd --steps 2").succeeded();
    assert_eq!(scratch.model("m.json").classes(), ["a", "b", "c"]);
}

#[test]
fn init_keeps_the_penalty_of_its_model() {
    let scratch = Scratch::new();
    scratch.generate("data", &Corpus::new(500), 300);
    let first = scratch.json("train data -o m.json --l1 1e-3 --tol 1e-6 --trace run");
    let trace = scratch.read("run");
    let last: serde_json::Value = serde_json::from_str(trace.lines().nth_back(1).unwrap()).unwrap();
    let number = |summary: &serde_json::Value, key: &str| summary[key].as_f64().unwrap();
    assert!(
        (number(&last, "loss") - number(&scratch.json("eval m.json data"), "loss")).abs() < 1e-6
    );
    let second = scratch.json("train data -o m.json --init m.json --steps 1");
    assert_eq!(second["l1"], 1e-3);
    assert!(number(&second, "objective") <= number(&first, "objective") + 1e-12);
}

#[test]
fn init_carries_a_hashed_model_over_under_the_same_hashing() {
    let scratch = Scratch::new();
    scratch.write("rows.vw", "1 | good fine\n-1 | bad poor\n");
    scratch.run("train rows.vw -o old.json --hash-bits 10 --l2 0.01").succeeded();
    let train = "train rows.vw -o m.json --init old.json --method sgd --steps 0";
    scratch.run(&format!("{train} --hash-bits 10")).succeeded();
    assert_eq!(scratch.model("m.json").weights().count(), 4);
    assert_eq!(distance(&scratch.model("old.json"), &scratch.model("m.json")), 0.0);
    for other in ["--hash-bits 11", ""] {
        scratch.run(&format!("{train} {other}")).failed(2, &["read another way"]);
    }
}

#[test]
fn staleness_without_workers_is_not_silently_ignored() {
    let scratch = Scratch::new();
    scratch.write("rows", "1 1:1\n-1 2:1\n");
    let ended = scratch.run("train rows -o m.json --method adanag --staleness 2");
    assert!(ended.stderr.contains("--staleness has no effect without --workers"), "{ended:?}");
}

#[test]
fn a_model_with_names_at_the_limit_of_length_opens() {
    let scratch = Scratch::new();
    let long = "x".repeat(nagrad_data::limits::NAME);
    scratch.write("rows.csv", format!("label,word\na,{long}\nb,short\n"));
    scratch.run("train rows.csv -o m.json --l2 0.01").succeeded();
    assert_eq!(scratch.model("m.json").label(&[(&format!("word={long}"), 1.0)]), Some("a"));
}

/// One-vs-rest outputs run side by side there, each on one thread.
#[test]
fn many_classes_on_two_threads_get_the_model_of_one_thread() {
    let scratch = Scratch::new();
    let data = scratch.generate("data", &Gaussian::classes(20, 6), 400);
    for flags in ["--loss hinge --l2 0.01", "--loss squared-hinge --l1 0.01"] {
        let [one, two] =
            [1, 2].map(|threads| embedded(&data, &format!("{flags} --threads {threads}")));
        assert!(one.summary.nonzeros > 20);
        assert_eq!(distance(&one.model, &two.model), 0.0, "{flags}");
    }
}

mod public_data {
    use super::*;
    use crate::support::public_file;

    /// The mean hinge loss of a model on LIBSVM text, worked out here and not by nagrad.
    fn hinge_loss(model: &nagrad::Model, text: &str) -> f64 {
        let positive: f64 = model.classes()[1].parse().unwrap();
        let losses: Vec<f64> = (text.lines().filter(|line| !line.trim().is_empty()))
            .map(|line| {
                let mut words = line.split_whitespace();
                let y = if words.next().unwrap().parse::<f64>().unwrap() == positive {
                    1.0
                } else {
                    -1.0
                };
                let row: Vec<_> = words
                    .map(|word| word.split_once(':').unwrap())
                    .map(|(id, x)| (id, x.parse().unwrap()))
                    .collect();
                (1.0 - y * model.scores(&row)[0]).max(0.0)
            })
            .collect();
        losses.iter().sum::<f64>() / losses.len() as f64
    }

    #[test]
    #[ignore = "needs NAGRAD_DATA"]
    fn adanag_through_two_workers_nears_the_true_hinge_optima() {
        let optima = public_file("optima.tsv");
        let (scratch, optima) = (Scratch::new(), std::fs::read_to_string(optima).unwrap());
        for name in ["mushrooms", "phishing", "w8a", "a9a"] {
            let row: Vec<_> = optima
                .lines()
                .find(|row| row.starts_with(&format!("{name}\thinge")))
                .unwrap()
                .split('\t')
                .collect();
            let (radius, optimum): (f64, f64) = (row[2].parse().unwrap(), row[6].parse().unwrap());
            let text = std::fs::read_to_string(public_file(name)).unwrap();
            scratch.write(name, &text);
            let summary = scratch.json(&format!(
                "train {name} -o m.json --loss hinge --radius {radius} --no-intercept --method adanag --workers 2 --epochs 50"
            ));
            let (model, printed) =
                (scratch.model("m.json"), summary["objective"].as_f64().unwrap());
            assert!((hinge_loss(&model, &text) - printed).abs() < 1e-7, "{name}");
            assert!(printed - optimum < 0.01, "{name}: {printed}");
            assert!(summary["gap"].as_f64().unwrap() >= printed - optimum - 1e-7, "{name}");
            assert!(
                model.weights().map(|(_, _, weight)| weight.abs()).sum::<f64>() <= radius,
                "{name}"
            );
        }
    }
}
