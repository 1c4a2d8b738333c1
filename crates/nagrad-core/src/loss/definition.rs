//! What the file of a loss must say about it.

use super::link::Link;

/// A loss ℓ(s) of one score s. The label `y` is the row's target, or ±1 for a class.
///
/// It must be convex and bounded below, but it may be negative.
pub(super) trait Definition: Copy {
    const PROPERTIES: LossProperties;

    /// The value and the slope; at a kink, any subgradient.
    fn scalar(self, score: f64, y: f64) -> (f64, f64);

    /// What Newton's method needs. A loss under a logit or a log link ignores `smoothing`. Its third
    /// derivative must be no larger than its second, on which dual ascent relies.
    fn derivatives(self, score: f64, y: f64, smoothing: Smoothing) -> Derivatives;

    /// The convex conjugate ℓ*(u) = max over s of u·s − ℓ(s), at a slope u in its domain.
    fn conjugate(self, slope: f64, y: f64) -> f64;

    /// The conjugate's domain: the least and the greatest slope.
    fn slope_range(self, y: f64) -> (f64, f64);

    /// The least value over all scores, which is −ℓ*(0).
    fn least(self, y: f64) -> f64;

    /// The largest second derivative in a row's scores, or `None` if there is no such bound.
    fn smoothness(self, outputs: usize) -> Option<f64>;

    /// The first width over which a kink is smoothed, given the targets' root mean square. The
    /// smoothed part should reach a score of zero. Zero if there is no kink.
    fn kink_width(self, _target_size: f64) -> f64 {
        0.0
    }

    /// The key and the value of its parameter in a model file.
    fn parameter(self) -> Option<(&'static str, f64)> {
        None
    }

    #[inline(always)]
    fn properties(self) -> LossProperties {
        Self::PROPERTIES
    }
}

/// The facts about a loss that do not depend on its parameter.
#[derive(Clone, Copy, Debug)]
pub struct LossProperties {
    /// The name in flags and model files.
    pub name: &'static str,
    /// Whether targets are classes. Several outputs are one-vs-rest, or softmax under a logit link.
    pub classifies: bool,
    pub link: Link,
    /// Whether it is made of straight and quadratic pieces, so that its curvature jumps.
    pub piecewise: bool,
    /// Whether its curvature fades as the margins grow, so that a fitted model allows longer steps.
    pub flattens: bool,
    /// A LIBLINEAR solver whose models predict in the same way, for export.
    pub liblinear_solver: &'static str,
    pub vectorised: Option<Vectorised>,
}

/// Faster forms of a smooth loss of two classes, which take many rows at once.
#[derive(Clone, Copy, Debug)]
pub struct Vectorised {
    /// From scores, targets and the target that counts as +1, writes values, slopes and curvatures.
    pub derivatives: ManyDerivatives,
    /// Replaces each slope with the conjugate there.
    pub conjugate: fn(&mut [f64]),
}

type ManyDerivatives = fn(&[f64], &[f64], f64, [&mut [f64]; 3]);

/// How a piecewise loss is made fit for Newton's method.
#[derive(Clone, Copy, Debug, Default)]
pub struct Smoothing {
    /// The width over which a kink is smoothed.
    pub width: f64,
    /// The slope that the smoothed loss has at the kink: this row's Lagrange multiplier.
    pub multiplier: f64,
    /// A straight piece is given about this curvature, over the squared distance to its end.
    pub extra_curvature: f64,
}

/// A loss at one score. The slope and the curvature are those of the smoothed loss.
#[derive(Clone, Copy, Debug, Default)]
pub struct Derivatives {
    pub exact: f64,
    pub smoothed: f64,
    /// What the smoothing adds to the duality gap.
    pub smoothing_gap: f64,
    pub slope: f64,
    pub curvature: f64,
}
