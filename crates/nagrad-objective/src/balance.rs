//! Makes slopes feasible in the dual of a problem with an intercept.
//!
//! The intercept has no penalty, so a dual point's slopes must add up to zero for each output. Away
//! from the optimum they do not. A slope that is shrunk towards zero stays in the conjugate's
//! domain, so this finds factors in [0, 1] that make the sums exactly zero.

use nagrad_core::{Loss, Problem};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Balance {
    /// There is no intercept.
    Free,
    /// For each output, a factor for its negative slopes and one for its positive slopes.
    Sides(Vec<[f64; 2]>),
    /// For softmax, a factor for the rows of each class. A class at zero also gets no probability.
    Classes(Vec<f64>),
}

/// The number of sums that [`add_flows`] keeps.
pub(crate) fn flow_count(loss: Loss, outputs: usize) -> usize {
    outputs * if loss.is_softmax(outputs) { outputs } else { 2 }
}

/// Adds one row to the flows: for softmax, the probability that each class gives to each other;
/// otherwise each output's negative and positive slopes.
#[inline]
pub(crate) fn add_flows(
    softmax: bool,
    slopes: &[f64],
    class: usize,
    share: f64,
    flows: &mut [f64],
) {
    for (output, &slope) in slopes.iter().enumerate() {
        if !softmax {
            flows[2 * output + usize::from(slope > 0.0)] += share * slope.abs();
        } else if output != class {
            flows[class * slopes.len() + output] += share * slope;
        }
    }
}

impl Balance {
    pub(crate) fn of(problem: &Problem, flows: Vec<f64>) -> Self {
        if problem.loss.is_softmax(problem.outputs) {
            let classes = problem.outputs;
            return Self::Classes(stationary(flows, classes).unwrap_or(vec![0.0; classes]));
        }
        let shrink = |own: f64, other: f64| if own > other { other / own } else { 1.0 };
        let sides =
            flows.as_chunks().0.iter().map(|&[down, up]| [shrink(down, up), shrink(up, down)]);
        Self::Sides(sides.collect())
    }

    pub(crate) fn fits(&self, outputs: usize) -> bool {
        match self {
            Self::Free => true,
            Self::Sides(factors) => factors.len() == outputs,
            Self::Classes(factors) => factors.len() == outputs && outputs > 1,
        }
    }

    /// Writes one row's balanced slopes, times `scale`.
    #[inline]
    pub(crate) fn apply(&self, slopes: &[f64], class: usize, scale: f64, out: &mut [f64]) {
        let pairs = out.iter_mut().zip(slopes);
        match self {
            Self::Free => pairs.for_each(|(out, slope)| *out = scale * slope),
            Self::Sides(factors) => {
                for ((out, &slope), sides) in pairs.zip(factors) {
                    *out = scale * sides[usize::from(slope > 0.0)] * slope;
                }
            }
            Self::Classes(factors) => {
                for ((out, slope), &other) in pairs.zip(factors) {
                    *out = if other > 0.0 { scale * factors[class] * slope } else { 0.0 };
                }
                out[class] = 0.0;
                out[class] = -out.iter().sum::<f64>();
            }
        }
    }
}

/// Factors under which as much flows into each class as out of it: the stationary distribution of
/// a Markov chain, by the elimination of Grassmann, Taksar and Heyman, which never subtracts.
/// Classes without rows are left out. `None` if the others are not all connected.
fn stationary(mut flows: Vec<f64>, classes: usize) -> Option<Vec<f64>> {
    let at = |from: usize, to: usize| from * classes + to;
    let live: Vec<usize> =
        (0..classes).filter(|&from| (0..classes).any(|to| flows[at(from, to)] > 0.0)).collect();
    for (rank, &last) in live.iter().enumerate().skip(1).rev() {
        let rest = &live[..rank];
        let outflow: f64 = rest.iter().map(|&to| flows[at(last, to)]).sum();
        for &from in rest {
            flows[at(from, last)] /= outflow;
            for &to in rest {
                flows[at(from, to)] += flows[at(from, last)] * flows[at(last, to)];
            }
        }
    }
    let mut factors = vec![0.0; classes];
    factors[*live.first()?] = 1.0;
    for (rank, &to) in live.iter().enumerate().skip(1) {
        factors[to] = live[..rank].iter().map(|&from| factors[from] * flows[at(from, to)]).sum();
    }
    let largest = factors.iter().copied().fold(0.0, f64::max);
    factors.iter_mut().for_each(|factor| *factor /= largest);
    factors.iter().all(|factor| factor.is_finite()).then_some(factors)
}
