//! The chosen penalty's results on the rows that its search held out.

use nagrad_core::Result;
use nagrad_model::{HeldOutRows, Validation};
use nagrad_objective::{Focus, Query, restrict};

use super::Driver;

/// The most numbers that the workers send. Beyond it, the held-out rows are sampled.
const MOST_NUMBERS: u64 = 1 << 19;

impl Driver<'_> {
    /// `None` unless a search has ended and held rows out. Warns of a model that predicts nothing.
    pub(super) fn validate(&mut self) -> Result<Option<Validation>> {
        let Some(search) = self.optimizer.validation() else { return Ok(None) };
        let header = self.header(serde_json::Value::Null);
        let mut rows = HeldOutRows::new(&header);
        for (&fold, model) in search.folds.iter().zip(&*search.models) {
            restrict(self.engine, model.keys.clone())?;
            let focus = Focus { fold: Some(fold), ..Focus::default() };
            let point = [&model.values[..], &model.intercepts].concat();
            Query::Move { focus, point }.losses(self.engine)?;
            let held = self.data.profile.rows * search.folds.len() as u64 / u64::from(fold.count);
            let stride = (held * rows.width() as u64).div_ceil(MOST_NUMBERS) as u32;
            rows.extend(self.engine.join(&Query::HeldOutRows { stride })?)?;
        }
        if rows.are_no_better_than_constant() {
            tracing::warn!(
                "on held-out rows the model is no better than a constant: the features say little about the label"
            );
        }
        Ok(rows.validation(&self.data.classes.weights))
    }
}
