//! The main job: embedded and through workers, on one shard and on several.

use nagrad_lab::{Corpus, Gaussian, Generator, Part};

use crate::support::{Scratch, clustered, distance, embedded, public_data};

/// The mean hinge loss of a model on LIBSVM text, worked out here and not by nagrad.
fn hinge_loss(model: &nagrad::Model, text: &str) -> f64 {
    let positive: f64 = model.classes()[1].parse().unwrap();
    let losses: Vec<f64> = (text.lines().filter(|line| !line.trim().is_empty()))
        .map(|line| {
            let mut words = line.split_whitespace();
            let y =
                if words.next().unwrap().parse::<f64>().unwrap() == positive { 1.0 } else { -1.0 };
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
fn adanag_through_two_workers_nears_the_true_hinge_optima() {
    let Some(optima) = public_data("optima.tsv") else { return };
    let (scratch, optima) = (Scratch::new(), std::fs::read_to_string(optima).unwrap());
    for name in ["mushrooms", "phishing", "w8a", "a9a"] {
        let row: Vec<_> = optima
            .lines()
            .find(|row| row.starts_with(&format!("{name}\thinge")))
            .unwrap()
            .split('\t')
            .collect();
        let (radius, optimum): (f64, f64) = (row[2].parse().unwrap(), row[6].parse().unwrap());
        let text = std::fs::read_to_string(public_data(name).unwrap()).unwrap();
        scratch.write(name, &text);
        let summary = scratch.json(&format!(
            "train {name} -o m.json --loss hinge --radius {radius} --no-intercept --method adanag --workers 2 --epochs 50"
        ));
        let (model, printed) = (scratch.model("m.json"), summary["objective"].as_f64().unwrap());
        assert!((hinge_loss(&model, &text) - printed).abs() < 1e-7, "{name}");
        assert!(printed - optimum < 0.01, "{name}: {printed}");
        assert!(summary["gap"].as_f64().unwrap() >= printed - optimum - 1e-7, "{name}");
        assert!(
            model.weights().map(|(_, _, weight)| weight.abs()).sum::<f64>() <= radius,
            "{name}"
        );
    }
}

#[test]
fn full_batches_give_the_same_weights_however_the_work_is_split() {
    let scratch = Scratch::new();
    for (text, problem) in [
        (Corpus::new(300).text(Part::Train, 120), "--radius 4"),
        (Gaussian::classes(12, 3).text(Part::Train, 120), "--l1 0.01 --l2 0.1 --radius 1"),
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
