//! The Poisson and quantile losses, on problems whose optimum is known in closed form.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use serde_json::Value;

use crate::support::Scratch;

/// Three groups of rows, each with a count and the logarithm of its exposure.
fn claims(scratch: &Scratch) -> Vec<(usize, f64, f64)> {
    let mut random = Pcg64::seed_from_u64(0);
    let row = |number: usize| {
        let (group, offset) = (number % 3, random.random_range(-1.0..1.0_f64));
        let mean = [2.0, 9.0, 40.0][group] * offset.exp();
        (group, (mean * random.random_range(0.0..2.0)).round(), offset)
    };
    let rows: Vec<_> = (0..603).map(row).collect();
    let line = |(group, count, offset): &(usize, f64, f64)| format!("g{group},{count},{offset}\n");
    scratch
        .write("d.csv", format!("group,label,time\n{}", String::from_iter(rows.iter().map(line))));
    rows
}

fn number(json: &Value, key: &str) -> f64 {
    json[key].as_f64().unwrap()
}

fn predictions(scratch: &Scratch) -> Vec<f64> {
    let lines = scratch.run("predict m.json d.csv").succeeded();
    lines.lines().map(|line| line.parse().unwrap()).collect()
}

#[test]
fn poisson_finds_each_rate_over_its_exposure() {
    let scratch = Scratch::new();
    let rows = claims(&scratch);
    let rate = |group| {
        let own = || rows.iter().filter(move |row| row.0 == group);
        own().map(|row| row.1).sum::<f64>() / own().map(|row| row.2.exp()).sum::<f64>()
    };
    let means: Vec<f64> = rows.iter().map(|row| rate(row.0) * row.2.exp()).collect();
    let mean_of = |term: fn(f64, f64) -> f64| {
        means.iter().zip(&rows).map(|(&mean, row)| term(mean, row.1)).sum::<f64>() / 603.0
    };
    let optimum = mean_of(|mean, count| mean - count * mean.ln());
    let train = "train d.csv -o m.json --loss poisson --offset-column time";
    for flags in ["", "--workers 2 --servers 2"] {
        let summary = scratch.json(&format!("{train} --l2 1e-9 --tol 1e-8 {flags} --test d.csv"));
        let (objective, gap) = (number(&summary, "objective"), number(&summary, "gap"));
        // The penalty adds less than 1e-8.
        assert!(optimum < 0.0 && (optimum..optimum + 1e-7).contains(&objective), "{summary}");
        assert!(summary["stop"] == "tol" && objective - gap <= optimum + 1e-8, "{summary}");
        assert!((number(&summary["test"], "loss") - optimum).abs() < 1e-7);
    }
    assert!(predictions(&scratch).iter().zip(&means).all(|(a, b)| (a / b - 1.0).abs() < 1e-4));
    let rmse = mean_of(|mean, count| (mean - count).powi(2)).sqrt();
    assert!((number(&scratch.json("eval m.json d.csv"), "rmse") / rmse - 1.0).abs() < 1e-5);
    assert!(scratch.read("m.json").starts_with(r#"{"format": 2"#));

    // The constant model is 7 above the optimum.
    for flags in ["", "--method adanag", "--method adagrad", "--method sgd", "--method adam"] {
        scratch.json(&format!("{train} {flags}"));
        let loss = number(&scratch.json("eval m.json d.csv"), "loss");
        assert!(loss < optimum + 0.2, "{flags}: {loss} for {optimum}");
    }
    let rough = scratch.json(&format!("{train} --l2 1e-2 --method adanag --steps 20"));
    let exact = scratch.json(&format!("{train} --l2 1e-2"));
    assert!(number(&rough, "objective") - number(&rough, "gap") <= number(&exact, "objective"));
}

#[test]
fn quantile_finds_each_order_statistic() {
    let scratch = Scratch::new();
    let rows = claims(&scratch);
    for (level, flag) in [(0.5, ""), (0.9, "--quantile 0.9"), (0.2, "--quantile 0.2")] {
        let quantiles = [0, 1, 2].map(|group| {
            let mut counts: Vec<_> =
                rows.iter().filter(|row| row.0 == group).map(|row| row.1).collect();
            counts.sort_by(f64::total_cmp);
            counts[(level * 201.0) as usize]
        });
        let pinball = |above: f64| f64::max(level * above, (level - 1.0) * above);
        let optimum = rows.iter().map(|row| pinball(row.1 - quantiles[row.0])).sum::<f64>() / 603.0;
        let train = format!("train d.csv -o m.json --ignore time --loss quantile {flag}");
        let summary = scratch.json(&format!("{train} --l1 1e-9 --tol 1e-6"));
        let (objective, gap) = (number(&summary, "objective"), number(&summary, "gap"));
        assert!(summary["stop"] == "tol" && (objective / optimum - 1.0).abs() < 2e-6, "{summary}");
        assert!(objective - gap <= optimum + 1e-6, "{summary}");
        assert!(predictions(&scratch).iter().zip(quantiles).all(|(a, b)| (a - b).abs() < 0.01));
        assert!(scratch.read("m.json").starts_with(r#"{"format": 2"#));
        for flags in ["", "--method adanag", "--method sgd"] {
            scratch.json(&format!("{train} {flags}"));
            let loss = number(&scratch.json("eval m.json d.csv"), "loss");
            assert!(
                (0.999..1.05).contains(&(loss / optimum)),
                "{level} {flags}: {loss} for {optimum}"
            );
        }
    }
}

#[test]
fn what_makes_no_sense_for_them_is_refused() {
    let scratch = Scratch::new();
    scratch.write("d.svm", "3 1:1\n-2 1:2\n");
    scratch.write("counts.svm", "3 1:1\n2 1:2\n");
    for (flags, mentions) in [
        ("d.svm --loss poisson", ["d.svm", "negative"]),
        ("d.svm --loss quantile --quantile 1", ["--quantile", "between 0 and 1"]),
        ("d.svm --loss squared --quantile 0.5", ["--quantile", "--loss quantile"]),
        ("counts.svm --loss poisson --method saga", ["saga", "bounded curvature"]),
    ] {
        scratch.run(&format!("train -o m.json {flags}")).failed(2, &mentions);
    }
    scratch.json("train counts.svm -o m.json --loss poisson");
    scratch.run("export m.json --format liblinear -o m.txt").failed(2, &["LIBLINEAR cannot"]);
}

#[test]
fn poisson_is_proven_on_counts_of_any_size() {
    let scratch = Scratch::new();
    for size in [1e-3, 1.0, 1e9] {
        let line = |row: u32| {
            let (x, noise) = (f64::from(row) / 200.0, f64::from(row * 7 % 5) / 20.0);
            format!("{} 1:{x}\n", size * x.exp() * (0.9 + noise))
        };
        scratch.write("d", String::from_iter((0..200).map(line)));
        assert_eq!(scratch.json("train d -o m.json --loss poisson")["stop"], "converged", "{size}");
        assert!((scratch.model("m.json").weights().next().unwrap().2 - 1.0).abs() < 0.02, "{size}");
    }
}
