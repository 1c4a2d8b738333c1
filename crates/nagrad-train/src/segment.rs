//! The unit in which the driver hands out gradient steps.

use nagrad_optim::gradient::{Estimator, Selection};
use serde::{Deserialize, Serialize};

use crate::Staleness;

/// A run of rounds. At staleness 0, nothing is in flight between two segments. Above it, the
/// workers go on with the first segment's sequence of batches until the rule's phase ends.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Segment {
    /// Gradients to apply: each from all workers at staleness 0, else from one.
    pub rounds: u64,
    /// The gradients that remain of the phase, these included.
    pub phase_rounds: u64,
    /// Each worker's first batch.
    pub selection: Selection,
    pub estimator: Estimator,
    pub staleness: Staleness,
    /// The rule needs these gradients as they are: not compressed, biased or delayed.
    pub exact: bool,
    /// Whether what compression left out fades, rather than stay owed in full.
    pub fades: bool,
}
