//! The mean loss as a smooth function of some keys' weights, for methods that take full gradients.

use nagrad_core::{Problem, Result};

use crate::oracle::{Focus, Oracle, Query, restrict};
use crate::vector::dot;

/// The mean loss, without the penalty, over a fixed set of keys. Vectors hold the outputs of each
/// key, and then the intercepts if the problem has them.
///
/// It is valid until rows move between workers, or the workers are restricted to other keys.
#[derive(Clone, Debug)]
pub struct Restricted {
    length: usize,
}

impl Restricted {
    pub fn new(oracle: &mut dyn Oracle, problem: &Problem, keys: Vec<u32>) -> Result<Self> {
        let length = (keys.len() + 1) * problem.outputs;
        restrict(oracle, keys)?;
        Ok(Self { length })
    }

    /// Returns the mean loss at `x`, and writes its gradient: a subgradient, at a kink.
    pub fn value_gradient(
        &self,
        oracle: &mut dyn Oracle,
        x: &[f64],
        gradient: &mut [f64],
    ) -> Result<f64> {
        let losses =
            Query::Move { focus: Focus::default(), point: self.padded(x) }.losses(oracle)?;
        gradient.copy_from_slice(
            &Query::Gradient { diagonal: false }.ask(oracle, self.length)?[..x.len()],
        );
        Ok(losses.exact)
    }

    /// Multiplies `v` by the Hessian at the last `x`.
    pub fn hessian_times(&self, oracle: &mut dyn Oracle, v: &[f64], out: &mut [f64]) -> Result<()> {
        out.copy_from_slice(
            &Query::HessianProduct { vector: self.padded(v) }.ask(oracle, self.length)?[..v.len()],
        );
        Ok(())
    }

    /// The workers expect a place for the intercepts in any case.
    fn padded(&self, vector: &[f64]) -> Vec<f64> {
        let mut padded = vector.to_vec();
        padded.resize(self.length.max(vector.len()), 0.0);
        padded
    }
}

/// The mean loss at the point that every worker was given with
/// [`Evaluator::set_point`](crate::Evaluator::set_point).
pub fn mean_loss(oracle: &mut dyn Oracle) -> Result<f64> {
    Ok(Query::Smooth { width: 0.0 }.losses(oracle)?.exact)
}

/// The mean loss if every row had its best score. No objective is below it, and relative accuracies
/// are measured from it. The workers must have a point, which says which rows and outputs count.
pub fn least_loss(oracle: &mut dyn Oracle) -> Result<f64> {
    Ok(Query::LeastLoss.ask(oracle, 1)?[0])
}

/// The largest eigenvalue of the mean of x·xᵀ over `keys` and the intercept, rounded up a little.
/// It restricts the workers to those keys.
pub fn second_moment(oracle: &mut dyn Oracle, problem: &Problem, keys: Vec<u32>) -> Result<f64> {
    const MOST_ROUNDS: usize = 100;
    const SETTLED: f64 = 1e-4;
    const MARGIN: f64 = 1.02;

    // Power iteration, from an irregular vector: an even one is often orthogonal to the answer.
    let mut vector: Vec<f64> = keys.iter().map(|&key| 0.5 + f64::from(key).sin()).collect();
    vector.push(f64::from(problem.intercept));
    restrict(oracle, keys)?;
    let (mut norm, mut estimate) = (dot(&vector, &vector).sqrt(), 0.0);
    for _ in 0..MOST_ROUNDS {
        if norm == 0.0 {
            break;
        }
        vector.iter_mut().for_each(|value| *value /= norm);
        let length = vector.len();
        vector = Query::MomentProduct { vector }.ask(oracle, length)?;
        norm = dot(&vector, &vector).sqrt();
        if norm - std::mem::replace(&mut estimate, norm) <= SETTLED * norm {
            break;
        }
    }
    Ok(MARGIN * estimate)
}
