//! Embedded runs: on files, and on rows in memory.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use nagrad_core::{Result, failed, invalid};
use nagrad_data::{ClassWeight, reading_until};
use nagrad_flags::parse_flags;
use nagrad_train::{Hooks, Outcome, Progress, TrainConfig, TrainingSet};
use pyo3::prelude::*;
use serde_json::json;

use crate::array::Array;
use crate::flags::EmbeddedFlags;
use crate::model::Model;
use crate::rows::{Data, Rows};
use crate::task::{Caller, Task, on_threads};

const REPORT_EVERY: Duration = Duration::from_secs(1);

/// Trains on files, or on folders of files.
#[pyfunction]
pub(crate) fn train(paths: Vec<PathBuf>, flags: Vec<OsString>) -> PyResult<Task> {
    Task::spawn(move |caller| {
        let EmbeddedFlags { training, resources } = parse_flags(flags)?;
        let config = training.resolve()?.check()?;
        let read = || TrainingSet::read(&paths, &config, resources.max_memory);
        let (model, summary) = embedded(caller, &config, resources.threads, read)?;
        let inputs = paths.iter().chain(&config.test).chain(&config.job.weights);
        Ok((Model::new(model, inputs), summary))
    })
}

/// What an estimator knows of its rows, besides their features.
#[derive(FromPyObject)]
pub(crate) struct Targets {
    /// For classes, indices into `classes`.
    #[pyo3(from_py_with = Array::of)]
    labels: Array<f64>,
    #[pyo3(from_py_with = optional)]
    weights: Option<Array<f64>>,
    classes: Vec<String>,
    class_weights: Option<Vec<f64>>,
}

fn optional(object: &Bound<PyAny>) -> PyResult<Option<Array<f64>>> {
    (!object.is_none()).then(|| Array::of(object)).transpose()
}

/// Trains on rows in memory, from the weights of an `earlier` model if there is one.
#[pyfunction]
pub(crate) fn fit(
    rows: Rows,
    targets: Targets,
    flags: Vec<OsString>,
    earlier: Option<Model>,
) -> PyResult<Task> {
    Task::spawn(move |caller| {
        let Targets { labels, weights, classes, class_weights } = targets;
        let (labels, weights) = (labels.as_slice(), weights.as_ref().map(Array::as_slice));
        let EmbeddedFlags { training, resources } = parse_flags(flags)?;
        let mut settings = training.resolve()?;
        let loss = settings.job.loss;
        if loss.classifies() == classes.is_empty() {
            let estimator = if loss.classifies() { "LinearClassifier" } else { "LinearRegressor" };
            return Err(invalid!("{} is for {estimator}", loss.name()).about("loss"));
        }
        if let Some(given) = class_weights {
            let given = classes.iter().cloned().zip(given).collect();
            settings.job.class_weight = Some(ClassWeight::Given(given));
        }
        if let (Data::Table(table), None) = (&*rows.0, &earlier) {
            table.declare_categories(&mut settings.job.read);
        }
        let config =
            settings.check_with(earlier.map(|model| model.saved()))?.with_class_names(classes);
        let read = || match &*rows.0 {
            Data::Matrix(matrix, first_id) => {
                let source = matrix.source(*first_id)?.with_labels(labels);
                let source = weights.into_iter().fold(source, |source, it| source.with_weights(it));
                TrainingSet::from_sources(&[source], &config, resources.max_memory)
            }
            Data::Table(table) => {
                let source = table.source.clone().with_labels(labels);
                let source = weights.into_iter().fold(source, |source, it| source.with_weights(it));
                TrainingSet::from_sources(&[source], &config, resources.max_memory)
            }
        };
        let (mut model, summary) = embedded(caller, &config, resources.threads, read)?;
        model.header_mut().training["columns"] = match &*rows.0 {
            Data::Matrix(matrix, _) => json!(matrix.columns),
            Data::Table(table) => json!(table.names),
        };
        Ok((Model::new(model, []), summary))
    })
}

fn embedded(
    caller: &Caller,
    config: &TrainConfig,
    threads: Option<u16>,
    read: impl FnOnce() -> Result<TrainingSet> + Send,
) -> Result<(nagrad_model::Model, String)> {
    on_threads(threads, || {
        let set = reading_until(&caller.stop, read)?;
        reported(caller, config, |_| {}, |hooks| set.train(config, &caller.stop, hooks))
    })
}

/// Does a run, and tells the caller how it goes. `observe` sees its progress too. The result is
/// the model, and the summary as JSON.
pub(crate) fn reported(
    caller: &Caller,
    config: &TrainConfig,
    observe: impl Fn(&Progress) + Sync,
    run: impl FnOnce(&mut Hooks) -> Result<Outcome>,
) -> Result<(nagrad_model::Model, String)> {
    if config.checkpoint.is_some() {
        caller.tell("saving", ());
    }
    let (mut told, mut gap) = (None::<Instant>, None);
    let observer = &mut |progress: &Progress| {
        observe(progress);
        gap = progress.measure.as_ref().map_or(gap, |measure| measure.gap);
        if told.is_none_or(|told| told.elapsed() >= REPORT_EVERY) {
            told = Some(Instant::now());
            caller.tell("info", nagrad_cli::describe_progress(progress, gap));
        }
    };
    let Outcome { summary, model } = run(&mut Hooks { model: None, observer })?;
    caller.tell("summary", nagrad_cli::describe_summary(&summary, Path::new("in memory")));
    Ok((model.ok_or_else(|| failed!("the run kept no model"))?, json!(summary).to_string()))
}
