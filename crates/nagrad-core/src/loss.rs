use serde::{Deserialize, Serialize};

/// The price of a row's scores, given its target.
///
/// A target is the row's value for regression, and the index of its class otherwise. With one
/// output, class 1 is the positive class.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Loss {
    /// log(1 + e^(−ys)); softmax with several outputs.
    Logistic,
    /// max(0, 1 − ys), summed one-vs-rest with several outputs.
    Hinge,
    /// max(0, 1 − ys)², likewise.
    SquaredHinge,
    /// (s − y)²/2.
    Squared,
    /// |s − y|.
    Absolute,
    /// Squared within `delta` of the target, linear beyond.
    Huber { delta: f64 },
}

impl Loss {
    pub const NAMES: [&str; 6] =
        ["logistic", "hinge", "squared-hinge", "squared", "absolute", "huber"];

    pub fn named(name: &str, huber_delta: f64) -> Option<Self> {
        let huber = Self::Huber { delta: huber_delta };
        [Self::Logistic, Self::Hinge, Self::SquaredHinge, Self::Squared, Self::Absolute, huber]
            .into_iter()
            .find(|loss| loss.name() == name)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Logistic => "logistic",
            Self::Hinge => "hinge",
            Self::SquaredHinge => "squared-hinge",
            Self::Squared => "squared",
            Self::Absolute => "absolute",
            Self::Huber { .. } => "huber",
        }
    }

    pub fn classifies(self) -> bool {
        matches!(self, Self::Logistic | Self::Hinge | Self::SquaredHinge)
    }

    /// The largest second derivative in the scores, or `None` where the loss has a kink.
    pub fn smoothness(self, outputs: usize) -> Option<f64> {
        match self {
            Self::Logistic => Some(if outputs == 1 { 0.25 } else { 0.5 }),
            Self::SquaredHinge => Some(2.0),
            Self::Squared | Self::Huber { .. } => Some(1.0),
            Self::Hinge | Self::Absolute => None,
        }
    }

    /// Returns the loss of one row, and replaces each score with the loss's slope in it.
    #[inline]
    pub fn differentiate(self, scores: &mut [f64], target: f64) -> f64 {
        if let [score] = scores {
            let y = if self.classifies() { 2.0 * target - 1.0 } else { target };
            let (value, slope) = self.scalar(*score, y);
            *score = slope;
            return value;
        }
        let class = target as usize;
        if self == Self::Logistic {
            let own = scores[class];
            let value = softmax(scores) - own;
            scores[class] -= 1.0;
            return value;
        }
        let mut total = 0.0;
        for (output, score) in scores.iter_mut().enumerate() {
            let (value, slope) = self.scalar(*score, if output == class { 1.0 } else { -1.0 });
            *score = slope;
            total += value;
        }
        total
    }

    /// The value and slope at one score; `y` is ±1 for a class.
    #[inline]
    pub fn scalar(self, score: f64, y: f64) -> (f64, f64) {
        let (margin, residual) = (y * score, score - y);
        match self {
            Self::Logistic => {
                let tail = (-margin.abs()).exp();
                let wrong = if margin > 0.0 { tail } else { 1.0 } / (1.0 + tail);
                (tail.ln_1p() + (-margin).max(0.0), -y * wrong)
            }
            Self::Hinge | Self::SquaredHinge if margin >= 1.0 => (0.0, 0.0),
            Self::Hinge => (1.0 - margin, -y),
            Self::SquaredHinge => ((1.0 - margin).powi(2), -2.0 * y * (1.0 - margin)),
            Self::Squared => (residual * residual / 2.0, residual),
            Self::Absolute if residual == 0.0 => (0.0, 0.0),
            Self::Absolute => (residual.abs(), residual.signum()),
            Self::Huber { delta } => {
                let slope = residual.clamp(-delta, delta);
                (slope * (residual - slope / 2.0), slope)
            }
        }
    }
}

/// The probability of the positive class at a logistic score.
#[inline]
pub fn sigmoid(score: f64) -> f64 {
    1.0 / (1.0 + (-score).exp())
}

/// Turns scores into probabilities, and returns log Σ e^score.
#[inline]
pub fn softmax(scores: &mut [f64]) -> f64 {
    let top = scores.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let mut total = 0.0;
    for score in scores.iter_mut() {
        *score = (*score - top).exp();
        total += *score;
    }
    scores.iter_mut().for_each(|score| *score /= total);
    top + total.ln()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slopes_match_finite_differences() {
        for name in Loss::NAMES {
            let loss = Loss::named(name, 0.8).unwrap();
            let mut cases = vec![(vec![0.3], 1.0), (vec![-2.4], 0.0), (vec![1.9], 0.0)];
            if loss.classifies() {
                cases.push((vec![0.3, -1.6, 2.2], 1.0));
            }
            for (scores, target) in cases {
                let mut slopes = scores.clone();
                loss.differentiate(&mut slopes, target);
                for (k, slope) in slopes.iter().enumerate() {
                    let at = |shift: f64| {
                        let mut moved = scores.clone();
                        moved[k] += shift;
                        loss.differentiate(&mut moved, target)
                    };
                    assert!(((at(1e-6) - at(-1e-6)) / 2e-6 - slope).abs() < 1e-7, "{name}");
                }
            }
        }
    }

    #[test]
    fn extreme_scores_stay_finite() {
        assert_eq!(Loss::Logistic.scalar(-2000.0, 1.0), (2000.0, -1.0));
        let mut scores = [-900.0, -901.0, -902.0];
        assert!((softmax(&mut scores) + 899.592_394_035_555_6).abs() < 1e-9);
        assert!((scores.iter().sum::<f64>() - 1.0).abs() < 1e-15);
    }
}
