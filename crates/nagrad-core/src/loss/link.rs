//! From a row's scores to what they predict.

/// What a score stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Link {
    /// The predicted value itself, or a class's margin.
    Identity,
    /// Log-odds: [`sigmoid`] turns one score into a probability, and [`softmax`] several.
    Logit,
    /// The logarithm of the predicted value.
    Log,
}

impl Link {
    /// The value that a regression's score predicts.
    #[inline]
    pub fn value(self, score: f64) -> f64 {
        if self == Self::Log { score.exp() } else { score }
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
