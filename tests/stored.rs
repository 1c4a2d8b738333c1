//! Files that earlier versions wrote must keep opening. Never replace a fixture: a new method or
//! format version adds its own, which `NAGRAD_ADD_FIXTURES=1 cargo test --release stored` writes.

use std::fs;
use std::path::{Path, PathBuf};

use nagrad::Model;
use nagrad_optim::METHODS;

use crate::support::{Scratch, distance};

const CHECKPOINT: &str = "checkpoint-00000001";

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/fixtures").join(name)
}

fn add(name: &str, from: &Path) {
    assert!(std::env::var_os("NAGRAD_ADD_FIXTURES").is_some(), "there is no fixture {name}");
    fs::create_dir_all(fixture(name).parent().unwrap()).unwrap();
    fs::copy(from, fixture(name)).unwrap();
}

#[test]
fn a_checkpoint_of_every_method_resumes() {
    let ordinary = METHODS.iter().map(|method| {
        let ball = ["frank-wolfe", "accelegrad", "unixgrad"].contains(&method.name);
        (
            method.name,
            format!("--method {} --l2 0.1 {}", method.name, if ball { "--radius 2" } else { "" }),
        )
    });
    let special = [
        ("auto-searching", ""),
        ("adanag-lazy", "--method adanag --radius 1 --compress topk:0.5 --inject-delay 1"),
        ("adanag-sharded", "--method adanag --radius 1 --workers 2 --servers 2"),
        ("sgd-in-a-ball", "--method sgd --radius 1"),
    ];
    for (name, flags) in ordinary.chain(special.map(|(name, flags)| (name, flags.into()))) {
        let scratch = Scratch::new();
        fs::copy(fixture("rows.svm"), scratch.path("rows")).unwrap();
        let train = |more: &str| scratch.run(&format!("train rows -o m.json {flags} {more}"));
        let [checkpoint, model] =
            ["checkpoint", "json"].map(|kind| format!("format-1/{name}.{kind}"));
        if !fixture(&checkpoint).exists() {
            train("--steps 3 --checkpoint new").succeeded();
            add(&checkpoint, &scratch.path("new").join(CHECKPOINT));
            add(&model, &scratch.path("m.json"));
        }
        fs::create_dir(scratch.path("saved")).unwrap();
        fs::copy(fixture(&checkpoint), scratch.path("saved").join(CHECKPOINT)).unwrap();
        train("--steps 0 --checkpoint saved").succeeded();
        let saved = Model::load(fixture(&model)).unwrap();
        assert!(saved.weights().count() > 0 || name == "auto-searching", "{name}");
        assert!(distance(&scratch.model("m.json"), &saved) < 1e-12, "{name}");
        train("--steps 6 --checkpoint saved").succeeded();
    }
}

#[test]
fn a_model_of_a_table_still_reads_and_scores_its_rows() {
    let scratch = Scratch::new();
    fs::copy(fixture("rows.csv"), scratch.path("rows.csv")).unwrap();
    let (model, scores) = ("format-1/table.json", "format-1/table.scores");
    let predict = || scratch.run("predict m.json rows.csv --output score").succeeded();
    if !fixture(model).exists() {
        scratch.run("train rows.csv --label kind --l2 0.01 -o m.json").succeeded();
        add(model, &scratch.path("m.json"));
        add(scores, &scratch.write("scores", predict()));
    }
    fs::copy(fixture(model), scratch.path("m.json")).unwrap();
    let numbers = |text: &str| {
        Vec::from_iter(text.split_whitespace().map(|word| word.parse::<f64>().unwrap()))
    };
    let (now, then) = (numbers(&predict()), numbers(&fs::read_to_string(fixture(scores)).unwrap()));
    assert_eq!(now.len(), 6 * 3);
    assert!(now.iter().zip(then).all(|(now, then)| (now - then).abs() < 1e-12));
}
