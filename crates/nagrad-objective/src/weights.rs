use serde::{Deserialize, Serialize};

/// A sparse model.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Weights {
    pub keys: Vec<u32>,
    /// The weights of each key in turn, one for each output.
    pub values: Vec<f64>,
    pub intercepts: Vec<f64>,
}
