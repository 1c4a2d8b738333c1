//! The unit in which the driver hands out gradient steps.

use nagrad_optim::gradient::{Estimator, Selection};
use serde::{Deserialize, Serialize};

use crate::Staleness;

/// A run of rounds. Between two segments nothing is in flight.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Segment {
    /// Gradients to apply: each from all workers at staleness 0, else from one.
    pub rounds: u64,
    /// Each worker's first batch.
    pub selection: Selection,
    pub estimator: Estimator,
    pub staleness: Staleness,
    /// The rule needs these gradients as they are: not compressed, biased or delayed.
    pub exact: bool,
}
