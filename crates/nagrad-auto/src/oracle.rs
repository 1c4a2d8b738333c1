//! What the coordinator may ask about rows that it never sees. Every answer is a sum over rows.

use nagrad_core::{Result, failed};
use serde::{Deserialize, Serialize};

use crate::balance::Balance;
use crate::screen::{Screen, Screened};

/// The coordinator's way to all the workers.
pub trait Oracle {
    /// Adds up every worker's [`Evaluator::answer`](crate::Evaluator::answer).
    fn sum(&mut self, query: &Query) -> Result<Vec<f64>>;

    /// Adds up every worker's [`Evaluator::sweep`](crate::Evaluator::sweep) by key, and reduces the
    /// totals with [`Screen::apply`] and [`Screen::merge`].
    fn screen(&mut self, sweep: &Sweep, screen: &Screen) -> Result<Screened>;

    /// Ways to the same rows that can be used at once, each about outputs of its own. There need
    /// not be any.
    fn forks(&self) -> Vec<Box<dyn Oracle + Send + '_>> {
        Vec::new()
    }
}

/// A question whose answer is no longer than the working set, or its Hessian while that is small.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Query(pub(crate) Ask);

/// A vector holds the outputs in focus for each key of the working set, and then for the intercept.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Ask {
    /// Chooses the working set. Gives each key's mean squared value, then a [`Size`].
    Restrict { keys: Vec<u32> },
    /// Scores the rows at a point. Gives [`Losses`].
    Move { focus: Focus, point: Vec<f64> },
    /// Keeps the scores and changes the smoothing. Gives [`Losses`].
    Smooth { width: f64 },
    /// Until the next move, lends curvature to rows on a straight piece of the loss: about
    /// `strength` over the squared distance to where it bends. Gives [`Losses`].
    Cushion { strength: f64 },
    /// Makes the slopes the next round's anchors. Gives nothing.
    Anchor,
    /// Lays a line through the current point. Gives nothing.
    Aim { direction: Vec<f64> },
    /// Lays the line that leads away from zero. Gives the loss's first two derivatives along it.
    AimOutward,
    /// Moves to a place on that line. Gives [`Losses`].
    Slide { step: f64 },
    /// Gives the gradient. If asked, the Hessian's diagonal follows it for each key in turn.
    Gradient { diagonal: bool },
    /// Gives the Hessian's lower triangle, row by row.
    Hessian,
    /// Gives the Hessian times a vector.
    Times { vector: Vec<f64> },
    /// Gives the mean of x·xᵀ times a vector that has one number for each key and the intercept.
    Moment { vector: Vec<f64> },
    /// Gives the sums of slopes from which a [`Balance`] follows.
    Flows,
    /// Gives the mean conjugate loss of the balanced slopes at each scale, then the size of the
    /// terms in it, from which its rounding error follows.
    Conjugate { balance: Balance, scales: Vec<f64> },
}

impl Ask {
    /// Puts the question, and checks that the answer has `length` numbers.
    pub(crate) fn put(self, oracle: &mut dyn Oracle, length: usize) -> Result<Vec<f64>> {
        Query(self).put(oracle, length)
    }

    pub(crate) fn losses(self, oracle: &mut dyn Oracle) -> Result<Losses> {
        let sums = self.put(oracle, Losses::LENGTH)?;
        let [exact, smoothed, slack, loss, mistakes, slope, curved] =
            std::array::from_fn(|i| sums[i]);
        Ok(Losses { exact, smoothed, slack, held_out: HeldOut { loss, mistakes }, slope, curved })
    }
}

impl Query {
    pub(crate) fn put(&self, oracle: &mut dyn Oracle, length: usize) -> Result<Vec<f64>> {
        let sums = oracle.sum(self)?;
        if sums.len() != length {
            return Err(failed!("the workers gave {} sums where {length} were due", sums.len()));
        }
        Ok(sums)
    }
}

/// Which part of the problem the questions are about.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Focus {
    /// One output of a one-vs-rest problem, or else all outputs.
    pub output: Option<u32>,
    /// The rows to leave out of training.
    pub fold: Option<Fold>,
    /// The width over which a kink in the loss is rounded off.
    pub smoothing: f64,
    /// Which anchors the rounded loss has. Those of round 0 are zero.
    pub round: u32,
}

/// One of `count` like parts of the rows.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Fold {
    pub index: u32,
    pub count: u32,
    pub seed: u64,
    /// Tells apart the paths that hold out the same rows.
    pub path: u8,
}

/// Weighted means over the training rows at the current scores.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Losses {
    pub exact: f64,
    pub smoothed: f64,
    /// The share of the duality gap that the smoothing causes.
    pub slack: f64,
    pub held_out: HeldOut,
    /// The smoothed loss's derivative along the line, after [`Ask::Slide`].
    pub slope: f64,
    /// The number of rows that add to the Hessian.
    pub curved: f64,
}

impl Losses {
    pub(crate) const LENGTH: usize = 7;

    pub(crate) fn sums(self) -> Vec<f64> {
        let Self { exact, smoothed, slack, held_out, slope, curved } = self;
        vec![exact, smoothed, slack, held_out.loss, held_out.mistakes, slope, curved]
    }
}

/// How the rows left out are predicted, as their part of the means over all rows.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct HeldOut {
    pub loss: f64,
    pub mistakes: f64,
}

impl std::iter::Sum for HeldOut {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        let add =
            |a: Self, b: Self| Self { loss: a.loss + b.loss, mistakes: a.mistakes + b.mistakes };
        parts.fold(Self::default(), add)
    }
}

/// What passes over the working set cost.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Size {
    /// The values that one pass reads.
    pub values: f64,
    /// The pairs of values that share a row, each of which adds to the Hessian.
    pub pairs: f64,
}

/// Chooses the working set, and returns each key's mean squared value.
pub(crate) fn restrict(oracle: &mut dyn Oracle, keys: Vec<u32>) -> Result<(Vec<f64>, Size)> {
    let count = keys.len();
    let mut squares = Ask::Restrict { keys }.put(oracle, count + 2)?;
    let size = Size { values: squares[count], pairs: squares[count + 1] };
    squares.truncate(count);
    Ok((squares, size))
}

/// A question with an answer for every feature.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sweep(pub(crate) Quantity);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Quantity {
    /// The gradient that the balanced slopes give, for the `width` outputs in focus.
    Gradient { width: usize, balance: Balance },
    /// The mean squared value.
    Squares,
}

impl Sweep {
    /// How many numbers each feature gets, in a problem with `outputs` outputs.
    pub fn width(&self, outputs: usize) -> usize {
        match self.0 {
            Quantity::Gradient { width, .. } => width.clamp(1, outputs.max(1)),
            Quantity::Squares => 1,
        }
    }
}
