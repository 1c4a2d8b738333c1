//! Any model file is refused, or else survives all that a model is used for. So does any trace.

use std::fs;
use std::sync::atomic::AtomicBool;

use nagrad_core::Result;
use nagrad_data::{Format, discover};
use nagrad_flags::parse_settings;
use nagrad_model::{Export, Model, Prediction, write_report};
use nagrad_train::{Hooks, TrainingSet};

/// Says whether the input was a model or a trace. After a zero byte come rows for the model.
pub(crate) fn check(bytes: &[u8]) -> bool {
    let mut parts = bytes.splitn(2, |&byte| byte == 0);
    let (json, rows) = (parts.next().unwrap_or_default(), parts.next());
    let folder = tempfile::tempdir().unwrap();
    let [file, data, out] = ["model", "data", "out"].map(|name| folder.path().join(name));
    let Ok(model) = Model::from_json(json) else {
        fs::write(&file, json).unwrap();
        return write_report(&[file], &out).is_ok();
    };
    let (header, scores) = (model.header(), model.scores(&[(3, 1.0), (17, -0.5)]));
    assert_eq!(scores.len(), header.outputs());
    assert!(!header.loss.classifies() || header.choose(&scores) < header.classes.len());
    model.save(&file).unwrap();
    assert_eq!(Model::load(&file).unwrap().strongest(usize::MAX), model.strongest(usize::MAX));

    _ = model.export(Export::Csv, &out);
    // That format has a line for every id up to the largest.
    if (0..model.outputs()).flat_map(|output| model.weights(output)).all(|(id, _)| id < 10_000) {
        _ = model.export(Export::Liblinear, &out);
    }
    let usual: &[u8] = match header.schema.format {
        Format::Libsvm => b"1 3:1\n-1 17:2\n",
        Format::Csv | Format::Parquet => b"a,y\nb,1\n2,-1\n",
        Format::Vw => b"1 |a b\n-1 t|c\n",
    };
    fs::write(&data, rows.unwrap_or(usual)).unwrap();
    let data = [data];
    let sources = discover(&data).unwrap();
    _ = model.evaluate_sources(&sources);
    for prediction in [Prediction::Label, Prediction::Score, Prediction::Probability] {
        let tabs = model.column_names(prediction, None).matches('\t').count();
        _ = model.predict(&sources, prediction, None, |lines| {
            assert!(lines.lines().all(|line| line.matches('\t').count() == tabs));
            Ok(())
        });
    }
    let go_on = || -> Result<_> {
        let init = file.display().to_string();
        let flags = ["--init", &init, "--loss", header.loss.name(), "--l2=1", "--steps=2"];
        let config = parse_settings(flags)?.check()?;
        let mut hooks = Hooks { model: None, observer: &mut |_| {} };
        TrainingSet::read(&data, &config, None)?.train(&config, &AtomicBool::new(false), &mut hooks)
    };
    _ = go_on();
    true
}
