//! One L1 ball over shards that do not wait for each other.
//!
//! Each shard projects on a ball of its own. The radii never add up to more than the job's, so the
//! whole is always feasible. An exact projection shrinks every shard by one threshold, so in the
//! background radius moves towards the shards that have had to shrink the most:
//!
//! share += gain · slope · (its thresholds − the slope-weighted mean of all shards' thresholds)

use serde::{Deserialize, Serialize};

use crate::{Mass, Projection};

/// The steps over which a shard adds up its thresholds, at least, before it reports them.
const PERIOD: u64 = 8;
/// A gain of 1 would even out the last period's thresholds, and their noise with them.
const GAIN: f64 = 0.02;
/// The most of its share that a full shard gives up in one exchange.
const MOST_GIVEN: f64 = 0.25;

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
    projection: Projection,
    pressure: Pressure,
    /// The steps until the report, unless it is made.
    due_in: Option<u64>,
}

impl BallShare {
    pub fn new(projection: Projection) -> Self {
        Self { projection, pressure: Pressure::default(), due_in: Some(1) }
    }

    pub fn resize(&mut self, share: f64) {
        self.projection.resize(share);
        self.due_in = Some(PERIOD);
    }

    /// The threshold that brings the shard within its share.
    pub fn threshold(&mut self, floor: f64, mut probe: impl FnMut(f64) -> Mass) -> f64 {
        let (pressure, rounds, mut slope) = (&mut self.pressure, self.projection.rounds(), 0.0);
        let Ok::<_, std::convert::Infallible>(threshold) = self.projection.threshold(floor, |at| {
            let mass = probe(at);
            pressure.peak = pressure.peak.max(mass.norm);
            slope = if mass.slope > 0.0 { mass.slope } else { slope };
            Ok(mass)
        });
        pressure.steps += 1;
        pressure.thresholds += threshold - floor;
        pressure.slopes += slope;
        pressure.rounds += self.projection.rounds() - rounds;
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
    /// The shares that the shards should have. They add up to the radius.
    targets: Vec<f64>,
    /// Those that they were last given. A shard gets radius only once another has let go of it.
    shares: Vec<f64>,
    reports: Vec<Option<Pressure>>,
}

impl SplitBall {
    /// Each shard starts with its present norm, and an equal part of what is left.
    pub fn new(radius: f64, norms: &[f64]) -> Self {
        let total: f64 = norms.iter().sum();
        let share = |norm: &f64| match total > radius {
            true => radius * norm / total,
            false => norm + (radius - total) / norms.len() as f64,
        };
        let shares: Vec<_> = norms.iter().map(share).collect();
        let reports = vec![None; norms.len()];
        Self { radius, targets: shares.clone(), shares, reports }
    }

    pub fn shares(&self) -> &[f64] {
        &self.shares
    }

    /// The shards are about to get their shares again, and to report on them anew.
    pub fn forget_reports(&mut self) {
        self.reports.fill(None);
    }

    /// Takes a shard's report at this step of the run. Says whether it was the last one due, so that there are new shares.
    pub fn hear(&mut self, shard: usize, pressure: Pressure, step: u64) -> bool {
        self.reports[shard] = Some(pressure);
        if self.reports.contains(&None) {
            return false;
        }
        let reports: Vec<_> = self.reports.iter_mut().filter_map(Option::take).collect();
        self.retarget(&reports, step);
        let free = (self.radius - self.shares.iter().sum::<f64>()).max(0.0);
        let lack = |(share, target): (&f64, &f64)| (target - share).max(0.0);
        let lacking: f64 = self.shares.iter().zip(&self.targets).map(lack).sum();
        let met = if lacking > free { free / lacking } else { 1.0 };
        for (share, &target) in self.shares.iter_mut().zip(&self.targets) {
            *share = target.min(*share + met * (target - *share).max(0.0));
        }
        true
    }

    fn retarget(&mut self, reports: &[Pressure], step: u64) {
        // Shards report after unequal numbers of steps, so their means are compared.
        let means = |it: &Pressure| [it.thresholds, it.slopes].map(|sum| sum / it.steps as f64);
        let means: Vec<_> = reports.iter().map(means).collect();
        let common = means.iter().map(|[threshold, slope]| threshold * slope).sum::<f64>()
            / means.iter().map(|[_, slope]| slope).sum::<f64>();
        // The first shares are a guess, so the first exchanges are bolder.
        let period = reports[0].steps as f64;
        let gain = period * GAIN.max(period / (2.0 * period + step as f64));
        let want = |[threshold, slope]: &[f64; 2]| gain * slope * (threshold - common);
        let wants: Vec<_> = means.iter().map(want).collect();
        let wanted: f64 = wants.iter().map(|want| want.max(0.0)).sum();
        if !(wanted > 0.0 && wanted.is_finite()) {
            return;
        }
        let mut given = 0.0;
        for ((target, want), report) in self.targets.iter_mut().zip(&wants).zip(reports) {
            let unused = (*target - report.peak) / 2.0;
            let gift = (-want).min(MOST_GIVEN * *target).max(unused).max(0.0);
            (*target, given) = (*target - gift, given + gift);
        }
        for (target, want) in self.targets.iter_mut().zip(wants) {
            *target += given * want.max(0.0) / wanted;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::shrink;

    /// Projected gradient steps on ½‖w − c‖², whose optimum is the exact projection of c.
    #[test]
    fn shares_stay_within_the_radius_and_end_at_those_of_the_exact_projection() {
        let centres = [vec![3.0, -2.5, 0.2], vec![1.5, 0.1], vec![0.3, -0.4], vec![]];
        let (radius, optimum) = (4.0, [3.5, 0.5, 0.0, 0.0]);
        let mut ball = SplitBall::new(radius, &[0.0; 4]);
        let part = |&share| BallShare::new(Projection::exact(None).part(share, 4));
        let mut shares: Vec<_> = ball.shares().iter().map(part).collect();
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
                if share.report().is_some_and(|report| ball.hear(shard, report, step as u64)) {
                    unheard = std::array::from_fn(|shard| Some(ball.shares()[shard]));
                }
            }
            assert!(weights.iter().map(norm).sum::<f64>() <= radius + 1e-12, "step {step}");
        }
        let norms = weights.each_ref().map(norm);
        assert!(norms.iter().zip(optimum).all(|(a, b)| (a - b).abs() < 1e-3), "{norms:?}");
    }
}
