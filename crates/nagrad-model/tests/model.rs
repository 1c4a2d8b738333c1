//! The model file, and metrics against their definitions.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};

use nagrad_core::{Error, Loss};
use nagrad_data::{Format, LoadOptions, MemoryRows, Schema, Share, Vocabulary, discover, load};
use nagrad_model::{Model, ModelHeader, ModelWriter, WeightSink};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use serde_json::json;

const MINIMAL: &str = r#"{"format": 1, "loss": "logistic", "classes": ["-1", "1"],
    "outputs": [{"intercept": -0.25, "weights": {"3": 0.5, "17": -1.25}}]}"#;

fn random_model(random: &mut Pcg64) -> Model {
    let loss = Loss::named(Loss::NAMES.choose(random).unwrap(), 0.3).unwrap();
    let count = if loss.classifies() { random.random_range(2..5) } else { 0 };
    let format = *[Format::Libsvm, Format::Vw].choose(random).unwrap();
    let schema = Schema { format, ..Schema::default() };
    let classes = (0..count).map(|k| format!("class \"{k}\"")).collect();
    let header =
        ModelHeader { loss, classes, schema: schema.clone(), training: json!({"l1": 0.1}) };
    let mut model = Model::empty(header.clone());
    for _ in 0..header.outputs() {
        let key = |k: u64| {
            if schema.has_names() { format!("é\\\n\"{k}") } else { (u64::MAX - k).to_string() }
        };
        let names: Vec<_> = (0..random.random_range(0..20)).map(key).collect();
        let ids = names.iter().map(|name| schema.id(name).unwrap()).collect();
        // Any finite number, of any size.
        let values: Vec<_> =
            names.iter().map(|_| f64::from_bits(random.random::<u64>() & !(1 << 52))).collect();
        model.output(random.random()).unwrap();
        WeightSink::weights(
            &mut model,
            &Vocabulary { ids, names: schema.has_names().then(|| names.iter().collect()) },
            &values,
        )
        .unwrap();
    }
    model
}

#[test]
fn a_model_comes_back_to_the_bit() {
    let (mut random, folder) = (Pcg64::seed_from_u64(1), tempfile::tempdir().unwrap());
    for _ in 0..40 {
        let (model, path) = (random_model(&mut random), folder.path().join("m.json"));
        model.save(&path).unwrap();
        assert_eq!(Model::load(&path).unwrap(), model);
    }
}

#[test]
fn a_damaged_model_is_refused_by_its_cause() {
    let cases = [
        ("\"format\": 1", "\"format\": 3", "format 3"),
        ("logistic", "probit", "probit"),
        ("logistic", "squared", "classes"),
        ("\"-1\"", "\"1\"", "twice"),
        ("\"-1\"", "\"-1\", \"0\"", "outputs"),
        ("\"17\"", "\"3\"", "two weights"),
        ("-1.25", "1e999", "out of range"),
        ("-1.25", "null", "line 2"),
        ("}]}", "", "EOF"),
    ];
    for (from, to, cause) in cases {
        let outcome = Model::from_json(MINIMAL.replace(from, to).as_bytes());
        assert!(
            matches!(&outcome, Err(why @ Error::Invalid(_)) if why.to_string().contains(cause)),
            "{outcome:?}"
        );
    }
    let deep = MINIMAL.replace("\"loss\"", &format!("\"training\": {}", "[".repeat(100_000)));
    assert!(Model::from_json(deep.as_bytes()).is_err());
}

#[test]
fn whatever_loads_can_score() {
    let (mut random, mut loaded) = (Pcg64::seed_from_u64(2), 0);
    for _ in 0..30_000 {
        let mut text = MINIMAL.as_bytes().to_vec();
        for _ in 0..random.random_range(1..3) {
            let at = random.random_range(0..text.len() - 4);
            let bytes = b"{}[]\",:-.e0139\\ \xff".choose_multiple(&mut random, at % 3).copied();
            text.splice(at..at + random.random_range(0..4), bytes);
        }
        let Ok(model) = Model::from_json(&text) else { continue };
        let scores = model.scores(&[(3, 1.0), (5, 1.0)]);
        assert!(model.header().choose(&scores) < model.header().classes.len());
        assert!(scores.iter().all(|score| score.is_finite()));
        loaded += 1;
    }
    assert!(loaded > 1000);
}

#[test]
fn rows_in_memory_are_scored_by_their_libsvm_ids() {
    let model = Model::from_json(MINIMAL.as_bytes()).unwrap();
    let rows = [vec![(2, 2.0), (3, 9.0)], vec![], vec![(16, 1.0)]];
    let rows = MemoryRows::from_rows(rows.iter().map(|row| row.iter().copied()));
    assert_eq!(model.score_rows(&rows).unwrap(), [0.75, -0.25, -1.5]);
    let metrics = model.evaluate_sources(&[rows.clone().with_labels(&[1, -1, 1])]).unwrap();
    assert_eq!(metrics.classification.unwrap().accuracy, 2.0 / 3.0);
    let named = Model::from_json(MINIMAL.replace("17", "age").as_bytes()).unwrap();
    assert!(named.score_rows(&rows).unwrap_err().cause().contains("numbered"));
}

#[test]
fn a_file_is_replaced_whole_or_not_at_all() {
    let folder = tempfile::tempdir().unwrap();
    let at = |name: &str| folder.path().join(name);
    let mode = |name| fs::metadata(at(name)).unwrap().permissions().mode();
    let model = Model::from_json(MINIMAL.as_bytes()).unwrap();
    fs::write(at("old"), "as it was").unwrap();
    symlink("old", at("link")).unwrap();

    let mut writer = ModelWriter::create(&at("link"), model.header()).unwrap();
    writer.output(0.0).unwrap();
    assert!(writer.weights(&Vocabulary { ids: vec![1], names: None }, &[f64::NAN]).is_err());
    drop(writer);
    assert!(ModelWriter::create(&at("link"), model.header()).unwrap().finish().is_err());
    assert_eq!(fs::read_to_string(at("old")).unwrap(), "as it was");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2);

    model.save(&at("new")).unwrap();
    assert_eq!(mode("new"), mode("old"));
    model.save(&at("link")).unwrap();
    assert_eq!(Model::load(&at("old")).unwrap(), model);
    for path in [at(""), at("absent/m.json"), at("absent/")] {
        assert!(
            matches!(nagrad_model::AtomicFile::check(&path), Err(Error::Invalid(_))),
            "{path:?}"
        );
    }
}

/// Evaluates rows whose one feature is their score, streamed and loaded, and returns the AUC.
fn auc(rows: &[(bool, f32)]) -> f64 {
    let line = |&(positive, score): &(bool, f32)| {
        format!("{} 1:{}\n", u8::from(positive), f64::from(score))
    };
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, rows.iter().map(line).collect::<String>()).unwrap();
    let model = json!({"format": 1, "loss": "hinge", "classes": [0, 1], "outputs": [{"weights": {"1": 1}}]});
    let model = Model::from_json(model.to_string().as_bytes()).unwrap();
    let sources = discover(&[file.path().into()]).unwrap();
    let options = LoadOptions { classes: true, ..LoadOptions::default() };
    let loaded = load(&[(sources[0].clone(), Share::WHOLE)], &Schema::default(), &options).unwrap();
    let metrics = model.evaluate_sources(&sources).unwrap();
    assert_eq!(model.evaluate(&loaded).unwrap(), metrics);
    metrics.classification.unwrap().auc.unwrap()
}

/// The share of pairs that are in the right order, a tie counting half.
fn pairwise(rows: &[(bool, f32)]) -> f64 {
    let scores = |wanted| rows.iter().filter(move |row| row.0 == wanted).map(|row| row.1);
    let mut negatives: Vec<_> = scores(false).collect();
    negatives.sort_by(f32::total_cmp);
    let halves = |score| {
        negatives.partition_point(|&n| n < score) + negatives.partition_point(|&n| n <= score)
    };
    scores(true).map(halves).sum::<usize>() as f64
        / (2 * negatives.len() * scores(true).count()) as f64
}

#[test]
fn auc_is_exact_with_ties_and_close_past_its_memory() {
    let mut random = Pcg64::seed_from_u64(3);
    let mut row = || {
        let positive = random.random_bool(0.3);
        (positive, random.random_range(-2.0..1.0) + f32::from(positive))
    };
    let tied: Vec<_> =
        (0..2000).map(|_| row()).map(|(positive, score)| (positive, score.round())).collect();
    assert!((auc(&tied) - pairwise(&tied)).abs() < 1e-14);
    let many: Vec<_> = (0..1_100_000).map(|_| row()).collect();
    assert!((auc(&many) - pairwise(&many)).abs() < 1e-6);
}
