//! Generated rows, and the objective computed from them directly.

use std::sync::Arc;

use nagrad_auto::{Auto, AutoPlan, AutoStatus, Choose};
use nagrad_core::{Block, DataStats, InMemory, Loss, Norms, Penalty, Problem};
use nagrad_objective::Weights;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use crate::cluster::{Cluster, Share};

#[derive(Clone)]
pub(crate) struct Example {
    pub entries: Vec<(u32, f32)>,
    pub target: f64,
    pub weight: f64,
}

#[derive(Clone)]
pub(crate) struct Table {
    pub rows: Vec<Example>,
    pub features: usize,
    pub loss: Loss,
    pub outputs: usize,
}

pub(crate) fn losses() -> impl Iterator<Item = Loss> {
    Loss::NAMES.into_iter().filter_map(|name| Loss::named(name, 0.5))
}

pub(crate) fn penalty(l1: f64, l2: f64, radius: Option<f64>) -> Penalty {
    Penalty { l1, l2, radius }
}

impl Table {
    /// Rows of about `length` values, with noisy targets that depend on the first `telling` features.
    pub(crate) fn generate(
        loss: Loss,
        outputs: usize,
        [rows, features, length, telling]: [usize; 4],
        seed: u64,
    ) -> Self {
        let mut random = Pcg64::seed_from_u64(seed);
        let truth: Vec<f64> =
            (0..telling * outputs).map(|_| random.random_range(-2.0..2.0)).collect();
        let mut example = || {
            let mut keys: Vec<u32> =
                (0..length).map(|_| random.random_range(0..features as u32)).collect();
            keys.sort();
            keys.dedup();
            let entries: Vec<_> =
                keys.into_iter().map(|key| (key, random.random_range(-1.0..2.0))).collect();
            let mut scores: Vec<f64> =
                (0..outputs).map(|_| random.random_range(-1.5..1.5)).collect();
            for &(key, value) in entries.iter().filter(|entry| (entry.0 as usize) < telling) {
                let weights = &truth[key as usize * outputs..];
                scores
                    .iter_mut()
                    .zip(weights)
                    .for_each(|(score, weight)| *score += weight * f64::from(value));
            }
            let target = match scores[..] {
                [score] if loss.classifies() => f64::from(score > 0.0),
                [score] if loss == Loss::Poisson => (2.0 * (score / 3.0).tanh()).exp().floor(),
                [score] => score + 1.0,
                _ => (0..outputs).max_by(|&a, &b| scores[a].total_cmp(&scores[b])).unwrap() as f64,
            };
            Example { entries, target, weight: 1.0 }
        };
        Self { rows: (0..rows).map(|_| example()).collect(), features, loss, outputs }
    }

    /// Small enough for the ellipsoid method.
    pub(crate) fn small(loss: Loss, outputs: usize, seed: u64) -> Self {
        let features = if outputs == 1 { 6 } else { 3 };
        Self::generate(loss, outputs, [60, features, features, features - 1], seed)
    }

    pub(crate) fn scaled(mut self, factor: impl Fn(u32) -> f32) -> Self {
        let entries = self.rows.iter_mut().flat_map(|row| &mut row.entries);
        entries.for_each(|(key, value)| *value *= factor(*key));
        self
    }

    /// Adds a copy of feature 0 and a constant feature.
    pub(crate) fn collinear(mut self) -> Self {
        let first = self.features as u32;
        for row in &mut self.rows {
            row.entries.extend(
                row.entries.first().filter(|entry| entry.0 == 0).map(|entry| (first, entry.1)),
            );
            row.entries.push((first + 1, 1.0));
        }
        self.features += 2;
        self
    }

    pub(crate) fn weighted(mut self) -> Self {
        (0..)
            .zip(&mut self.rows)
            .for_each(|(index, row)| row.weight = [3.0, 0.0, 1.0, 0.01, 20.0][index % 5]);
        self
    }

    pub(crate) fn problem(&self, intercept: bool, penalty: Penalty) -> Problem {
        Problem { loss: self.loss, outputs: self.outputs, intercept, penalty }
    }

    pub(crate) fn whole(&self) -> Vec<Share> {
        vec![share(&self.rows)]
    }

    /// Unequal workers: one with no rows, and one with the lowest targets only.
    pub(crate) fn split(&self) -> Vec<Share> {
        let mut rows = self.rows.clone();
        rows.sort_by(|a, b| a.target.total_cmp(&b.target));
        let (few, many) = rows.split_at(rows.len() / 10);
        vec![share(few), share(&[]), share(many)]
    }

    pub(crate) fn cluster(&self, shares: &[Share], problem: Problem) -> Cluster {
        Cluster::new(shares, problem, self.rows.iter().map(|row| row.weight).sum())
    }

    pub(crate) fn plan(&self, problem: Problem, tol: Option<f64>) -> AutoPlan {
        let profile = DataStats::of(&*self.whole()[0].0).unwrap();
        let start = Weights::default();
        AutoPlan { problem, choose: Choose::Nothing, tol, folds: None, seed: 0, profile, start }
    }

    /// Runs a plan to its end on one worker.
    pub(crate) fn solve(&self, plan: AutoPlan) -> (Auto, AutoStatus) {
        let mut cluster = self.cluster(&self.whole(), plan.problem);
        let mut auto = Auto::new(plan);
        let status = cluster.run(&mut auto).pop().unwrap();
        (auto, status)
    }

    /// A model as one vector: every feature's outputs, then the intercepts.
    pub(crate) fn dense(&self, weights: &Weights) -> Vec<f64> {
        let mut point = vec![0.0; self.features * self.outputs];
        for (&key, values) in weights.keys.iter().zip(weights.values.chunks(self.outputs)) {
            point[key as usize * self.outputs..][..self.outputs].copy_from_slice(values);
        }
        point.extend(&weights.intercepts);
        point
    }

    /// The mean loss at a dense point, and its gradient.
    pub(crate) fn loss(&self, point: &[f64]) -> (f64, Vec<f64>) {
        let total: f64 = self.rows.iter().map(|row| row.weight).sum();
        let (mut loss, mut gradient) = (0.0, vec![0.0; point.len()]);
        let mut scores = vec![0.0; self.outputs];
        for row in &self.rows {
            let entries = || row.entries.iter().copied().chain([(self.features as u32, 1.0)]);
            let place = |key: u32, output: usize| key as usize * self.outputs + output;
            for (output, score) in scores.iter_mut().enumerate() {
                *score = entries()
                    .map(|(key, value)| point[place(key, output)] * f64::from(value))
                    .sum();
            }
            loss += row.weight / total * self.loss.differentiate(&mut scores, row.target);
            for (output, slope) in scores.iter().enumerate() {
                entries().for_each(|(key, value)| {
                    gradient[place(key, output)] += row.weight / total * slope * f64::from(value)
                });
            }
        }
        (loss, gradient)
    }

    /// The mean loss if every row had its best score, from which relative errors are measured.
    pub(crate) fn least(&self) -> f64 {
        let total: f64 = self.rows.iter().map(|row| row.weight).sum();
        self.rows.iter().map(|row| row.weight / total * self.loss.least(row.target)).sum()
    }

    pub(crate) fn objective(&self, penalty: &Penalty, weights: &Weights) -> f64 {
        self.loss(&self.dense(weights)).0 + penalty.value(Norms::of(&weights.values))
    }
}

/// Gives slots to just the keys that occur, and cuts the rows into blocks.
fn share(rows: &[Example]) -> Share {
    let mut keys: Vec<u32> =
        rows.iter().flat_map(|row| &row.entries).map(|entry| entry.0).collect();
    keys.sort();
    keys.dedup();
    let block = |rows: &[Example]| {
        let (mut starts, mut slots, mut values) = (vec![0], Vec::new(), Vec::new());
        for row in rows {
            slots.extend(
                row.entries.iter().map(|entry| keys.binary_search(&entry.0).unwrap() as u32),
            );
            values.extend(row.entries.iter().map(|entry| entry.1));
            starts.push(slots.len());
        }
        Block {
            offsets: Vec::new(),
            starts,
            slots,
            values,
            targets: rows.iter().map(|row| row.target).collect(),
            weights: rows.iter().map(|row| row.weight).collect(),
        }
    };
    (Arc::new(InMemory::new(keys.len(), rows.chunks(70).map(block).collect())), keys)
}
