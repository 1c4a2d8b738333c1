//! The search for the threshold that brings a point into the L1 ball.
//!
//! Shrinking by λ leaves the norm N(λ) = Σ max(|uᵢ| − λ/Vᵢ, 0), which is convex, piecewise linear
//! and falling. It is a sum over coordinates, so each probe is one round of messages to the shards.

use serde::{Deserialize, Serialize};

use crate::Archive;

/// The L1 norm that a soft threshold λ would leave, and its derivative. The masses of the shards
/// add up to that of the whole model.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Mass {
    /// N(λ).
    pub norm: f64,
    /// −N′(λ): the sum of 1/Vᵢ over the coordinates that remain.
    pub slope: f64,
    /// How many coordinates remain above zero.
    pub count: u64,
}

impl std::iter::Sum for Mass {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), |a, b| Self {
            norm: a.norm + b.norm,
            slope: a.slope + b.slope,
            count: a.count.saturating_add(b.count),
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum ThresholdSearch {
    /// Newton's method from below. It never overshoots, and ends exactly.
    Newton,
    /// Bisection from the last threshold, as published for NAG and I-NAG.
    Bisection,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Projection {
    radius: Option<f64>,
    search: ThresholdSearch,
    tolerance: f64,
    /// What the ball last added to the penalty's threshold.
    last_rise: f64,
    rounds: u64,
}

impl Projection {
    /// A search that ends with the norm within `tolerance` of the radius.
    pub fn new(radius: Option<f64>, search: ThresholdSearch, tolerance: f64) -> Self {
        let search = if tolerance == 0.0 { ThresholdSearch::Newton } else { search };
        Self { radius, search, tolerance, last_rise: 0.0, rounds: 0 }
    }

    pub fn exact(radius: Option<f64>) -> Self {
        Self::new(radius, ThresholdSearch::Newton, 0.0)
    }

    pub fn radius(&self) -> Option<f64> {
        self.radius
    }

    pub fn tolerance(&self) -> f64 {
        self.tolerance
    }

    /// Counts probes that a shard has made in a ball of its own.
    pub fn count_rounds(&mut self, rounds: u64) {
        self.rounds += rounds;
    }

    /// The number of probes so far, counting only the steps that left the ball.
    pub fn rounds(&self) -> u64 {
        self.rounds
    }

    pub fn persist(&mut self, archive: &mut Archive) {
        let searches =
            [("newton", ThresholdSearch::Newton), ("bisection", ThresholdSearch::Bisection)];
        archive.choice("projection_search", &mut self.search, &searches);
        archive.non_negative("projection_tol", &mut self.tolerance);
        archive
            .value("last_rise", &mut self.last_rise)
            .count("projection_rounds", &mut self.rounds);
    }

    /// The smallest threshold, at least `floor`, that makes the point feasible. The first probe,
    /// if there is a ball, is at `floor`.
    pub fn threshold<E>(
        &mut self,
        floor: f64,
        mut probe: impl FnMut(f64) -> Result<Mass, E>,
    ) -> Result<f64, E> {
        let Some(radius) = self.radius else { return Ok(floor) };
        let first = probe(floor)?;
        if !(first.norm > radius && first.norm.is_finite() && first.slope > 0.0) {
            return Ok(floor);
        }
        let mut rounds = 1;
        let counted = |threshold| {
            rounds += 1;
            probe(threshold)
        };
        let threshold = match self.search {
            ThresholdSearch::Newton => self.newton(radius, floor, first, counted),
            ThresholdSearch::Bisection => self.bisect(radius, floor, first, counted),
        }?;
        self.rounds += rounds;
        self.last_rise = threshold - floor;
        Ok(threshold)
    }

    fn newton<E>(
        &self,
        radius: f64,
        mut threshold: f64,
        mut mass: Mass,
        mut probe: impl FnMut(f64) -> Result<Mass, E>,
    ) -> Result<f64, E> {
        loop {
            let excess = mass.norm - radius;
            threshold += excess / mass.slope;
            if excess <= self.tolerance {
                return Ok(threshold);
            }
            // With no coordinate gone, the tangent was the function itself.
            let next = probe(threshold)?;
            if !(next.count < mass.count && next.norm > radius && next.slope > 0.0) {
                return Ok(threshold);
            }
            mass = next;
        }
    }

    fn bisect<E>(
        &self,
        radius: f64,
        floor: f64,
        first: Mass,
        mut probe: impl FnMut(f64) -> Result<Mass, E>,
    ) -> Result<f64, E> {
        let tangent = (first.norm - radius) / first.slope;
        // A small excess goes at once. Left to add up, it would go in one large shrink, which
        // NAG's momentum keeps as a velocity: the weights would bounce about the ball.
        if first.norm - radius <= self.tolerance {
            return Ok(floor + tangent);
        }
        let (mut low, mut high) = (0.0, f64::INFINITY);
        let mut rise = if self.last_rise > 0.0 { self.last_rise } else { tangent };
        // Ends at the latest when no number is left between the bounds.
        while low < rise && rise < high {
            let excess = probe(floor + rise)?.norm - radius;
            if excess.abs() <= self.tolerance {
                return Ok(floor + rise);
            }
            *(if excess > 0.0 { &mut low } else { &mut high }) = rise;
            rise = if high.is_finite() { low.midpoint(high) } else { 2.0 * low };
        }
        Ok(floor + if high.is_finite() { high } else { low })
    }
}
