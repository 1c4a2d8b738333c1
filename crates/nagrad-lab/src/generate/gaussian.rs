use rand::Rng;
use rand::seq::index::sample;
use rand_distr::StandardNormal;

use super::generator::{Example, Generator, Split, stream};

/// Dense rows of independent standard normal features, labelled by a linear model plus noise.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gaussian {
    pub features: usize,
    /// How many features have a true weight other than zero.
    pub informative: usize,
    pub task: Task,
    /// The standard deviation of the normal noise on each score.
    pub noise: f64,
    pub seed: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Task {
    /// Normal true weights. Two classes are labelled -1 and 1; more are labelled from 1.
    Classes(usize),
    /// True weights of ±1.
    Regression,
}

impl Gaussian {
    pub fn classes(features: usize, classes: usize) -> Self {
        Self { task: Task::Classes(classes), ..Self::regression(features) }
    }

    pub fn regression(features: usize) -> Self {
        let informative = features.div_ceil(2);
        Self { features, informative, task: Task::Regression, noise: 1.0, seed: 0 }
    }

    /// The true weights of each output.
    pub fn weights(&self) -> Vec<Vec<f64>> {
        let mut random = stream(self.seed, None);
        let support = sample(&mut random, self.features, self.informative.min(self.features));
        let outputs = if let Task::Classes(classes @ 3..) = self.task { classes } else { 1 };
        let mut weights = vec![vec![0.0; self.features]; outputs];
        for output in &mut weights {
            for feature in support.iter() {
                let weight: f64 = random.sample(StandardNormal);
                output[feature] =
                    if self.task == Task::Regression { weight.signum() } else { weight };
            }
        }
        weights
    }

    fn label(&self, scores: &[f64]) -> f64 {
        match (self.task, scores) {
            (Task::Regression, _) => scores[0],
            (_, [score]) => score.signum(),
            _ => (1..).zip(scores).max_by(|a, b| a.1.total_cmp(b.1)).map_or(0, |top| top.0).into(),
        }
    }
}

impl Generator for Gaussian {
    fn examples(&self, split: Split) -> impl Iterator<Item = Example> {
        let weights = self.weights();
        let mut random = stream(self.seed, Some(split));
        let mut normal = move || random.sample::<f64, _>(StandardNormal);
        std::iter::repeat_with(move || {
            let features: Vec<_> = (1..=self.features as u64).map(|id| (id, normal())).collect();
            let score = |weights: &Vec<f64>| {
                let clean: f64 = weights.iter().zip(&features).map(|(w, (_, x))| w * x).sum();
                clean + self.noise * normal()
            };
            let scores: Vec<_> = weights.iter().map(score).collect();
            Example { label: self.label(&scores), features }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn test_labels_are_the_true_scores_plus_the_stated_noise() {
        let data = Gaussian { noise: 0.5, ..Gaussian::regression(10) };
        let weights = &data.weights()[0];
        assert_eq!(weights.iter().map(|w| w.abs()).sum::<f64>(), 5.0);
        let squared_residual = |row: Example| {
            let score: f64 = row.features.iter().zip(weights).map(|((_, x), w)| w * x).sum();
            (row.label - score).powi(2)
        };
        let total: f64 = data.examples(Split::Test).take(4000).map(squared_residual).sum();
        assert!((total / 4000.0 - 0.25).abs() < 0.02);
    }

    #[test]
    fn every_class_appears() {
        for (classes, expected) in [(2, vec![-1, 1]), (4, vec![1, 2, 3, 4])] {
            let data = Gaussian::classes(10, classes);
            let labels = data.examples(Split::Train).take(200).map(|row| row.label as i32);
            assert_eq!(Vec::from_iter(std::collections::BTreeSet::from_iter(labels)), expected);
        }
    }
}
