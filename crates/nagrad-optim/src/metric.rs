//! The units in which `adanag`, `adagrad` and `nag` see each coordinate, and the accumulator's floor.
//!
//! With its own step size, a rule runs as if every feature were divided by its scale s, so that the
//! unit of a column does not matter. The penalty and the ball still apply to the weights as they
//! are: the rule's diagonal metric is multiplied by s². With the user's step size, every s is 1.

use nagrad_core::Result;

use crate::{Archive, Setup};

/// The δ of AdaNAG's formula.
const DELTA: f64 = 1e-12;

/// A feature keeps the common scale unless its own is this many times larger or smaller.
const LIKE_SIZE: f64 = 3.0;

/// The scale of a feature whose values have this root mean square `size`, or 0 if it has none.
pub(crate) fn scale(size: f64, common: f64) -> f64 {
    let differs = size > 0.0 && size.max(common) > LIKE_SIZE * size.min(common);
    if differs { size } else { common }
}

#[derive(Clone)]
pub(crate) struct Metric {
    /// s² of the features that have no entry in `columns`. That of an intercept is 1.
    common: f64,
    /// s² of each constrained coordinate, or nothing if they are all alike.
    columns: Vec<f64>,
    constrained: usize,
    /// The least √v, for s = 1.
    floor: f64,
}

impl Metric {
    /// A metric with no floor.
    pub(crate) fn new(setup: &Setup) -> Self {
        let constrained = setup.constrained;
        let plain = Self { common: 1.0, columns: Vec::new(), constrained, floor: 0.0 };
        if setup.step.is_some() {
            return plain;
        }
        // The L2 term adds to every coordinate's curvature, and outweighs that of small values.
        let ridge = setup.problem.penalty.l2 * setup.score_size() / setup.slope_size();
        let square = |scale: f64| scale * scale + ridge.min(f32::MAX.into());
        let common = setup.profile.value_size();
        let scales = setup.feature_sizes.iter().map(|&size| scale(size, common));
        let mut columns = Vec::new();
        if scales.clone().any(|scale| scale != common) {
            let outputs = setup.problem.outputs;
            columns.extend(scales.flat_map(|scale| std::iter::repeat_n(square(scale), outputs)));
        }
        Self { common: square(common), columns, ..plain }
    }

    /// A metric with the user's floor, or else with the `default` one if the step is the rule's own.
    /// Both are sizes of one row's gradient, the default for s = 1.
    pub(crate) fn with_floor(setup: &Setup, default: f64) -> Result<Self> {
        let metric = Self::new(setup);
        let floor = match setup.options.non_negative("floor")? {
            Some(floor) => floor / metric.common.sqrt(),
            None if setup.step.is_some() => 0.0,
            None => default,
        };
        Ok(Self { floor: floor / setup.rows_per_gradient().max(1) as f64, ..metric })
    }

    pub(crate) fn has_floor(&self) -> bool {
        self.floor > 0.0
    }

    /// s² of all constrained coordinates, if they share one.
    pub(crate) fn uniform(&self) -> Option<f64> {
        self.columns.is_empty().then_some(self.common)
    }

    /// s².
    #[inline]
    pub(crate) fn square(&self, coordinate: u32) -> f64 {
        match self.columns.get(coordinate as usize) {
            Some(&square) => square,
            None if (coordinate as usize) < self.constrained => self.common,
            None => 1.0,
        }
    }

    /// The v of a coordinate with this s², raised to the floor.
    #[inline]
    pub(crate) fn floored(&self, v: f64, square: f64) -> f64 {
        v.max((self.floor * square).powi(2))
    }

    /// What AdaNAG adds to v for a gradient that is not zero.
    #[inline]
    pub(crate) fn increment(g: f64, square: f64) -> f64 {
        square * (g * g + DELTA * square)
    }

    /// The √v of one typical gradient. A weight that does not start at zero gets it, since with
    /// v = 0 the first threshold would wipe it out.
    pub(crate) fn inherited(&self, setup: &Setup, coordinate: u32) -> f64 {
        let entry = if setup.step.is_some() { setup.entry_size() } else { setup.slope_size() };
        entry.max(self.floor) * self.square(coordinate)
    }

    /// AdaNAG's v for such a weight.
    pub(crate) fn starting(&self, setup: &Setup, coordinate: u32) -> f64 {
        self.inherited(setup, coordinate).powi(2) + Self::increment(0.0, self.square(coordinate))
    }

    /// The published metric is stored as nothing at all, as it was before there was another.
    pub(crate) fn persist(&mut self, archive: &mut Archive) {
        archive.optional("floor", &mut self.floor, 0.0, |&floor| floor > 0.0);
        archive.optional("squared_scale", &mut self.common, 1.0, |&square| square > 0.0);
        archive.optional("squared_scales", &mut self.columns, Vec::new(), |squares| {
            squares.len() == self.constrained && squares.iter().all(|&square| square > 0.0)
        });
    }
}
