//! What the coordinator may ask about rows that it never sees. Every answer is a sum over rows.

use nagrad_core::{Penalty, Result, failed};
use serde::{Deserialize, Serialize};

use crate::balance::Balance;
use crate::screen::{Screen, Screened};

/// The order of the largest Hessian that is ever formed.
pub const LARGEST_HESSIAN: usize = 2048;

/// How the coordinator reaches all the workers' rows.
pub trait Oracle {
    /// Adds up every worker's [`Evaluator::answer`](crate::Evaluator::answer), which must have
    /// `length` numbers.
    fn sum(&mut self, query: &Query, length: usize) -> Result<Vec<f64>>;

    /// Adds up every worker's [`Evaluator::sweep`](crate::Evaluator::sweep) by key, and reduces the
    /// totals with [`Screen::apply`] and [`Screen::merge`].
    fn screen(&mut self, sweep: &Sweep, screen: &Screen) -> Result<Screened>;

    /// Independent oracles for the same rows, so that several one-vs-rest outputs can be solved in
    /// parallel. There need not be any.
    fn forks(&self) -> Vec<Box<dyn Oracle + Send + '_>> {
        Vec::new()
    }
}

/// A request to every worker. Its answer is no longer than the working set, or than its Hessian.
///
/// A key is a feature's index in the whole job, and the working set is the keys whose weights may
/// change. A vector holds one number for each output in [`Focus`], for each key of the working set
/// in turn and then for the intercept.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Query {
    /// Chooses the working set. Gives each key's mean squared value, then a [`PassCost`].
    Restrict { keys: Vec<u32> },
    /// Scores the rows at a point. Gives [`Losses`].
    Move { focus: Focus, point: Vec<f64> },
    /// Keeps the scores and changes the smoothing. Gives [`Losses`].
    Smooth { width: f64 },
    /// Until the next move, adds curvature to rows on a straight piece of the loss: about
    /// `strength` over the squared distance to the end of that piece. Gives [`Losses`].
    AddCurvature { strength: f64 },
    /// Makes the slopes the next round's multipliers. Gives nothing.
    UpdateMultipliers,
    /// Raises the dual objective row by row, and sets the next round's multipliers. Only a worker that
    /// holds all the rows can do that. Gives the point that they lead to, then the passes taken.
    Ascend(Ascent),
    /// Makes the multipliers the slopes, so that a bound is taken from them. Gives nothing.
    RecallMultipliers,
    /// Starts a line search from the current point. Gives nothing.
    SetDirection { direction: Vec<f64> },
    /// Starts a line search that scales the whole model up. Gives the loss's first two derivatives
    /// along that line.
    SetRadialDirection,
    /// Moves to the line's start plus `step` times its direction. Gives [`Losses`].
    StepAlong { step: f64 },
    /// Gives the gradient. If asked, the Hessian's diagonal follows it for each key in turn.
    Gradient { diagonal: bool },
    /// Gives the Hessian's lower triangle, row by row.
    Hessian,
    /// Gives the Hessian times a vector.
    HessianProduct { vector: Vec<f64> },
    /// Gives the mean of x·xᵀ times a vector that has one number for each key and the intercept.
    MomentProduct { vector: Vec<f64> },
    /// Gives the sums of slopes from which a [`Balance`] follows.
    Flows,
    /// Gives the mean conjugate loss of the balanced slopes at each scale, then the size of the
    /// terms in it, from which its rounding error follows.
    Conjugate { balance: Balance, scales: Vec<f64> },
    /// Gives the mean, over the training rows, of the least loss that any scores could give each.
    LeastLoss,
    /// Gives the number of copies that the rows of each class stand for; one number in regression.
    Copies,
    /// Gives the sums from which [`HeldOut`](crate::HeldOut) follows.
    HeldOut,
    /// Lists the target, weight, offset and scores of about one held-out row in `stride`. The workers'
    /// answers are not added up but joined.
    HeldOutRows { stride: u32 },
}

impl Query {
    /// Sends the query, and checks that the answer has `length` numbers.
    pub fn ask(&self, oracle: &mut dyn Oracle, length: usize) -> Result<Vec<f64>> {
        let sums = oracle.sum(self, length)?;
        check_length(&sums, length).map(|()| sums)
    }

    pub fn losses(&self, oracle: &mut dyn Oracle) -> Result<Losses> {
        let sums = self.ask(oracle, Losses::LENGTH)?;
        let [exact, smoothed, smoothing_gap, slope, curved] = std::array::from_fn(|i| sums[i]);
        Ok(Losses { exact, smoothed, smoothing_gap, slope, curved })
    }
}

pub(crate) fn check_length(vector: &[f64], length: usize) -> Result<()> {
    if vector.len() != length {
        return Err(failed!("a vector of {} numbers came where {length} were due", vector.len()));
    }
    Ok(())
}

/// Some passes of dual coordinate ascent on the working set.
///
/// The dual is smooth only under an L2 penalty. Where that is missing, as for the intercept, a pull
/// towards a centre stands in for it. The centre follows the point, so the pull ends at nothing.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Ascent {
    pub focus: Focus,
    /// Its ball plays no part.
    pub penalty: Penalty,
    pub centre: Vec<f64>,
    /// The weights are pulled by pull·‖w − centre‖²/2.
    pub pull: f64,
    /// The squared value of the constant feature that stands for the intercept; zero without one.
    pub intercept: f64,
    /// The factor by which this round's multipliers are scaled first.
    pub scale: f64,
    pub passes: f64,
}

/// Which outputs and rows the queries are about, and how their loss is smoothed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Focus {
    /// One output of a one-vs-rest problem, or else all outputs.
    pub output: Option<u32>,
    /// The rows to leave out of training.
    pub fold: Option<Fold>,
    /// The width over which a kink in the loss is smoothed.
    pub smoothing: f64,
    /// How often the smoothed loss's multipliers have been updated. Those of round 0 are zero.
    pub round: u32,
}

/// One of `count` parts of the rows, of about equal size.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fold {
    pub index: u32,
    pub count: u32,
    pub seed: u64,
    /// Keeps apart the multipliers of penalty paths that hold out the same rows.
    pub path: u8,
}

/// Weighted means over the training rows at the current scores.
#[derive(Clone, Copy, Debug, Default)]
pub struct Losses {
    pub exact: f64,
    pub smoothed: f64,
    /// The share of the duality gap that the smoothing causes.
    pub smoothing_gap: f64,
    /// The smoothed loss's derivative along the line, after [`Query::StepAlong`].
    pub slope: f64,
    /// The number of rows that add to the Hessian.
    pub curved: f64,
}

impl Losses {
    const LENGTH: usize = 5;

    pub(crate) fn sums(self) -> Vec<f64> {
        let Self { exact, smoothed, smoothing_gap, slope, curved } = self;
        vec![exact, smoothed, smoothing_gap, slope, curved]
    }
}

/// The cost of a pass over the working set.
#[derive(Clone, Copy, Debug, Default)]
pub struct PassCost {
    /// The values that one pass reads.
    pub values: f64,
    /// The pairs of values that share a row, each of which adds to the Hessian.
    pub pairs: f64,
    /// The workers that share the rows.
    pub workers: f64,
    /// How many multipliers for each row their memory limits have room for.
    pub room: f64,
}

/// Chooses the working set, and returns each key's mean squared value.
pub fn restrict(oracle: &mut dyn Oracle, keys: Vec<u32>) -> Result<(Vec<f64>, PassCost)> {
    let count = keys.len();
    let mut squares = Query::Restrict { keys }.ask(oracle, count + 4)?;
    let [values, pairs, workers, room] = std::array::from_fn(|i| squares[count + i]);
    let size = PassCost { values, pairs, workers, room };
    squares.truncate(count);
    Ok((squares, size))
}

/// A query with an answer for every feature. Only what a [`Screen`] keeps of it reaches the
/// coordinator.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Sweep {
    /// The gradient that the balanced slopes give, for the `width` outputs in focus.
    Gradient { width: usize, balance: Balance },
    /// The mean squared value.
    Squares,
    /// The three numbers of [`Moments`].
    Moments,
    /// The gradient for all outputs, and then the Hessian's diagonal.
    Derivatives,
}

/// One feature's weighted means over all rows.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Moments {
    /// The share of the rows in which it is not zero.
    pub present: f64,
    pub mean: f64,
    /// The mean squared value.
    pub square: f64,
}

impl Moments {
    /// Reads the totals of [`Sweep::Moments`].
    pub fn of_sums(sums: &[f64]) -> Vec<Self> {
        let one = |&[present, mean, square]: &[f64; 3]| Self { present, mean, square };
        sums.as_chunks().0.iter().map(one).collect()
    }
}

impl Sweep {
    /// How many numbers each feature gets, in a problem with `outputs` outputs.
    pub fn width(&self, outputs: usize) -> usize {
        match *self {
            Sweep::Gradient { width, .. } => width.clamp(1, outputs.max(1)),
            Sweep::Squares => 1,
            Sweep::Moments => 3,
            Sweep::Derivatives => 2 * outputs,
        }
    }
}
