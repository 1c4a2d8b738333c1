//! What the method is asked to do.

use nagrad_core::{DataStats, Penalty, Problem};
use nagrad_objective::{Fold, Weights};
use serde::{Deserialize, Serialize};

/// The folds when their number is not given.
const DEFAULT_FOLDS: u32 = 5;

/// Which part of the penalty is chosen on held-out rows. The others stay as given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Choose {
    Nothing,
    L1,
    L2,
    Radius,
    /// Either l1 or l2, whichever predicts better.
    Kind,
}

/// What to solve.
#[derive(Clone, Debug)]
pub struct AutoPlan {
    pub problem: Problem,
    pub choose: Choose,
    /// The relative gap to prove.
    pub tol: Option<f64>,
    /// Choose by cross-validation with this many folds, not on one held-out fifth.
    pub folds: Option<u32>,
    pub seed: u64,
    /// The statistics of all the workers' rows.
    pub profile: DataStats,
    /// Where the fit starts. A search ignores it, since it may have seen the held-out rows.
    pub start: Weights,
}

impl AutoPlan {
    pub(crate) fn all_folds(&self, path: u8) -> Vec<Fold> {
        let count = self.folds.unwrap_or(DEFAULT_FOLDS).max(2);
        (0..count).map(|index| Fold { index, count, seed: self.seed, path }).collect()
    }

    /// The problem with the number to be chosen left out.
    pub(crate) fn problem_without_choice(&self) -> Problem {
        let given = self.problem.penalty;
        let penalty = match self.choose {
            Choose::Nothing => given,
            Choose::L1 => Penalty { l1: 0.0, ..given },
            Choose::L2 => Penalty { l2: 0.0, ..given },
            Choose::Radius => Penalty { radius: None, ..given },
            Choose::Kind => Penalty { l1: 0.0, l2: 0.0, ..given },
        };
        Problem { penalty, ..self.problem }
    }
}
