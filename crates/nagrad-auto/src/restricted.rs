//! The mean loss as a smooth function of some keys' weights, for methods that take full gradients.

use nagrad_core::{Problem, Result};

use crate::oracle::{Ask, Focus, Oracle};

/// Vectors hold the outputs of each key, and then the intercepts. No penalty is included.
///
/// It lasts until the workers regroup or are restricted to other keys.
#[derive(Clone, Debug)]
pub struct Restricted {
    length: usize,
}

impl Restricted {
    pub fn new(oracle: &mut dyn Oracle, problem: &Problem, keys: Vec<u32>) -> Result<Self> {
        let length = (keys.len() + 1) * problem.outputs;
        crate::oracle::restrict(oracle, keys)?;
        Ok(Self { length })
    }

    /// Returns the mean loss at `x`, and writes its gradient: a subgradient, at a kink.
    pub fn value_gradient(
        &self,
        oracle: &mut dyn Oracle,
        x: &[f64],
        gradient: &mut [f64],
    ) -> Result<f64> {
        let losses = Ask::Move { focus: Focus::default(), point: x.to_vec() }.losses(oracle)?;
        gradient.copy_from_slice(&Ask::Gradient { diagonal: false }.put(oracle, self.length)?);
        Ok(losses.exact)
    }

    /// Multiplies `v` by the Hessian at the last `x`.
    pub fn hessian_times(&self, oracle: &mut dyn Oracle, v: &[f64], out: &mut [f64]) -> Result<()> {
        out.copy_from_slice(&Ask::Times { vector: v.to_vec() }.put(oracle, self.length)?);
        Ok(())
    }
}

/// The mean loss at the point that every worker was given with
/// [`Evaluator::set_point`](crate::Evaluator::set_point).
pub fn mean_loss(oracle: &mut dyn Oracle) -> Result<f64> {
    Ok(Ask::Smooth { width: 0.0 }.losses(oracle)?.exact)
}
