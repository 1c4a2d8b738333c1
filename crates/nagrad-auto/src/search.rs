//! Chooses the penalty on held-out rows: along one path, or by a race between L1 and L2.

use nagrad_core::{Loss, Penalty, Problem, Result};
use serde::{Deserialize, Serialize};

use crate::auto::{Choose, Plan, Status};
use crate::fit::{Fit, Weights};
use crate::goal::Goal;
use crate::oracle::{Fold, Oracle, Quantity, Sweep};
use crate::path::{Knob, Path};
use crate::screen::Screen;

/// Without cross-validation, one of this many folds is held out.
const PARTS: u32 = 5;
/// One fold of fewer rows than this would choose by chance, so each is held out in turn.
const FEW_ROWS: u64 = 1000;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Search {
    paths: Vec<Path>,
}

impl Search {
    /// Finds where each path starts and ends, from the features' scales and the empty model's
    /// gradient. Also returns that model's status.
    pub(crate) fn new(oracle: &mut dyn Oracle, plan: &Plan) -> Result<(Self, Status)> {
        let Plan { problem, profile, seed, .. } = plan;
        let count = plan.folds.unwrap_or(PARTS).max(2);
        let used = if plan.folds.is_some() || profile.rows < FEW_ROWS { count } else { 1 };

        let penalty = Penalty { l1: f64::MAX, ..Penalty::default() };
        let mut empty =
            Fit::new(Problem { penalty, ..*problem }, None, &Weights::default(), profile);
        let status = empty.step(oracle, profile, Goal::ROUGH)?;
        let squares = oracle
            .screen(&Sweep(Quantity::Squares), &Screen { width: 1, threshold: 0.0, limit: 0 })?;
        let (least, largest) = squares.least.map_or((1.0, 1.0), |least| (least, squares.largest));

        // A loss with bounded slopes bends less, the wider its residuals are spread.
        let bend = if problem.loss.classifies() || problem.loss == Loss::Squared {
            1.0
        } else {
            1.0 / (1.0 + empty.objective())
        };
        let steepest = if empty.steepest() > 0.0 { empty.steepest() } else { 1.0 };
        let rows = profile.rows.max(1) as f64;
        let path = |knob| {
            let fold = |index| Fold { index, count, seed: *seed, path: knob as u8 };
            let folds: Vec<Fold> = (0..used).map(fold).collect();
            let base = plan.problem_without_choice();
            // Multiples of the values at which a penalty starts to matter, on the largest scale and the least.
            let (first, floor) = match knob {
                Knob::L2 => (
                    10.0 / problem.outputs as f64
                        * bend
                        * (profile.squares / profile.weight).max(largest)
                        / rows,
                    bend * least,
                ),
                _ => (0.1 * steepest, 0.1 * steepest * (least / largest / rows).sqrt()),
            };
            Path::new(knob, base, &folds, first, floor, profile)
        };
        let paths = match plan.choose {
            Choose::L1 => vec![path(Knob::L1)],
            Choose::L2 => vec![path(Knob::L2)],
            Choose::Radius => vec![path(Knob::Radius)],
            Choose::Kind | Choose::Nothing => vec![path(Knob::L2), path(Knob::L1)],
        };
        Ok((Self { paths }, Status { passes: status.passes + 0.5, ..status }))
    }

    /// The path to advance: the one that has had the least work, of those still in the race. A path
    /// that trails a finished one drops out once it has had as much.
    pub(crate) fn next(&mut self) -> Option<&mut Path> {
        let leader = self.leader();
        let allowed = if leader.done { leader.passes } else { f64::INFINITY };
        let running = self.paths.iter_mut().filter(|path| !path.done && path.passes < allowed);
        running.min_by(|a, b| a.passes.total_cmp(&b.passes))
    }

    pub(crate) fn leader(&self) -> &Path {
        let better = |a, b| if Path::beats(b, a) { b } else { a };
        self.paths.iter().fold(&self.paths[0], better)
    }
}
