//! Many repeats of w = soft((1 − decay)·w − push, threshold), at the cost of a few.
//!
//! While w keeps its sign the map is affine, so k repeats move it by 1 + (1 − decay) + … times its
//! first move. It changes sign at most twice.

use crate::shrink::soft;

/// Up to this total decay, four terms of a polynomial are exact to 13 digits, and cheaper than powers.
const SLIGHT: f64 = 1e-3;

/// What a step does to a coordinate that is not in the batch: the L2 penalty's `decay`, a constant
/// `push` from a stored gradient, and the L1 penalty's `threshold`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Drift {
    pub(crate) decay: f64,
    pub(crate) push: f64,
    pub(crate) threshold: f64,
}

impl Drift {
    #[inline]
    pub(crate) fn once(&self, w: f64) -> f64 {
        soft(w - self.decay * w - self.push, self.threshold)
    }

    /// w after that many repeats.
    #[inline]
    pub(crate) fn repeat(&self, w: f64, repeats: f64) -> f64 {
        if self.threshold == 0.0 && self.decay < 1.0 {
            return w - self.series(repeats) * (self.decay * w + self.push);
        }
        self.repeat_and_sum(w, repeats).0
    }

    /// w after that many repeats, and the sum of their results.
    pub(crate) fn repeat_and_sum(&self, mut w: f64, mut repeats: f64) -> (f64, f64) {
        if self.decay >= 1.0 {
            return self.alternate(w, repeats);
        }
        let mut sum = 0.0;
        while repeats > 0.0 {
            w = self.once(w);
            (sum, repeats) = (sum + w, repeats - 1.0);
            if !w.is_finite() || (w == 0.0 && self.push.abs() <= self.threshold) {
                break;
            }
            if w == 0.0 {
                continue;
            }
            let fall = self.decay * w + self.push + self.threshold.copysign(w);
            let crosses = self.threshold > 0.0 && (w - self.series(repeats) * fall) * w < 0.0;
            let run = if crosses { self.terms_within(w / fall).min(repeats) } else { repeats };
            sum += run * w - self.series_sum(run) * fall;
            w -= self.series(run) * fall;
            repeats -= run;
        }
        (w, sum)
    }

    /// The same for a decay of 1 or more, under which each repeat overshoots. A pair of repeats is
    /// monotone, and affine while its two results keep their signs, so runs of pairs are doubled.
    #[cold]
    fn alternate(&self, mut w: f64, mut repeats: f64) -> (f64, f64) {
        let signs = |w: f64| [self.once(w), self.once(self.once(w))].map(|it| it.partial_cmp(&0.0));
        let slope = |result: f64| if result == 0.0 { 0.0 } else { 1.0 - self.decay };
        let mut sum = 0.0;
        while repeats >= 2.0 && w.is_finite() {
            let (first, second) = (self.once(w), self.once(self.once(w)));
            let noise = 4.0 * f64::EPSILON * (w.abs() + self.push.abs());
            let (change, ratio) = match second - w {
                change if change.abs() <= noise => (0.0, 0.0),
                change => (change, slope(first) * slope(second)),
            };
            // The ratio's power, its series, and the sum of all shorter series.
            let (mut pairs, mut power, mut series, mut shorter) = (1.0, ratio, 1.0, 0.0);
            while 4.0 * pairs <= repeats && signs(w + change * series * (1.0 + power)) == signs(w) {
                shorter += pairs * series + power * shorter;
                (pairs, power, series) = (2.0 * pairs, power * power, series * (1.0 + power));
            }
            sum += pairs * (first + second) + (slope(first) + ratio) * change * shorter;
            (w, repeats) = (second + change * (series - 1.0), repeats - 2.0 * pairs);
        }
        if repeats > 0.0 { (self.once(w), sum + self.once(w)) } else { (w, sum) }
    }

    /// 1 + (1 − decay) + …, with k terms.
    #[inline]
    fn series(&self, k: f64) -> f64 {
        if self.decay * k <= SLIGHT {
            return k * self.expansion(k, 1.0);
        }
        -(k * (-self.decay).ln_1p()).exp_m1() / self.decay
    }

    /// The sum of the series with 1, 2, …, k terms.
    fn series_sum(&self, k: f64) -> f64 {
        if self.decay * k <= SLIGHT {
            return k * (k + 1.0) / 2.0 * self.expansion(k, 2.0);
        }
        (k - (1.0 - self.decay) * self.series(k)) / self.decay
    }

    /// What the decay leaves of the series (order 1) or its sum (order 2), by the binomial theorem.
    #[inline]
    fn expansion(&self, k: f64, order: f64) -> f64 {
        let factor = |index: f64| self.decay * (k - index) * (1.0 / (index + order));
        1.0 - factor(1.0) * (1.0 - factor(2.0) * (1.0 - factor(3.0)))
    }

    /// The most terms with which the series stays within `limit`.
    fn terms_within(&self, limit: f64) -> f64 {
        let decay = self.decay;
        if decay == 0.0 { limit } else { (-decay * limit).ln_1p() / (-decay).ln_1p() }.floor()
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn a_step_that_overshoots_is_repeated_at_the_cost_of_a_few() {
        for decay in [1.0, 1.5, 1.999, 2.0, 2.01] {
            for (push, threshold) in
                [(0.0, 0.0), (0.3, 0.0), (0.3, 1e-3), (-1e-3, 2e-3), (0.0, 1e-13)]
            {
                let (drift, mut w, mut sum) = (Drift { decay, push, threshold }, 0.7, 0.0);
                for repeats in 1..1000 {
                    w = drift.once(w);
                    sum += w;
                    let found = drift.repeat_and_sum(0.7, repeats.into());
                    let close = |a: f64, b: f64| (a - b).abs() <= 1e-9 * (1.0 + b.abs());
                    assert!(close(found.0, w) && close(found.1, sum), "{drift:?} {repeats}");
                }
                assert_eq!(drift.repeat(0.7, 4e15).is_finite(), decay <= 2.0, "{drift:?}");
            }
        }
    }

    #[test]
    fn the_closed_form_is_the_repeated_step() {
        let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        for _ in 0..20_000 {
            let mut size = |low: f64| {
                10f64.powf(random.random_range(low..0.1)) * f64::from(random.random_bool(0.8))
            };
            let drift = Drift { decay: size(-9.0), push: size(-4.0), threshold: size(-4.0) };
            let start = size(-2.0) - size(-2.0);
            let repeats = random.random_range(0..200);
            let (mut w, mut sum) = (start, 0.0);
            for _ in 0..repeats {
                w = drift.once(w);
                sum += w;
            }
            let close = |a: f64, b: f64| (a - b).abs() <= 1e-10 * (1.0 + b.abs());
            assert!(close(drift.repeat(start, repeats.into()), w), "{drift:?} {start} {repeats}");
            assert!(close(drift.repeat_and_sum(start, repeats.into()).1, sum), "{drift:?}");
        }
    }
}
