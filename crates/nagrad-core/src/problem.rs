use serde::{Deserialize, Serialize};

use crate::Loss;

/// Minimise the weighted mean of `loss` over the rows, plus the penalty, inside its ball.
///
/// Weights are laid out feature by feature: coordinate `feature * outputs + output`. The
/// intercepts, which are neither penalised nor constrained, follow as one more feature.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Problem {
    pub loss: Loss,
    /// One for regression and two classes, else the number of classes.
    pub outputs: usize,
    pub intercept: bool,
    pub penalty: Penalty,
}

/// l1·‖w‖₁ + (l2/2)·‖w‖², subject to ‖w‖₁ ≤ radius.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Penalty {
    pub l1: f64,
    pub l2: f64,
    pub radius: Option<f64>,
}

impl Penalty {
    pub fn value(&self, norms: Norms) -> f64 {
        self.l1 * norms.l1 + self.l2 * norms.squares / 2.0
    }

    /// Whether a threshold removes small weights.
    pub fn sparsifies(&self) -> bool {
        self.l1 > 0.0 || self.radius.is_some()
    }

    /// Whether anything holds the weights back. Without that, duality gives no bound.
    pub fn restrains(&self) -> bool {
        self.l1 > 0.0 || self.l2 > 0.0 || self.radius.is_some()
    }
}

/// The sizes of a weight vector, without its intercepts. Those of its parts add up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Norms {
    pub l1: f64,
    pub squares: f64,
    pub nonzeros: u64,
}

impl Norms {
    pub fn of(weights: &[f64]) -> Self {
        let one = |&w: &f64| Self { l1: w.abs(), squares: w * w, nonzeros: u64::from(w != 0.0) };
        weights.iter().map(one).sum()
    }
}

impl std::iter::Sum for Norms {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), |a, b| Self {
            l1: a.l1 + b.l1,
            squares: a.squares + b.squares,
            nonzeros: a.nonzeros + b.nonzeros,
        })
    }
}
