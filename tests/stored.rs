//! Files that earlier versions wrote must keep opening. Never replace a fixture: a new method or
//! format version adds its own, which `NAGRAD_ADD_FIXTURES=1 cargo test --release stored` writes.

use std::fs;
use std::path::{Path, PathBuf};

use nagrad::Model;
use nagrad_optim::METHODS;

use crate::support::{Scratch, distance};

pub(crate) const CHECKPOINT: &str = "checkpoint-00000001";
const NEWEST_FORMAT: u32 = 2;

pub(crate) fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/fixtures").join(name)
}

pub(crate) fn add(name: &str, from: &Path) {
    assert!(std::env::var_os("NAGRAD_ADD_FIXTURES").is_some(), "there is no fixture {name}");
    fs::create_dir_all(fixture(name).parent().unwrap()).unwrap();
    fs::copy(from, fixture(name)).unwrap();
}

/// A stored model, but `auto` now saves softmax intercepts with a sum of zero.
fn as_saved_today(model: &str, name: &str) -> String {
    let mut model: serde_json::Value =
        serde_json::from_slice(&fs::read(fixture(model)).unwrap()).unwrap();
    if name == "auto-table" {
        let outputs = model["outputs"].as_array_mut().unwrap();
        let intercept = |output: &serde_json::Value| output["intercept"].as_f64().unwrap();
        let mean = outputs.iter().map(intercept).sum::<f64>() / outputs.len() as f64;
        outputs
            .iter_mut()
            .for_each(|output| output["intercept"] = (intercept(output) - mean).into());
    }
    model.to_string()
}

fn with_rows() -> Scratch {
    let scratch = Scratch::new();
    for name in ["rows.svm", "rows.csv", "rows.vw", "readings.csv"] {
        fs::copy(fixture(name), scratch.path(name)).unwrap();
    }
    let wide = (0..60).map(|row| {
        let features = (0..8).map(|k| format!(" {}:{}", 1 + (row * 13 + k * 97) % 401, 1 + k % 2));
        format!("{}{}\n", row % 3 % 2, String::from_iter(features))
    });
    scratch.write("wide.svm", String::from_iter(wide));
    scratch
}

#[test]
fn a_checkpoint_of_every_method_resumes() {
    let ordinary = METHODS.iter().map(|method| {
        let ball = ["frank-wolfe", "accelegrad", "unixgrad"].contains(&method.name);
        let ball = if ball { "--radius 2" } else { "" };
        (method.name, format!("rows.svm --method {} --l2 0.1 {ball}", method.name))
    });
    let special = [
        ("auto-searching", "rows.svm"),
        ("auto-folds", "rows.svm --loss hinge --l1 auto --folds 2"),
        ("auto-table", "rows.csv --label kind --l1 0.01 --class-weight balanced --tol 1e-9"),
        ("auto-ascending", "wide.svm --loss hinge --l2 0.01 --tol 1e-9"),
        ("adanag-lazy", "rows.svm --method adanag --radius 1 --compress topk:0.5 --inject-delay 1"),
        ("adanag-sharded", "rows.svm --method adanag --radius 1 --workers 2 --servers 2"),
        ("adanag-hashed", "rows.vw --method adanag --hash-bits 8 --loss huber"),
        ("adanag-proximal", "rows.svm --method adanag --l1 0.01 --l2 0.1"),
        ("sgd-in-a-ball", "rows.svm --method sgd --radius 1"),
    ];
    for (name, flags) in ordinary.chain(special.map(|(name, flags)| (name, flags.into()))) {
        let scratch = with_rows();
        let train = |more: &str| {
            scratch.run(&format!("train {flags} -o m.json {more}")).succeeded();
            scratch.model("m.json")
        };
        // A published rule's steps never change. Those of `auto` may, but not where they lead.
        let (end, close) = if name.starts_with("auto") { ("", 0.05) } else { ("--steps 6", 1e-9) };
        // A checkpoint resumes, with no flag, in the reading of tables that it began with.
        let unbroken = train(&format!("{end} --columns plain"));
        let first_format =
            if ["auto-ascending", "adanag-proximal"].contains(&name) { 2 } else { 1 };
        for format in first_format..=NEWEST_FORMAT {
            let folder = format!("format-{format}");
            let [checkpoint, model] =
                ["checkpoint", "json"].map(|kind| format!("{folder}/{name}.{kind}"));
            if format == NEWEST_FORMAT && !fixture(&checkpoint).exists() {
                train("--steps 3 --checkpoint new");
                add(&checkpoint, &scratch.path("new").join(CHECKPOINT));
                add(&model, &scratch.path("m.json"));
            }
            let bytes = fs::read(fixture(&checkpoint)).unwrap();
            assert_eq!(bytes[8..12], format.to_le_bytes(), "{checkpoint}");
            let saved = scratch.write("saved.json", as_saved_today(&model, name));
            let saved = Model::load(saved).unwrap();
            // Three steps into its search, `auto` is still at a penalty that leaves no weight.
            assert!(saved.weights().count() > 0 || name == "auto-searching", "{checkpoint}");
            // A resume saves in the newest format, so each later one also tests that conversion.
            fs::create_dir(scratch.path(&folder)).unwrap();
            fs::write(scratch.path(&folder).join(CHECKPOINT), bytes).unwrap();
            for _ in 0..2 {
                let reopened = train(&format!("--steps 0 --checkpoint {folder}"));
                assert!(distance(&reopened, &saved) < 1e-12, "{checkpoint}");
            }
            let resumed = train(&format!("{end} --checkpoint {folder}"));
            // Where a default has changed since, that version's own binary made the sixth step.
            let own = fixture(&format!("{folder}-step-6/{name}.json"));
            let own = own.exists().then(|| Model::load(own).unwrap());
            assert!(distance(&resumed, own.as_ref().unwrap_or(&unbroken)) < close, "{checkpoint}");
        }
    }
}

#[test]
fn a_model_of_every_format_still_reads_and_scores_its_rows() {
    for (name, rows, count, flags) in [
        ("format-1/table", "rows.csv", 6 * 3, "--label kind"),
        ("format-1/words", "rows.vw", 4, "--loss hinge"),
        ("format-1/hashed", "rows.vw", 4, "--hash-bits 8 --loss huber --huber-delta 0.5"),
        ("format-1/regression", "rows.svm", 12, "--loss squared"),
        ("format-2/readings", "readings.csv", 6, "--label paid --text note --offset-column fee"),
        #[cfg(feature = "parquet")]
        ("format-2/collections", "collections.parquet", 3, ""),
        #[cfg(feature = "parquet")]
        ("format-2/lone-vector", "collections.parquet", 3, "--ignore bag"),
    ] {
        let scratch = with_rows();
        #[cfg(feature = "parquet")]
        {
            let table = crate::parquet::writer::Table::default().column("int32 label", "0,1,0");
            scratch.write(
                "collections.parquet",
                table.vectors("v", "0:1 5:2,3 4,").maps("bag", "a:1,b:2 a:3,_").file(2),
            );
        }
        let [model, scores] = ["json", "scores"].map(|kind| format!("{name}.{kind}"));
        let predict = || scratch.run(&format!("predict m.json {rows} --output score")).succeeded();
        if !fixture(&model).exists() {
            scratch.run(&format!("train {rows} {flags} --l2 0.01 -o m.json")).succeeded();
            add(&model, &scratch.path("m.json"));
            add(&scores, &scratch.write("scores", predict()));
        }
        fs::copy(fixture(&model), scratch.path("m.json")).unwrap();
        let [now, then] = [predict(), fs::read_to_string(fixture(&scores)).unwrap()].map(|text| {
            Vec::from_iter(text.split_whitespace().map(|word| word.parse::<f64>().unwrap()))
        });
        assert_eq!((now.len(), then.len()), (count, count), "{name}");
        assert_ne!(now[0], now[1], "{name}");
        assert!(now.iter().zip(then).all(|(now, then)| (now - then).abs() < 1e-12), "{name}");
    }
}
