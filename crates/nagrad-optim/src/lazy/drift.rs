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
        let mut sum = 0.0;
        while repeats > 0.0 {
            w = self.once(w);
            (sum, repeats) = (sum + w, repeats - 1.0);
            if !w.is_finite() || (w == 0.0 && self.push.abs() <= self.threshold) {
                break;
            }
            if w == 0.0 || self.decay >= 1.0 {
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
