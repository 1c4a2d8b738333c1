//! What a finished search leaves behind, to say how good its choice is.

use std::sync::Arc;

use nagrad_core::{Result, State};
use nagrad_objective::{Fold, Weights};
use serde::Serialize;

use crate::saved::take_size;

#[derive(Clone, Debug)]
pub struct Validation {
    pub folds: Vec<Fold>,
    /// For each fold, the model that the best penalty gave on the other rows.
    pub models: Arc<[Weights]>,
    pub curve: Vec<CurvePoint>,
}

/// A penalty that was tried.
#[derive(Clone, Debug, Serialize)]
pub struct CurvePoint {
    /// The name of its flag.
    pub kind: String,
    pub penalty: f64,
    /// The held-out rows' mean loss, above the least.
    pub loss: f64,
    pub nonzeros: u64,
}

impl Validation {
    pub(crate) fn save(&self) -> State {
        let point = |it: &CurvePoint| {
            let state = State::default().with("kind", it.kind.clone()).with("penalty", it.penalty);
            state.with("loss", it.loss).with("nonzeros", it.nonzeros)
        };
        save_models(&self.models)
            .with("folds", self.folds.len() as u64)
            .with("curve", self.curve.iter().map(point).collect::<Vec<_>>())
    }

    /// `folds` are all that the plan has, of which the search may have used only the first.
    pub(crate) fn load(state: &mut State, mut folds: Vec<Fold>, outputs: usize) -> Result<Self> {
        folds.truncate(state.take::<u64>("folds")? as usize);
        let point = |mut it: State| {
            let (kind, nonzeros) = (it.take("kind")?, it.take("nonzeros")?);
            let (penalty, loss) = (take_size(&mut it, "penalty")?, take_size(&mut it, "loss")?);
            Ok(CurvePoint { kind, penalty, loss, nonzeros })
        };
        let curve =
            state.take::<Vec<State>>("curve")?.into_iter().map(point).collect::<Result<_>>();
        Ok(Self { models: load_models(state, folds.len(), outputs)?, folds, curve: curve? })
    }
}

pub(crate) fn save_models(models: &[Weights]) -> State {
    State::default().with("models", models.iter().cloned().map(Weights::save).collect::<Vec<_>>())
}

pub(crate) fn load_models(
    state: &mut State,
    count: usize,
    outputs: usize,
) -> Result<Arc<[Weights]>> {
    let mut models = state.take_if("models", |models: &Vec<State>| models.len() == count)?;
    models.iter_mut().map(|model| Weights::load(model, outputs)).collect()
}
