//! The losses. Each has a file that implements [`Definition`], and a row in the table below.

mod absolute;
mod definition;
mod hinge;
mod huber;
mod link;
mod logistic;
mod piecewise;
mod poisson;
mod quantile;
mod squared;
mod squared_hinge;

use serde::{Deserialize, Serialize};

use self::definition::Definition;
pub use self::definition::{Derivatives, LossProperties, Smoothing, Vectorised};
pub use self::link::{Link, sigmoid, softmax};
pub use self::logistic::softmax_conjugate;

/// Makes [`Loss`] from the table, and `dispatch!`, which compiles an expression once for each loss.
macro_rules! table {
    ($($file:ident::$name:ident $({ $parameter:ident })?,)*) => {
        /// The cost of a row's scores, given its target.
        ///
        /// A target is the row's value for regression, and the index of its class otherwise. With
        /// one output, class 1 is the positive class.
        #[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
        pub enum Loss {
            $($name $({ $parameter: f64 })?,)*
        }

        impl Loss {
            pub const NAMES: [&str; [$(stringify!($name)),*].len()] =
                [$($file::$name::PROPERTIES.name),*];

            /// A loss that has no parameter ignores `parameter`.
            pub fn named(name: &str, parameter: f64) -> Option<Self> {
                let all = [$(Self::$name $({ $parameter: parameter })?),*];
                all.into_iter().find(|loss| loss.name() == name)
            }
        }

        macro_rules! dispatch {
            ($loss:expr, $it:ident => $body:expr) => {
                match $loss {
                    $(Loss::$name $({ $parameter })? => {
                        let $it = $file::$name $({ $parameter })?;
                        $body
                    })*
                }
            };
        }
    };
}

// Messages name a loss by its place here, so a new one goes last.
table! {
    logistic::Logistic,
    hinge::Hinge,
    squared_hinge::SquaredHinge,
    squared::Squared,
    absolute::Absolute,
    huber::Huber { delta },
    poisson::Poisson,
    quantile::Quantile { level },
}

/// Gives [`Loss`] the methods of [`Definition`], which documents them.
macro_rules! forward {
    ($(fn $method:ident($($argument:ident: $type:ty),*) -> $result:ty;)*) => {
        impl Loss {
            $(#[inline(always)]
            pub fn $method(self, $($argument: $type),*) -> $result {
                dispatch!(self, loss => loss.$method($($argument),*))
            })*
        }
    };
}

forward! {
    fn properties() -> LossProperties;
    fn scalar(score: f64, y: f64) -> (f64, f64);
    fn derivatives(score: f64, y: f64, smoothing: Smoothing) -> Derivatives;
    fn conjugate(slope: f64, y: f64) -> f64;
    fn slope_range(y: f64) -> (f64, f64);
    fn least(y: f64) -> f64;
    fn smoothness(outputs: usize) -> Option<f64>;
    fn kink_width(target_size: f64) -> f64;
    fn parameter() -> Option<(&'static str, f64)>;
}

impl Loss {
    pub fn name(self) -> &'static str {
        self.properties().name
    }

    #[inline]
    pub fn classifies(self) -> bool {
        self.properties().classifies
    }

    /// Whether the loss ties a row's outputs together. Otherwise each output has a loss of its own.
    #[inline]
    pub fn is_softmax(self, outputs: usize) -> bool {
        self.properties().link == Link::Logit && outputs > 1
    }

    pub fn has_kink(self) -> bool {
        self.kink_width(1.0) > 0.0
    }

    /// Whether the slope grows without limit as the error does.
    pub fn has_unbounded_slope(self) -> bool {
        let (low, high) = self.slope_range(1.0);
        (high - low).is_infinite()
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
        if self.is_softmax(scores.len()) {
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

    /// The conjugate and the least value are compared with a search over a grid of scores.
    #[test]
    fn each_definition_agrees_with_its_own_values() {
        let grid = || (-40_000..=40_000).map(|step| f64::from(step) / 1000.0);
        for loss in Loss::NAMES.map(|name| Loss::named(name, 0.8).unwrap()) {
            for y in if loss.classifies() { [-1.0, 1.0] } else { [0.0, 3.0] } {
                let searched =
                    |u: f64| grid().map(|s| u * s - loss.scalar(s, y).0).fold(f64::MIN, f64::max);
                assert!((loss.least(y) + searched(0.0)).abs() < 1e-6, "{loss:?}");
                let smoothing = Smoothing { width: loss.kink_width(1.0), ..Smoothing::default() };
                let (low, high) = loss.slope_range(y);
                for score in [-2.3, -0.4, 0.3, 2.6] {
                    let [behind, at, ahead] = [-1e-6, 0.0, 1e-6]
                        .map(|shift| loss.derivatives(score + shift, y, smoothing));
                    assert_eq!(at.exact, loss.scalar(score, y).0);
                    assert!(
                        ((ahead.smoothed - behind.smoothed) / 2e-6 - at.slope).abs() < 1e-7,
                        "{loss:?}"
                    );
                    assert!(
                        ((ahead.slope - behind.slope) / 2e-6 - at.curvature).abs() < 1e-7,
                        "{loss:?}"
                    );
                    assert!(loss.smoothness(1).is_none_or(|most| at.curvature <= most), "{loss:?}");
                    assert!((low..=high).contains(&at.slope), "{loss:?}");
                    assert!(
                        (loss.conjugate(at.slope, y) - searched(at.slope)).abs() < 1e-6,
                        "{loss:?}"
                    );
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
