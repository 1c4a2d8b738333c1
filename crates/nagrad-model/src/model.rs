//! A model in memory.

use foldhash::HashMap;
use nagrad_core::{Link, Loss, Result, failed, invalid, sigmoid, softmax};
use nagrad_data::{Schema, Vocabulary};

use serde_json::{Value, json};

/// How many of the losses, in their order, format 1 has.
const FIRST_LOSSES: usize = 6;

/// Everything about a model but its numbers.
#[derive(Clone, Debug, PartialEq)]
pub struct ModelHeader {
    pub loss: Loss,
    /// Empty for regression. Of two, the second is the positive class.
    pub classes: Vec<String>,
    pub schema: Schema,
    /// How it was trained.
    pub training: Value,
}

impl ModelHeader {
    /// One for regression and two classes, else the number of classes.
    pub fn outputs(&self) -> usize {
        if self.classes.len() > 2 { self.classes.len() } else { 1 }
    }

    /// The oldest version of the model file whose readers score this model rightly.
    pub(crate) fn format(&self) -> u64 {
        if Loss::NAMES[..FIRST_LOSSES].contains(&self.loss.name()) && self.schema.is_plain() {
            1
        } else {
            2
        }
    }

    /// The schema as the file records it: without what is unset, or belongs to the training run.
    pub fn input(&self) -> Value {
        let mut schema = json!(self.schema);
        schema["dialect"].take();
        schema["regresses"].take();
        schema["has_totals"].take();
        if schema["reading"] == "plain" {
            schema["reading"].take();
        }
        schema["columns"].as_array_mut().into_iter().flatten().for_each(drop_unset);
        drop_unset(&mut schema);
        schema
    }

    /// The class that a high score of this output predicts.
    pub(crate) fn class_of(&self, output: usize) -> Option<&str> {
        self.classes.get(if self.outputs() == 1 { 1 } else { output }).map(String::as_str)
    }

    /// The index of the class that a row's scores choose. A tie goes to the earlier class.
    pub fn choose(&self, scores: &[f64]) -> usize {
        match scores {
            [score] => usize::from(*score > 0.0),
            _ => {
                (0..scores.len()).fold(0, |best, k| if scores[k] > scores[best] { k } else { best })
            }
        }
    }

    /// Turns a row's scores into the positive class's probability, or into each class's.
    pub fn to_probabilities(&self, scores: &mut [f64]) -> Result<()> {
        match (self.loss.properties().link, scores) {
            (Link::Logit, [score]) => *score = sigmoid(*score),
            (Link::Logit, scores) => _ = softmax(scores),
            (Link::Identity | Link::Log, _) => {
                let loss = self.loss.name();
                return Err(invalid!(
                    "only --loss logistic gives probabilities; this model's is {loss}"
                ));
            }
        }
        Ok(())
    }
}

/// Removes the fields of an object that are null, false, zero or empty.
fn drop_unset(object: &mut Value) {
    let unset = [json!(null), json!(false), json!(0), json!(0.0), json!(""), json!([]), json!({})];
    object
        .as_object_mut()
        .into_iter()
        .for_each(|fields| fields.retain(|_, it| !unset.contains(it)));
}

/// Takes a model's numbers piece by piece, so that no process needs to hold them all.
pub trait WeightSink {
    /// Starts the next output.
    fn output(&mut self, intercept: f64) -> Result<()>;

    /// Adds weights to the current output, one for each of `features`. Zeros are left out.
    fn weights(&mut self, features: &Vocabulary, values: &[f64]) -> Result<()>;
}

/// Refuses a weight that is infinite or NaN.
pub(crate) fn finite(number: f64) -> Result<f64> {
    if number.is_finite() {
        Ok(number)
    } else {
        Err(invalid!("the model has a weight of {number}"))
    }
}

/// A trained linear model.
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    header: ModelHeader,
    pub(crate) outputs: Vec<OutputWeights>,
    /// Empty where features have no names.
    pub(crate) names: HashMap<u64, String>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct OutputWeights {
    pub(crate) intercept: f64,
    pub(crate) weights: HashMap<u64, f64>,
}

impl Model {
    /// A model with no outputs yet, to be filled as a [`WeightSink`].
    pub fn empty(header: ModelHeader) -> Self {
        Self { header, outputs: Vec::new(), names: HashMap::default() }
    }

    pub fn header(&self) -> &ModelHeader {
        &self.header
    }

    pub fn header_mut(&mut self) -> &mut ModelHeader {
        &mut self.header
    }

    pub fn outputs(&self) -> usize {
        self.outputs.len()
    }

    pub fn intercept(&self, output: usize) -> f64 {
        self.outputs[output].intercept
    }

    /// An output's non-zero weights, in the order of their features' ids.
    pub fn weights(&self, output: usize) -> impl Iterator<Item = (u64, f64)> + use<> {
        let mut weights: Vec<_> =
            self.outputs[output].weights.iter().map(|(&id, &w)| (id, w)).collect();
        weights.sort_unstable_by_key(|&(id, _)| id);
        weights.into_iter()
    }

    /// The weight of a feature; zero if the model has none for it.
    pub fn weight(&self, output: usize, id: u64) -> f64 {
        self.outputs[output].weights.get(&id).copied().unwrap_or(0.0)
    }

    /// The id of the feature that a file calls `name`: `17`, `age` or `sex=Female`.
    pub fn id(&self, name: &str) -> Option<u64> {
        self.header.schema.id(name)
    }

    /// A feature's name, or its id where it has none.
    pub fn name(&self, id: u64) -> String {
        self.names.get(&id).cloned().unwrap_or_else(|| id.to_string())
    }

    pub fn nonzeros(&self) -> usize {
        self.outputs.iter().map(|output| output.weights.len()).sum()
    }

    /// The sum of the weights' absolute values.
    pub fn l1_norm(&self) -> f64 {
        (0..self.outputs()).flat_map(|k| self.weights(k)).fold(0.0, |sum, (_, w)| sum + w.abs())
    }

    /// Each output's score for one row of ids and values.
    pub fn scores(&self, row: &[(u64, f64)]) -> Vec<f64> {
        let score =
            |k| row.iter().fold(self.intercept(k), |sum, &(id, x)| sum + self.weight(k, id) * x);
        (0..self.outputs()).map(score).collect()
    }
}

impl WeightSink for Model {
    fn output(&mut self, intercept: f64) -> Result<()> {
        self.outputs
            .push(OutputWeights { intercept: finite(intercept)?, weights: HashMap::default() });
        Ok(())
    }

    fn weights(&mut self, features: &Vocabulary, values: &[f64]) -> Result<()> {
        let output = self.outputs.last_mut().ok_or_else(|| failed!("weights before any output"))?;
        for (slot, (&id, &value)) in features.ids.iter().zip(values).enumerate() {
            if finite(value)? != 0.0 {
                output.weights.insert(id, value);
                if let Some(name) = features.names.as_ref().and_then(|names| names.get(slot)) {
                    self.names.entry(id).or_insert_with(|| name.into());
                }
            }
        }
        Ok(())
    }
}
