use nagrad_core::{Result, State};
use serde::{Deserialize, Serialize};

/// A sparse model.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Weights {
    pub keys: Vec<u32>,
    /// The weights of each key in turn, one for each output.
    pub values: Vec<f64>,
    pub intercepts: Vec<f64>,
}

impl Weights {
    pub fn save(self) -> State {
        State::default()
            .with("keys", self.keys)
            .with("values", self.values)
            .with("intercepts", self.intercepts)
    }

    /// Reads a model whose keys are in order.
    pub fn load(state: &mut State, outputs: usize) -> Result<Self> {
        let keys = state.take_if("keys", |keys: &Vec<u32>| keys.is_sorted_by(|a, b| a < b))?;
        let values = state.take_exactly("values", keys.len() * outputs)?;
        Ok(Self { keys, values, intercepts: state.take_exactly("intercepts", outputs)? })
    }
}
