//! One L1 ball over shards that do not wait for each other.
//!
//! Each shard projects on a ball of its own, and the radii add up to the job's. An exact projection
//! shrinks every shard by one threshold, so in the background radius moves towards the shards that
//! have had to shrink the most:
//!
//! share += gain · slope · (its thresholds − the slope-weighted mean of all shards' thresholds)
//!
//! No one gain suits both a long way to go and noisy thresholds. As in Kesten's rule, it grows while
//! radius keeps moving the same way, and falls when it turns back.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::{Mass, Projection};

/// The steps that a shard takes on a new share before it reports.
const PERIOD: u64 = 32;
const FIRST_GAIN: f64 = 0.1;
const GAINS: RangeInclusive<f64> = 0.01..=30.0;
/// In one exchange, a shard gives up at most this part of an equal share, or this of what it left unused.
const MOST_GIVEN: f64 = 0.5;
const UNUSED_GIVEN: f64 = 0.25;

/// How hard a shard has pressed against its share, summed over the steps since its last report.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Pressure {
    steps: u64,
    /// What the ball added to the penalty's thresholds.
    thresholds: f64,
    slopes: f64,
    /// The largest norm before a projection.
    peak: f64,
    /// The thresholds that were tried.
    pub rounds: u64,
}

/// A shard's side: it projects on its share, and reports once on each share that it is given.
pub struct BallShare {
    radius: f64,
    share: f64,
    pressure: Pressure,
    /// The steps until the report, unless it is made.
    due_in: Option<u64>,
}

impl BallShare {
    pub fn new(share: f64) -> Self {
        Self { radius: share, share, pressure: Pressure::default(), due_in: Some(1) }
    }

    pub fn resize(&mut self, share: f64) {
        (self.share, self.due_in) = (share, Some(PERIOD));
    }

    /// The threshold that brings the shard within its ball.
    pub fn threshold(&mut self, floor: f64, mut probe: impl FnMut(f64) -> Mass) -> f64 {
        // The ball comes down to a smaller share ever more slowly. Momentum would keep a sudden
        // shrink as a velocity, and the weights would bounce.
        let left = self.due_in.unwrap_or(1).max(1) as f64;
        self.radius =
            self.share + (self.radius - self.share).max(0.0) * (left - 1.0) / (left + 1.0);
        let (pressure, mut slope) = (&mut self.pressure, 0.0);
        let mut projection = Projection::exact(Some(self.radius));
        let Ok::<_, std::convert::Infallible>(threshold) = projection.threshold(floor, |at| {
            let mass = probe(at);
            pressure.peak = pressure.peak.max(mass.norm);
            slope = if mass.slope > 0.0 { mass.slope } else { slope };
            Ok(mass)
        });
        pressure.steps += 1;
        pressure.thresholds += threshold - floor;
        pressure.slopes += slope;
        pressure.rounds += projection.rounds();
        self.due_in = self.due_in.map(|steps| steps.saturating_sub(1));
        threshold
    }

    /// A report also says that the shard now keeps to the last share that it was given.
    pub fn report(&mut self) -> Option<Pressure> {
        self.due_in.take_if(|steps| *steps == 0).map(|_| std::mem::take(&mut self.pressure))
    }
}

/// The coordinator's side: it moves radius between the shards.
pub struct SplitBall {
    radius: f64,
    /// How much radius a shard may take before another has let go of it.
    tolerance: f64,
    /// The shares that the shards should have, and those that they were last given.
    targets: Vec<f64>,
    shares: Vec<f64>,
    reports: Vec<Option<Pressure>>,
    gain: f64,
    /// What each shard asked for in the last exchange, before the gain.
    wants: Vec<f64>,
}

impl SplitBall {
    /// Each shard starts with its present norm, and an equal part of what is left.
    pub fn new(radius: f64, tolerance: f64, norms: &[f64]) -> Self {
        let total: f64 = norms.iter().sum();
        let share = |norm: &f64| match total > radius {
            true => radius * norm / total,
            false => norm + (radius - total) / norms.len() as f64,
        };
        let shares: Vec<_> = norms.iter().map(share).collect();
        let (targets, reports) = (shares.clone(), vec![None; norms.len()]);
        Self { radius, tolerance, targets, shares, reports, gain: FIRST_GAIN, wants: Vec::new() }
    }

    pub fn shares(&self) -> &[f64] {
        &self.shares
    }

    /// The shards are about to get their shares again, and to report on them anew.
    pub fn forget_reports(&mut self) {
        self.reports.fill(None);
    }

    /// Takes a shard's report. Says whether it was the last one due, so that there are new shares.
    pub fn hear(&mut self, shard: usize, pressure: Pressure) -> bool {
        self.reports[shard] = Some(pressure);
        if self.reports.contains(&None) {
            return false;
        }
        let reports: Vec<_> = self.reports.iter_mut().filter_map(Option::take).collect();
        self.retarget(&reports);
        let free = (self.radius + self.tolerance - self.shares.iter().sum::<f64>()).max(0.0);
        let lack = |(share, target): (&f64, &f64)| (target - share).max(0.0);
        let lacking: f64 = self.shares.iter().zip(&self.targets).map(lack).sum();
        let met = if lacking > free { free / lacking } else { 1.0 };
        for (share, &target) in self.shares.iter_mut().zip(&self.targets) {
            *share = target.min(*share + met * (target - *share).max(0.0));
        }
        true
    }

    fn retarget(&mut self, reports: &[Pressure]) {
        // Shards report after unequal numbers of steps, so their means are compared.
        let means = |it: &Pressure| [it.thresholds, it.slopes].map(|sum| sum / it.steps as f64);
        let means: Vec<_> = reports.iter().map(means).collect();
        // A shard with no share left has nothing to give, however little it presses.
        let givers = || means.iter().zip(&self.targets).filter(|&(_, &target)| target > 0.0);
        let common = givers().map(|([threshold, slope], _)| threshold * slope).sum::<f64>()
            / givers().map(|([_, slope], _)| slope).sum::<f64>();
        let want = |([threshold, slope], &target): (&[f64; 2], &f64)| {
            let want = reports[0].steps as f64 * slope * (threshold - common);
            if target > 0.0 { want } else { want.max(0.0) }
        };
        let wants: Vec<_> = means.iter().zip(&self.targets).map(want).collect();
        let mut claims: Vec<_> = wants.iter().map(|want| want.max(0.0)).collect();
        if claims.iter().all(|&claim| claim == 0.0) {
            // A shard that alone has weights is at the common threshold, and takes what is unused.
            claims = means.iter().map(|&[threshold, _]| threshold).collect();
        }
        let claimed: f64 = claims.iter().sum();
        if !(claimed > 0.0 && claimed.is_finite() && common.is_finite()) {
            return;
        }
        let agreement: f64 = wants.iter().zip(&self.wants).map(|(now, then)| now * then).sum();
        if agreement != 0.0 {
            let factor = if agreement > 0.0 { 1.25 } else { 0.5 };
            self.gain = (factor * self.gain).clamp(*GAINS.start(), *GAINS.end());
        }
        let (most, mut given) = (MOST_GIVEN * self.radius / reports.len() as f64, 0.0);
        for ((target, want), report) in self.targets.iter_mut().zip(&wants).zip(reports) {
            let unused = UNUSED_GIVEN * (*target - report.peak);
            let gift = (-self.gain * want).min(most).max(unused).max(0.0).min(*target);
            (*target, given) = (*target - gift, given + gift);
        }
        for (target, claim) in self.targets.iter_mut().zip(claims) {
            *target += given * claim / claimed;
        }
        self.wants = wants;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::shrink;

    #[test]
    fn shares_stay_within_the_tolerance_and_end_at_those_of_the_exact_projection() {
        descend(
            [vec![3.0, -2.5, 0.2], vec![1.5, 0.1], vec![0.3, -0.4], vec![]],
            [3.5, 0.5, 0.0, 0.0],
        );
        descend([vec![], vec![8.0], vec![], vec![]], [0.0, 4.0, 0.0, 0.0]);
    }

    /// Projected gradient steps on ½‖w − c‖², whose optimum is the exact projection of c.
    fn descend(centres: [Vec<f64>; 4], optimum: [f64; 4]) {
        let (radius, tolerance) = (4.0, 0.01);
        let mut ball = SplitBall::new(radius, tolerance, &[0.0; 4]);
        let mut shares: Vec<_> = ball.shares().iter().copied().map(BallShare::new).collect();
        let mut weights = centres.clone().map(|centre| vec![0.0; centre.len()]);
        let mut unheard = [None; 4];
        let norm = |weights: &Vec<f64>| weights.iter().map(|w| w.abs()).sum::<f64>();
        for step in 0..20_000 {
            for (shard, (w, share)) in weights.iter_mut().zip(&mut shares).enumerate() {
                // Each shard hears of its new share at a time of its own.
                if let Some(radius) = unheard[shard].take_if(|_| step % (3 + 4 * shard) == 0) {
                    share.resize(radius);
                }
                w.iter_mut().zip(&centres[shard]).for_each(|(w, c)| *w += 0.1 * (c - *w));
                let threshold = share.threshold(0.0, |at| shrink::mass(w, at));
                w.iter_mut().for_each(|w| *w = shrink::soft(*w, threshold));
                if share.report().is_some_and(|report| ball.hear(shard, report)) {
                    unheard = std::array::from_fn(|shard| Some(ball.shares()[shard]));
                }
            }
            assert!(
                weights.iter().map(norm).sum::<f64>() <= radius + tolerance + 1e-12,
                "step {step}"
            );
        }
        let norms = weights.each_ref().map(norm);
        assert!(norms.iter().zip(optimum).all(|(a, b)| (a - b).abs() < 1e-3), "{norms:?}");
    }
}
