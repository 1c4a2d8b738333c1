//! The one thing that a worker remembers from step to step: each row's multiplier under a rounded kink.

use serde::{Deserialize, Serialize};

use crate::oracle::Focus;

/// A number for each row and output of the hinge and absolute losses; empty for the others.
/// Multipliers that are missing, as after rows have moved, count as zero: that costs time, not truth.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Multipliers(Vec<(Focus, Vec<f64>)>);

impl Multipliers {
    pub(super) fn of(&self, focus: &Focus) -> &[f64] {
        let found =
            self.0.iter().find(|(own, _)| same_part(own, focus) && own.round == focus.round);
        found.map_or(&[], |(_, multipliers)| multipliers)
    }

    /// Sets the next round's multipliers. This round's stay, since a failed step is repeated from them.
    pub(super) fn set_next(&mut self, focus: Focus, multipliers: Vec<f64>) {
        self.0.retain(|(own, _)| match same_part(own, &focus) {
            true => own.round == focus.round,
            // Once all rows are in training, the search is over.
            false => own.fold.is_none() || focus.fold.is_some(),
        });
        self.0.push((Focus { round: focus.round.wrapping_add(1), ..focus }, multipliers));
    }
}

fn same_part(a: &Focus, b: &Focus) -> bool {
    (a.output, a.fold) == (b.output, b.fold)
}
