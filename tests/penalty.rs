//! The choice of penalty: no unit, origin, stray value or sharing of the rows misleads it.

use nagrad::{Rows, TrainConfig};
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use serde_json::Value;

use crate::support::{Scratch, clustered, distance, embedded};

/// Each row's label and values.
type Table = Vec<(f64, Vec<f64>)>;

fn table(rows: usize, seed: u64, row: impl Fn(&mut Pcg64, usize) -> (f64, Vec<f64>)) -> Table {
    let mut random = Pcg64::seed_from_u64(seed);
    (0..rows).map(|number| row(&mut random, number)).collect()
}

/// The table in a format, with its columns in this order.
fn ordered(table: &[(f64, Vec<f64>)], format: &str, order: &[usize]) -> String {
    let names: String = order.iter().map(|column| format!(",x{column}")).collect();
    let mut text = if format == "csv" { format!("label{names}\n") } else { String::new() };
    for (label, values) in table {
        text += &label.to_string();
        for (id, value) in (1..).zip(order.iter().map(|&column| values[column])) {
            match format {
                "csv" => text += &format!(",{value}"),
                _ if value != 0.0 => text += &format!(" {id}:{value}"),
                _ => {}
            }
        }
        text += "\n";
    }
    text
}

fn text(table: &[(f64, Vec<f64>)], format: &str) -> String {
    ordered(table, format, &Vec::from_iter(0..table[0].1.len()))
}

/// Trains on the file `d`, and returns the summary and the scores of its rows.
fn fit(scratch: &Scratch, flags: &str) -> (Value, Vec<f64>) {
    let summary = scratch.json(&format!("train d -o m.json {flags}"));
    let scores = scratch.run("predict m.json d --output score").succeeded();
    let of_row = |line: &str| {
        let scores: Vec<f64> = line.split('\t').map(|score| score.parse().unwrap()).collect();
        // Of several classes' scores, only the differences predict anything.
        let base = if scores.len() > 1 { scores[0] } else { 0.0 };
        scores.into_iter().map(move |score| score - base)
    };
    (summary, scores.lines().flat_map(of_row).collect())
}

fn largest_difference(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).fold(0.0, |largest, (a, b)| (a - b).abs().max(largest))
}

/// A smooth column, a rare amount, an indicator, a count, a long tail and noise.
fn mixed(rows: usize, seed: u64, classes: f64) -> Table {
    table(rows, seed, |random, _| {
        let [a, b, c, d, e, f, noise] = std::array::from_fn(|_| random.random::<f64>());
        let amount = if b < 0.2 { 1.0 + (100.0 * b).round() } else { 0.0 };
        let values = vec![a, amount, f64::from(c < 0.7), (4.0 * d).floor(), (3.0 * e).exp(), f];
        let score = 3.0 * a + amount / 10.0 - values[2] + values[3] / 2.0 + 2.0 * noise;
        (
            if classes > 0.0 {
                (score * classes / 5.0).floor().clamp(0.0, classes - 1.0)
            } else {
                score
            },
            values,
        )
    })
}

#[test]
fn no_unit_origin_or_order_of_columns_changes_a_prediction() {
    let (scratch, mut random) = (Scratch::new(), Pcg64::seed_from_u64(0));
    for seed in 0..12 {
        let (classes, flags) = [(2.0, ""), (3.0, ""), (0.0, "--loss squared")][seed as usize % 3];
        let format = ["csv", "libsvm"][seed as usize % 2];
        let mut rows = mixed([150, 1500][seed as usize / 6], seed, classes);
        scratch.write("d", text(&rows, format));
        let (before, expected) = fit(&scratch, flags);
        for column in 0..6 {
            let factor = 10_f64.powi(random.random_range(-6..7)) * random.random_range(1.0..2.0);
            let origin = factor * [0.0, -3.0, 2000.0, 1.7e9][random.random_range(0..4)];
            rows.iter_mut()
                .for_each(|(_, values)| values[column] = values[column] * factor + origin);
        }
        let mut order = Vec::from_iter(0..6);
        order.shuffle(&mut random);
        scratch.write("d", ordered(&rows, format, &order));
        let (after, found) = fit(&scratch, flags);
        assert!(largest_difference(&found, &expected) < 1e-3, "seed {seed}: {before} {after}");
        assert!(largest_difference(&found[1..], &found[..found.len() - 1]) > 1.0);
    }
}

#[test]
fn a_line_is_found_however_far_from_zero_its_column_lies() {
    let scratch = Scratch::new();
    for (first, step) in [(2000.0, 1.0), (48.85, 1e-6), (20_240_101.0, 1.0), (1.7e9, 3.0)] {
        let rows = table(25, 0, |_, row| (10.0 * row as f64, vec![first + step * row as f64]));
        let labels: Vec<f64> = rows.iter().map(|row| row.0).collect();
        for format in ["csv", "libsvm"] {
            scratch.write("d", text(&rows, format));
            for flags in ["", "--no-standardize", "--l2 1e-18", "--workers 2"] {
                let scores = fit(&scratch, &format!("--loss squared {flags}")).1;
                assert!(largest_difference(&scores, &labels) < 0.1, "{first} {flags}: {scores:?}");
            }
        }
        let held = Rows::from_pairs(rows.iter().map(|row| [(0, row.1[0])])).with_labels(&labels);
        let model =
            TrainConfig::builder().loss("squared").build().unwrap().train(&held).unwrap().model;
        assert!(largest_difference(&model.score_rows(&held).unwrap(), &labels) < 0.1, "{first}");
    }
}

#[test]
fn a_small_rate_is_found_beside_noise_ids_and_a_stray_value() {
    let scratch = Scratch::new();
    type Change = fn(usize, &mut (f64, Vec<f64>));
    let changes: [Change; 6] = [
        |_, _| {},
        |number, row| row.1[1] = 100_000.0 + number as f64,
        |number, row| row.1[1] = 1e18 + 4096.0 * number as f64,
        |_, row| row.1[1] = (row.1[1] * 1e15).floor(),
        |number, row| row.1[2] = if number == 7 { -9999.0 } else { row.1[2] / 9000.0 },
        |number, row| {
            if number == 7 {
                (row.0, row.1[0]) = (0.0, -9999.0);
            }
        },
    ];
    for (case, change) in changes.into_iter().enumerate() {
        let rows = table(2000, case as u64, |random, number| {
            let mut values: Vec<f64> = (0..11).map(|_| random.random_range(0.0..9000.0)).collect();
            values[0] = random.random_range(0.0..0.1);
            let mut row = (f64::from(values[0] > 0.05), values);
            change(number, &mut row);
            row
        });
        for (format, count) in [("csv", 300), ("libsvm", 1500)] {
            scratch.write("d", text(&rows[..count], format));
            scratch.write("t", text(&rows[count..count * 4 / 3], format));
            let summary = scratch.json("train d -o m.json");
            assert_eq!(summary["stop"], "converged", "case {case}: {summary}");
            let accuracy = scratch.json("eval m.json t")["accuracy"].as_f64().unwrap();
            assert!(accuracy > 0.97, "case {case}, {format}: {accuracy} from {summary}");
        }
    }
}

#[test]
fn one_stray_value_does_not_rule_the_choice_in_any_fold() {
    let scratch = Scratch::new();
    let rows = table(1500, 0, |random, _| {
        let values: Vec<f64> = (0..5).map(|_| random.random()).collect();
        (values.iter().sum::<f64>() + 0.1 * random.random::<f64>(), values)
    });
    for stray in 0..5 {
        let mut rows = rows.clone();
        rows[stray].1[4] = -9999.0;
        scratch.write("d", text(&rows, "csv"));
        scratch.json("train d -o m.json --loss squared");
        // The stray row hides its own column from any linear fit, but it must not hide the others.
        let near_one = |(_, _, weight): &(usize, String, f64)| (weight - 1.0).abs() < 0.1;
        assert_eq!(scratch.model("m.json").weights().filter(near_one).count(), 4, "row {stray}");
    }
}

/// Thirteen measures of three classes, in units from a tenth to a thousand.
#[test]
fn a_small_unscaled_table_is_learned_on_every_split() {
    let scratch = Scratch::new();
    let mut rows = table(180, 0, |random, number| {
        let measure = |column: usize| {
            let centre = 1.2 * ((number % 3 + column) % 3) as f64 * f64::from(column < 9);
            (8.0 + centre + random.random_range(-1.7..1.7)) * 2_f64.powi(column as i32 - 5)
        };
        ((number % 3) as f64, (0..13).map(measure).collect())
    });
    for format in ["csv", "libsvm", "csv", "libsvm", "csv"] {
        rows.rotate_left(36);
        scratch.write("d", text(&rows[36..], format));
        scratch.write("t", text(&rows[..36], format));
        scratch.json("train d -o m.json");
        assert!(scratch.json("eval m.json t")["accuracy"].as_f64().unwrap() > 0.9);
        let intercepts = scratch.model("m.json").intercepts();
        assert!(intercepts.iter().sum::<f64>().abs() < 1e-9 && intercepts[0] != 0.0);
    }
}

#[test]
fn a_weight_counts_as_copies() {
    let scratch = Scratch::new();
    let counts = [("A,0", 900), ("A,1", 100), ("B,0", 100), ("B,1", 900)];
    let weighted: String = counts.iter().map(|(row, count)| format!("{row},{count}\n")).collect();
    let copied: String =
        counts.iter().map(|(row, count)| format!("{row}\n").repeat(*count)).collect();
    for (data, flags) in [
        (format!("g,label,n\n{weighted}"), "--weight-column n"),
        (format!("g,label\n{copied}"), ""),
    ] {
        scratch.write("d", data);
        let scores = fit(&scratch, flags).1;
        let found = [scores[0], scores[scores.len() - 1]].map(|score| 1.0 / (1.0 + (-score).exp()));
        assert!(largest_difference(&found, &[0.1, 0.9]) < 0.005, "{flags}: {found:?}");
    }
}

#[test]
fn standardize_states_a_problem_that_the_printed_flags_repeat() {
    let scratch = Scratch::new();
    // With one column the ridge has a closed form: the slope of least squares over 1 + l2·s²/σ².
    let rows = table(200, 0, |random, _| {
        let x = random.random_range(50.0..90.0);
        (3.0 * x, vec![x])
    });
    let mean = rows.iter().map(|row| row.1[0]).sum::<f64>() / 200.0;
    let variance = rows.iter().map(|row| (row.1[0] - mean).powi(2)).sum::<f64>() / 200.0;
    scratch.write("d", text(&rows, "libsvm"));
    for (flags, ratio) in [("", 1.0 / variance), ("--standardize", 1.0)] {
        let summary = fit(&scratch, &format!("--loss squared --l2 2 --tol 1e-9 {flags}")).0;
        let slope = scratch.model("m.json").weights().next().unwrap().2;
        assert!((slope * (1.0 + 2.0 * ratio) / 3.0 - 1.0).abs() < 1e-6, "{flags}: {slope}");
        let optimum = 4.5 * variance * 2.0 * ratio / (1.0 + 2.0 * ratio);
        assert!((summary["objective"].as_f64().unwrap() / optimum - 1.0).abs() < 1e-6, "{flags}");
        assert_eq!(summary["standardize"], !flags.is_empty());
        assert_eq!(summary["validation"], Value::Null);
    }

    scratch.write("d", text(&mixed(300, 1, 3.0), "csv"));
    let said = scratch.run("train d -o chosen.json --tol 1e-9").stderr;
    let flags = said.split("chose ").nth(1).unwrap().split(" by validation").next().unwrap();
    assert!(flags.ends_with("--standardize"), "{said}");
    for again in [
        format!("{flags} --tol 1e-9"),
        format!("{flags} --method saga --epochs 300"),
        "--init chosen.json --steps 0".into(),
        "--init chosen.json --tol 1e-9".into(),
    ] {
        scratch.json(&format!("train d -o m.json {again}"));
        let [chosen, repeated] = ["chosen.json", "m.json"]
            .map(|model| scratch.json(&format!("eval {model} d"))["loss"].as_f64().unwrap());
        let close = if again.contains("saga") { 1e-2 } else { 1e-6 };
        assert!((chosen - repeated).abs() < close, "{again}: {chosen} and {repeated}");
    }
}

#[test]
fn words_stay_on_their_own_scale_unless_a_column_is_far_off_it() {
    let scratch = Scratch::new();
    let mut rows = table(200, 0, |random, number| {
        let mut word = |_| f64::from(random.random_bool(0.02)) * random.random_range(0.1..0.5);
        ((number % 2) as f64, (0..500).map(&mut word).collect())
    });
    scratch.write("d", text(&rows, "libsvm"));
    assert_eq!(fit(&scratch, "").0["standardize"], false);
    rows.iter_mut().for_each(|(label, values)| values[0] = 2000.0 + *label);
    scratch.write("d", text(&rows, "libsvm"));
    let summary = fit(&scratch, "").0;
    assert!(
        summary["standardize"] == true && summary["validation"]["accuracy"] == 1.0,
        "{summary}"
    );
}

#[test]
fn the_choice_is_the_same_however_the_rows_are_held() {
    let scratch = Scratch::new();
    let mut rows = mixed(1400, 2, 2.0);
    // The first file lacks a column that is centred, and only it has epoch seconds of one day.
    rows[..300].iter_mut().for_each(|(_, values)| values[0] = 0.0);
    (0..).zip(&mut rows).for_each(|(nth, row)| row.1[5] += 1.7e9 + 200.0 * f64::from(nth));
    std::fs::create_dir(scratch.path("d")).unwrap();
    let parts = [("d/a", &rows[..300]), ("d/b", &rows[300..])];
    let [a, b] = parts.map(|(name, rows)| scratch.write(name, text(rows, "libsvm")));
    let all = scratch.path("d");
    let expected = embedded(&all, "");
    let held_out = |summary: &nagrad::Summary| summary.validation.clone().unwrap().metrics;
    for found in [
        clustered(&[&all, &all], 1, ""),
        clustered(&[&all, &all, &all], 2, ""),
        clustered(&[&b, &a], 1, ""),
    ] {
        let (ours, theirs) = (&found.summary, &expected.summary);
        assert_eq!(
            (ours.l1, ours.l2, held_out(ours).rows),
            (theirs.l1, theirs.l2, held_out(theirs).rows)
        );
        assert!((held_out(ours).loss - held_out(theirs).loss).abs() < 1e-6);
        assert!(
            distance(&found.model, &expected.model) < 1e-5 * expected.model.intercepts()[0].abs()
        );
    }
}

#[test]
fn streamed_rows_are_scaled_as_those_in_memory_are() {
    let scratch = Scratch::new();
    scratch.write("d", text(&mixed(40_000, 3, 2.0), "libsvm"));
    let [held, streamed] =
        ["", "--max-memory 8M"].map(|flags| fit(&scratch, &format!("--l2 auto {flags}")));
    assert_eq!(held.0["l2"], streamed.0["l2"]);
    assert!(largest_difference(&held.1, &streamed.1) < 1e-3);
}

#[test]
fn the_summary_sets_the_held_out_rows_beside_a_constant() {
    let scratch = Scratch::new();
    let mut rows = mixed(500, 4, 0.0);
    scratch.write("d", text(&rows, "csv"));
    let summary = scratch.json("train d -o m.json --loss squared --trace trace");
    let rmse = |metrics: &Value| metrics["rmse"].as_f64().unwrap();
    let mean = rows.iter().map(|row| row.0).sum::<f64>() / 500.0;
    let deviation = (rows.iter().map(|row| (row.0 - mean).powi(2)).sum::<f64>() / 500.0).sqrt();
    let validation = &summary["validation"];
    assert_eq!(validation["rows"], 500);
    assert!((rmse(&validation["baseline"]) - deviation).abs() < 1e-9);
    let fitted = rmse(&scratch.json("eval m.json d"));
    assert!((fitted..1.05 * fitted).contains(&rmse(validation)), "{validation}");
    let end: Value = serde_json::from_str(scratch.read("trace").lines().last().unwrap()).unwrap();
    let losses =
        end["curve"].as_array().unwrap().iter().map(|point| point["loss"].as_f64().unwrap());
    assert!(
        (losses.fold(f64::MAX, f64::min) / validation["loss"].as_f64().unwrap() - 1.0).abs() < 0.01
    );

    let useful = scratch.run("train d -o m.json --loss squared");
    assert!(useful.stdout.contains("a constant gets RMSE") && !useful.stderr.contains("no better"));
    let mut random = Pcg64::seed_from_u64(0);
    rows.iter_mut().for_each(|row| row.0 = f64::from(random.random_bool(0.3)));
    scratch.write("d", text(&rows, "csv"));
    assert!(scratch.run("train d -o m.json").stderr.contains("no better than a constant"));
}
