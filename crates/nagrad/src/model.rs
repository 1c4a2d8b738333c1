//! A trained model.

use std::path::{Path, PathBuf};

use crate::{Metrics, Result, Rows};

/// A linear model. A feature goes by its name in the data: `"17"`, `"age"` or `"sex=Female"`.
///
/// Two classes and regression have one output; more classes have one each.
#[derive(Clone, Debug)]
pub struct Model(
    pub(crate) nagrad_model::Model,
    /// The files and folders that it was trained on.
    pub(crate) Vec<PathBuf>,
);

impl Model {
    /// Reads a model file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self(nagrad_model::Model::load(path.as_ref())?, Vec::new()))
    }

    /// Writes a model file, whole or not at all. A file that it was just trained on is refused.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        nagrad_data::check_outputs([&path], &self.1)?;
        Ok(self.0.save(path.as_ref())?)
    }

    /// The classes in order; of two, the second is positive. Empty for regression.
    pub fn classes(&self) -> &[String] {
        &self.0.header().classes
    }

    /// Each output's intercept.
    pub fn intercepts(&self) -> Vec<f64> {
        self.0.scores(&[])
    }

    /// Every weight that is not zero, as its output, its feature and its value. Under
    /// `--hash-bits` a model keeps no names, and gives each feature's hash.
    pub fn weights(&self) -> impl Iterator<Item = (usize, String, f64)> {
        let of = move |output| {
            self.0.weights(output).map(move |(id, weight)| (output, self.0.name(id), weight))
        };
        (0..self.0.outputs()).flat_map(of)
    }

    /// Each output's score for a row. Features that the model does not know count as zero.
    pub fn scores(&self, row: &[(&str, f64)]) -> Vec<f64> {
        let row: Vec<_> =
            row.iter().filter_map(|&(name, value)| Some((self.0.id(name)?, value))).collect();
        self.0.scores(&row)
    }

    /// The scores of many rows: each row's outputs in turn.
    pub fn score_rows(&self, rows: &Rows) -> Result<Vec<f64>> {
        Ok(self.0.score_rows(&rows.0)?)
    }

    /// How well it predicts labelled rows, as `nagrad eval` measures that.
    pub fn evaluate(&self, rows: &Rows) -> Result<Metrics> {
        Ok(self.0.evaluate_sources(std::slice::from_ref(&rows.0))?)
    }

    /// The class of a row, or `None` for regression.
    pub fn label(&self, row: &[(&str, f64)]) -> Option<&str> {
        self.classes().get(self.0.header().choose(&self.scores(row))).map(String::as_str)
    }
}
