//! Centres and scales the columns once the rows are loaded, so that no unit or origin matters.
//!
//! The workers' rows are rewritten, and every method then solves the problem on those. Only where a
//! model enters or leaves a run are its weights converted, so that they apply to the raw values.
//!
//! | module | job |
//! |---|---|
//! | `choice` | decides which columns get a scale |
//! | `spread` | finds a column's centre and spread |
//! | `survey` | answers their questions about one worker's rows |

mod choice;
mod spread;
mod survey;

use std::collections::{BTreeMap, HashMap};

use nagrad_core::{DataStats, Result};
use nagrad_data::{Dataset, Scale, Vocabulary};
use serde::{Deserialize, Serialize};

pub use self::choice::agree_scaling;
pub use self::survey::{Findings, Survey};

const MOST_SPREADS: usize = 100_000;

/// How the rows that a run trains on differ from those that were read.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Scaling {
    /// Whether the penalty is on the weights times their columns' spreads.
    pub(crate) standardized: bool,
    /// The features that have a scale, in the order of their ids, and those scales.
    pub(crate) features: Vocabulary,
    pub(crate) scales: Vec<Scale>,
}

impl Scaling {
    /// Rewrites a worker's rows. Returns their statistics, unless those are as they were.
    pub fn apply(&self, rows: &mut Dataset) -> Result<Option<DataStats>> {
        let changes = !self.scales.is_empty() || !rows.origins().is_empty();
        rows.rescale(&self.features, &self.scales)?;
        changes.then(|| DataStats::of(rows)).transpose()
    }

    /// Whether one that was read from a file can be applied.
    pub(crate) fn is_sound(&self) -> bool {
        let (Vocabulary { ids, names }, count) = (&self.features, self.scales.len());
        ids.len() == count
            && ids.is_sorted_by(|a, b| a < b)
            && names.as_ref().is_none_or(|names| names.len() == count)
            && self.scales.iter().all(|scale| scale.factor >= 0.0)
    }

    pub(crate) fn of(&self, id: u64) -> Scale {
        self.features.ids.binary_search(&id).map_or(Scale::NONE, |place| self.scales[place])
    }

    /// The spreads by which features were divided, unless they would bloat a model.
    pub(crate) fn spreads(&self) -> BTreeMap<u64, f64> {
        let stored = self.standardized && self.scales.len() <= MOST_SPREADS;
        let scales = self.features.ids.iter().zip(&self.scales);
        let divided = scales.filter(|(_, scale)| stored && scale.factor > 0.0);
        divided.map(|(&id, scale)| (id, 1.0 / scale.factor)).collect()
    }

    /// The centres that are not zero, each in its column's new unit, by id.
    pub(crate) fn centres(&self) -> HashMap<u64, f64> {
        let centre = |(&id, scale): (&u64, &Scale)| (id, scale.centre * scale.factor);
        let centres = self.features.ids.iter().zip(&self.scales).map(centre);
        centres.filter(|&(_, centre)| centre != 0.0).collect()
    }
}

/// Turns one feature's weights for raw values into those for its scaled values.
pub(crate) fn scale_weights(scale: Scale, weights: &mut [f64], intercepts: &mut [f64]) {
    intercepts.iter_mut().zip(&*weights).for_each(|(sum, weight)| *sum += weight * scale.centre);
    for weight in weights {
        *weight = if scale.factor > 0.0 { *weight / scale.factor } else { 0.0 };
    }
}
