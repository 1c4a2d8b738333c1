//! Where a rule's point will be some steps from now, if no further gradient moves it.
//!
//! A stale gradient is taken behind a point that momentum keeps moving, which feeds energy in.
//! Taking it where the point will be removes most of that. A delay need not be a whole number.

/// For a mean with weights 1, 2, …, t: the total weight of its terms from `first` to `last`.
pub(crate) fn weight_of_terms(first: f64, last: f64) -> f64 {
    (last - first + 1.0) * (first + last) / 2.0
}

/// The share of such a mean that those terms take.
pub(crate) fn share_of_terms(first: f64, last: f64) -> f64 {
    (last - first + 1.0) * (first + last) / (last * (last + 1.0))
}

/// μ + μ² + …: how many times its last move a constant momentum adds in this many steps.
pub(crate) fn coasting(momentum: f64, steps: f64) -> f64 {
    momentum * ((1.0 - momentum.powf(steps)) / (1.0 - momentum))
}
