//! Parquet, wherever the command and the library read data.

#[path = "../crates/nagrad-data/tests/data/parquet_writer.rs"]
pub(crate) mod writer;

use std::fs;

use parquet::file::properties::WriterProperties;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use serde_json::{Value, json};

use crate::support::{Scratch, clustered, distance, embedded};
use writer::Table;

/// Rows as a label and a sparse vector, whose indices count from `base`.
fn sparse_rows(count: usize, base: usize) -> (Vec<String>, Vec<String>) {
    let mut random = Pcg64::seed_from_u64(1);
    let row = |_| {
        let values = Vec::from_iter((0..12).map(|_| random.random_range(-20..9).max(0)));
        let label = i32::from(values[0] + values[1] + random.random_range(-1..2) > values[2]);
        let entries = values.iter().enumerate().filter(|(_, value)| **value > 0);
        (
            label.to_string(),
            Vec::from_iter(entries.map(|(at, value)| format!("{}:{value}", at + base))).join(" "),
        )
    };
    (0..count).map(row).unzip()
}

fn vectors(label: &str, labels: &[String], rows: &[String]) -> Table {
    Table::default()
        .column(&format!("double {label}"), &labels.join(","))
        .vectors("features", &rows.join(","))
}

/// The same rows as `rows.svm` and `rows.parquet`, with their label named `y` in `named.parquet`.
fn twins() -> Scratch {
    let (scratch, (labels, rows), (_, from_one)) =
        (Scratch::new(), sparse_rows(400, 0), sparse_rows(400, 1));
    scratch.write(
        "rows.svm",
        String::from_iter(labels.iter().zip(from_one).map(|(y, x)| format!("{y} {x}\n"))),
    );
    scratch.write("rows.parquet", vectors("label", &labels, &rows).file(90));
    let ids = Vec::from_iter((0..400).map(|row| format!("n{row}"))).join(",");
    scratch.write(
        "named.parquet",
        vectors("y", &labels, &rows).column("binary id (STRING)", &ids).file(400),
    );
    scratch
}

#[test]
fn vectors_and_libsvm_text_stand_for_each_other() {
    let scratch = twins();
    let text = scratch.json("train rows.svm --test rows.parquet -o text.json");
    let typed = scratch.json("train named.parquet --label y --test rows.svm -o typed.json");
    assert_eq!(distance(&scratch.model("text.json"), &scratch.model("typed.json")), 0.0);
    assert_eq!(text["test"], typed["test"]);
    assert!(typed["test"]["accuracy"].as_f64().unwrap() > 0.8);

    let scores = |words: &str| scratch.shell(&format!("{words} --output score")).succeeded();
    let expected = scores("nagrad predict text.json rows.svm");
    assert_eq!(scores("nagrad predict text.json named.parquet"), expected);
    assert_eq!(scores("nagrad predict typed.json rows.svm"), expected);
    assert_eq!(scores("cat rows.parquet | nagrad predict typed.json - --format parquet"), expected);
    assert!(scores("nagrad predict typed.json named.parquet --id id").starts_with("n0\t"));
    assert_eq!(
        scratch.json("eval typed.json rows.parquet --label label"),
        scratch.json("eval text.json named.parquet --format parquet --label y")
    );
    scratch
        .shell("cat rows.parquet | nagrad predict typed.json -")
        .failed(2, &["--format parquet"]);
    scratch.shell("cat rows.parquet | nagrad train - --init text.json -o piped.json").succeeded();
    scratch.run("train named.parquet --init typed.json -o more.json").succeeded();
    scratch.run("export typed.json --format liblinear -o model.txt").succeeded();
    scratch.run("train rows.svm --format parquet -o m.json").failed(2, &["not a Parquet file"]);
}

#[test]
fn a_table_gives_one_model_in_either_form() {
    let (scratch, mut random) = (Scratch::new(), Pcg64::seed_from_u64(1));
    let rows = Vec::from_iter((0..300).map(|_| {
        let (age, town) = (random.random_range(18..80), random.random_range(0..3));
        let paid = age + 10 * town + random.random_range(0..30) > 70;
        [
            paid.to_string(),
            if age % 9 == 0 { "_".into() } else { age.to_string() },
            ["Oslo", "Bern", "Rome"][town].into(),
        ]
    }));
    let column = |at: usize| Vec::from_iter(rows.iter().map(|row| &*row[at])).join(",");
    let table = Table::default().column("boolean paid", &column(0)).column("int32 age", &column(1));
    scratch.write("t.parquet", table.column("binary town (STRING)", &column(2)).file(70));
    let lines = rows.iter().map(|row| row.join(",").replace('_', "") + "\n");
    scratch.write("t.csv", format!("paid,age,town\n{}", String::from_iter(lines)));
    let [text, typed] = ["t.csv", "t.parquet"].map(|name| {
        scratch.run(&format!("train {name} --label paid -o m.json")).succeeded();
        let model: Value = serde_json::from_str(&scratch.read("m.json")).unwrap();
        [model["input"].clone(), model["outputs"].clone(), scratch.json("eval m.json t.parquet")]
    });
    assert_eq!(text, typed);
    assert_eq!(typed[2], scratch.json("eval m.json t.csv"));
}

#[test]
fn a_vector_among_other_columns_is_scaled_and_listed() {
    let (scratch, mut random) = (Scratch::new(), Pcg64::seed_from_u64(1));
    let rows =
        Vec::from_iter((0..500).map(|_| [(); 2].map(|()| random.random_range(-1.0..1.0_f64))));
    let column = |cell: fn(&[f64; 2]) -> String| Vec::from_iter(rows.iter().map(cell)).join(",");
    let table = Table::default()
        .column("boolean label", &column(|[signal, _]| (*signal > 0.0).to_string()))
        .lists(
            "v",
            "double element",
            &column(|[signal, noise]| format!("{} {}", signal * 1e-6, noise * 1e6)),
        )
        .maps("m", &column(|[_, noise]| format!("{}:1", *noise > 0.0)));
    scratch.write("t.parquet", table.file(500));
    let log = scratch.run("train t.parquet -o m.json");
    let listed = log.stdout + &log.stderr;
    assert!(
        listed.contains("vectors") && listed.contains("maps") && !listed.contains("left out"),
        "{listed}"
    );
    assert!(scratch.json("eval m.json t.parquet")["accuracy"].as_f64().unwrap() > 0.97);
    let inspected = scratch.run("inspect m.json --top 1").succeeded();
    assert!(inspected.contains("v=0") && !inspected.contains("v=1"), "{inspected}");
}

#[test]
fn workers_share_row_groups_and_parts() {
    let (scratch, (labels, rows)) = (twins(), sparse_rows(400, 0));
    for part in 0..4 {
        let own = 100 * part..100 * (part + 1);
        fs::create_dir_all(scratch.path(&format!("parts/day={}", part / 2))).unwrap();
        scratch.write(
            &format!("parts/day={}/{part}", part / 2),
            vectors("label", &labels[own.clone()], &rows[own]).file(100),
        );
    }
    let weights = scratch
        .write("weights", String::from_iter((0..400).map(|row| format!("{}\n", 1 + row % 7))));
    for (name, holders, more) in [
        ("rows.parquet", 2, ""),
        ("parts", 1, ""),
        ("parts", 1, &*format!("--weights {}", weights.display())),
    ] {
        let (path, flags) = (scratch.path(name), format!("--l2 0.01 --tol 1e-10 {more}"));
        let (one, many) = (embedded(&path, &flags), clustered(&[&path, &path], 1, &flags));
        assert!(distance(&one.model, &many.model) < 1e-4, "{name}");
        let summary = json!(many.summary);
        assert_eq!(summary["rows"], 400);
        assert!(
            summary["files"].as_array().unwrap().iter().all(|file| file["holders"]
                .as_array()
                .unwrap()
                .len()
                == holders)
        );
    }
    let own = ["parts/day=0", "parts/day=1"].map(|name| scratch.path(name));
    let flags = "--l2 0.01 --tol 1e-10";
    assert!(
        distance(
            &clustered(&[&own[0], &own[1]], 1, flags).model,
            &embedded(&scratch.path("parts"), flags).model
        ) < 1e-4
    );
}

#[test]
fn a_checkpoint_notices_one_value_that_the_fingerprint_does_not_take_in() {
    let (scratch, rows) = (Scratch::new(), 60_000);
    let labels = Vec::from_iter((0..rows).map(|row| (row % 2).to_string())).join(",");
    let values = Vec::from_iter((0..rows).map(|row| (row - rows / 2).to_string())).join(",");
    let table = Table::default().column("int64 label", &labels).column("double x", &values);
    let file = table.file_with(20_000, WriterProperties::builder().set_dictionary_enabled(false));
    let path = scratch.write("t.parquet", &file);
    let fingerprint = || {
        nagrad_data::RowSource::fingerprint(
            &nagrad_data::discover(std::slice::from_ref(&path)).unwrap()[0],
        )
    };
    let before = fingerprint();
    // A change of sign leaves every sum that a checkpoint records as it was.
    let hidden = (1..20).map(|step| {
        let at =
            file.windows(8).position(|bytes| bytes == f64::from(333 * step).to_le_bytes()).unwrap();
        let mut changed = file.clone();
        changed[at + 7] ^= 0x80;
        changed
    });
    let changed = hidden
        .into_iter()
        .find(|changed| fs::write(&path, changed).is_ok() && fingerprint() == before)
        .unwrap();
    for (folder, [first, second]) in [("one", ["", ""]), ("many", ["--workers 2", "--workers 3"])] {
        let train = |more: &str| {
            scratch.run(&format!(
                "train t.parquet --method sgd --l2 1 -o m.json --checkpoint {folder} {more}"
            ))
        };
        scratch.write("t.parquet", &file);
        train(&format!("--steps 2 {first}")).succeeded();
        train(&format!("--steps 4 {second}")).succeeded();
        scratch.write("t.parquet", &changed);
        train(&format!("--steps 6 {second}")).failed(2, &["data files"]);
    }
}
