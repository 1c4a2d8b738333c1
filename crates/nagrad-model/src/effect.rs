//! Ranks weights by their effect on the score. A raw weight says little, since it shrinks as its
//! feature's unit does.

use std::cmp::Ordering;

use nagrad_data::FeatureColumns;
use serde::Serialize;

use crate::model::{Model, ModelHeader};

/// One weight, as a user knows it.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct NamedWeight {
    pub feature: String,
    pub output: usize,
    /// The class whose score it adds to, if the model has classes.
    pub class: Option<String>,
    pub weight: f64,
    /// The weight times its feature's standard deviation, where the model knows that.
    pub effect: Option<f64>,
}

/// Keeps the strongest of the weights that it is offered: by effect, or else by size.
pub struct Strongest<'a> {
    header: &'a ModelHeader,
    columns: FeatureColumns<'a>,
    count: usize,
    kept: Vec<NamedWeight>,
    /// A weaker weight than this is known not to be among them.
    threshold: f64,
}

impl NamedWeight {
    fn strength(&self) -> f64 {
        self.effect.unwrap_or(self.weight).abs()
    }

    fn rank(&self, other: &Self) -> Ordering {
        let by_name = || (self.output, &self.feature).cmp(&(other.output, &other.feature));
        other.strength().total_cmp(&self.strength()).then_with(by_name)
    }
}

impl<'a> Strongest<'a> {
    pub fn new(header: &'a ModelHeader, count: usize) -> Self {
        let columns = FeatureColumns::new(&header.schema);
        Self { header, columns, count, kept: Vec::new(), threshold: 0.0 }
    }

    /// `name` is `None` for a feature that has only an id.
    pub fn offer(&mut self, output: usize, id: u64, name: Option<&str>, weight: f64) {
        let spreads = &self.header.schema.spreads;
        let scaled = (!spreads.is_empty()).then(|| spreads.get(&id).copied().unwrap_or(1.0));
        let effect = name
            .and_then(|name| self.columns.spread(name))
            .or(scaled)
            .map(|spread| spread * weight);
        if weight != 0.0 && effect.unwrap_or(weight).abs() >= self.threshold {
            let feature = name.map_or_else(|| id.to_string(), String::from);
            let class = self.header.class_of(output).map(String::from);
            self.kept.push(NamedWeight { feature, output, class, weight, effect });
            if self.kept.len() / 2 > self.count {
                self.trim();
                self.threshold = self.kept.last().map_or(f64::INFINITY, NamedWeight::strength);
            }
        }
    }

    fn trim(&mut self) {
        self.kept.sort_by(NamedWeight::rank);
        self.kept.truncate(self.count);
    }

    /// The strongest first.
    pub fn finish(mut self) -> Vec<NamedWeight> {
        self.trim();
        self.kept
    }
}

impl Model {
    /// The `count` strongest weights, the strongest first.
    pub fn strongest(&self, count: usize) -> Vec<NamedWeight> {
        let mut strongest = Strongest::new(self.header(), count);
        for (output, own) in self.outputs.iter().enumerate() {
            for (id, &weight) in &own.weights {
                strongest.offer(output, *id, self.names.get(id).map(String::as_str), weight);
            }
        }
        strongest.finish()
    }
}
