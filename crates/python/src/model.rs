//! A trained model: its file, its predictions and its weights.

use std::collections::{BTreeSet, HashMap};
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use nagrad_core::{Result, failed};
use nagrad_data::{ColumnKind, FeatureColumns, Format, lasting_name, reading_until};
use nagrad_flags::{Resources, parse_flags};
use nagrad_model::{ModelHeader, ReadOverrides};
use pyo3::prelude::*;
use serde_json::json;

use crate::rows::{Data, Rows};
use crate::task::{Task, on_threads};

/// Fewer rows than this are scored sooner than a second thread starts.
const FEW_ROWS: usize = 1000;

#[pyclass(frozen, from_py_object, module = "nagrad._native")]
#[derive(Clone)]
pub(crate) struct Model {
    saved: Arc<nagrad_model::Model>,
    /// The same model, prepared for tables.
    adapted: Arc<OnceLock<Result<nagrad_model::Model>>>,
    /// The files and folders that it was trained on, which it is not to be saved over.
    inputs: Vec<PathBuf>,
}

impl Model {
    pub(crate) fn new<'a>(
        model: nagrad_model::Model,
        inputs: impl IntoIterator<Item = &'a PathBuf>,
    ) -> Self {
        let inputs = inputs.into_iter().filter_map(|path| lasting_name(path)).collect();
        Self { saved: Arc::new(model), adapted: Arc::default(), inputs }
    }

    pub(crate) fn saved(&self) -> Arc<nagrad_model::Model> {
        self.saved.clone()
    }

    fn for_tables(&self) -> Result<&nagrad_model::Model> {
        let adapted = self.adapted.get_or_init(|| {
            let mut model = (*self.saved).clone();
            let overrides =
                ReadOverrides { format: Some(Format::Parquet), ..ReadOverrides::default() };
            model.adapt(overrides).map(|()| model)
        });
        adapted.as_ref().map_err(Clone::clone)
    }

    fn scores(&self, rows: &Rows) -> Result<Vec<f64>> {
        match &*rows.0 {
            Data::Matrix(matrix, first_id) => self.saved.score_rows(&matrix.source(*first_id)?),
            Data::Table(table) => self.for_tables()?.score_rows(&table.source),
        }
    }

    /// Every feature that has a weight, in the order of the ids.
    fn ids(&self) -> BTreeSet<u64> {
        (0..self.saved.outputs()).flat_map(|k| self.saved.weights(k)).map(|(id, _)| id).collect()
    }

    /// The names and ids of a table's features, column by column. A number is always listed, and so
    /// is a column with no weight at all: a table of numbers then has one feature for each column.
    fn features(&self, columns: &[String]) -> Vec<(String, Option<u64>)> {
        let (model, schema) = (&self.saved, &self.saved.header().schema);
        let origins = FeatureColumns::new(schema);
        let mut by_column = HashMap::<_, BTreeSet<_>>::new();
        for column in schema.columns.iter().filter(|column| column.kind == ColumnKind::Number) {
            if schema.has_names() {
                by_column
                    .entry(&*column.name)
                    .or_default()
                    .insert((column.name.clone(), model.id(&column.name)));
            }
        }
        for id in self.ids() {
            let name = model.name(id);
            let column = origins.find(&name).map_or("", |(column, _)| &column.name);
            by_column.entry(column).or_default().insert((name, Some(id)));
        }
        let mut features = Vec::new();
        for column in columns.iter().filter(|_| schema.has_names()) {
            features.extend(
                by_column.remove(column.trim()).unwrap_or_else(|| [(column.clone(), None)].into()),
            );
        }
        features.extend(BTreeSet::from_iter(by_column.into_values().flatten()));
        features
    }
}

#[pymethods]
impl Model {
    #[staticmethod]
    fn load(path: PathBuf) -> PyResult<Task> {
        Task::spawn(move |_| Ok(Self::new(nagrad_model::Model::load(&path)?, [])))
    }

    fn save(&self, path: PathBuf) -> PyResult<Task> {
        let model = self.clone();
        Task::spawn(move |_| {
            nagrad_data::check_outputs([&path], &model.inputs)?;
            model.saved.save(&path)
        })
    }

    #[staticmethod]
    fn from_json(bytes: Vec<u8>) -> PyResult<Task> {
        Task::spawn(move |_| Ok(Self::new(nagrad_model::Model::from_json(&bytes)?, [])))
    }

    fn to_json(&self) -> PyResult<Task> {
        let model = self.saved();
        Task::spawn(move |_| {
            let mut bytes = Vec::new();
            model.write(&mut bytes).map_err(|cause| failed!("{cause}"))?;
            Ok(bytes)
        })
    }

    /// All but the weights, as JSON.
    fn header(&self) -> String {
        let (model, ModelHeader { loss, classes, schema, training }) =
            (&self.saved, self.saved.header());
        json!({
            "loss": loss.name(),
            "loss_parameter": loss.parameter(),
            "classes": classes,
            "training": training.as_object().cloned().unwrap_or_default(),
            "intercepts": model.scores(&[]),
            "numbered": schema.format == Format::Libsvm,
            "weighs_zero": (0..model.outputs()).any(|output| model.weight(output, 0) != 0.0),
            "columns": Vec::from_iter(schema.columns.iter().map(|column| &column.name)),
        })
        .to_string()
    }

    /// For each output, the ids and the values of its non-zero weights.
    fn numbered_weights(&self) -> PyResult<Task> {
        let model = self.saved();
        Task::spawn(move |_| {
            let of = |output| {
                let (ids, values): (Vec<_>, Vec<_>) = model.weights(output).unzip();
                (Vec::from_iter(ids.into_iter().flat_map(u64::to_ne_bytes)), bytes(values))
            };
            Ok(Vec::from_iter((0..model.outputs()).map(of)))
        })
    }

    /// The names of the features that come from these columns, and each output's weights for them.
    fn named_weights(&self, columns: Vec<String>) -> PyResult<Task> {
        let model = self.clone();
        Task::spawn(move |_| {
            let (names, ids): (Vec<_>, Vec<_>) = model.features(&columns).into_iter().unzip();
            let (saved, ids) = (&model.saved, &ids);
            let of =
                |output| ids.iter().map(move |id| id.map_or(0.0, |id| saved.weight(output, id)));
            Ok((names, bytes((0..saved.outputs()).flat_map(of))))
        })
    }

    /// Row after row: the `scores`, the `probabilities` of all classes, or else the predictions,
    /// which for classes are their indices.
    fn predict(&self, rows: Rows, what: String, flags: Vec<OsString>) -> PyResult<Task> {
        let model = self.clone();
        Task::spawn(move |caller| {
            let Resources { threads, .. } = parse_flags(flags)?;
            let threads = if rows.count() < FEW_ROWS { Some(1) } else { threads };
            let mut scores =
                on_threads(threads, || reading_until(&caller.stop, || model.scores(&rows)))?;
            let header = model.saved.header();
            Ok(match &*what {
                "scores" => bytes(scores),
                "probabilities" => {
                    if header.outputs() == 1 {
                        // Two classes' softmax of these is the sigmoid, and keeps the digits of both.
                        scores = scores.iter().flat_map(|&score| [0.0, score]).collect();
                    }
                    let mut rows = scores.chunks_mut(header.classes.len().max(2));
                    rows.try_for_each(|row| header.to_probabilities(row))?;
                    bytes(scores)
                }
                _ if header.loss.classifies() => {
                    bytes(scores.chunks(header.outputs()).map(|row| header.choose(row) as f64))
                }
                _ => bytes(scores.iter().map(|&score| header.loss.properties().link.value(score))),
            })
        })
    }
}

/// The numbers as NumPy lays them out.
fn bytes(numbers: impl IntoIterator<Item = f64>) -> Vec<u8> {
    numbers.into_iter().flat_map(f64::to_ne_bytes).collect()
}
