use nagrad_core::sigmoid;
use rand::Rng;
use rand::seq::index::sample;
use rand_distr::StandardNormal;

use super::generator::{Example, Generator, Split, stream};

/// Documents in two classes, -1 and 1, as tf-idf rows of unit length.
///
/// The word of rank r is drawn in proportion to 1/r, as in natural text. Its id says nothing of
/// its rank. Labels follow a logistic model.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Corpus {
    /// The size of the vocabulary, at most [`Corpus::SPREAD`].
    pub features: u64,
    /// The mean number of distinct words in a row; at most a third of the vocabulary.
    pub row_length: usize,
    /// How many words have a true weight. They lie among the ten times as many commonest words.
    pub informative: usize,
    /// The standard deviation of the true log-odds.
    pub signal: f64,
    /// Spreads the same words over the ids up to [`Corpus::SPREAD`].
    pub spread_ids: bool,
    pub seed: u64,
}

/// A word's rank, from 0, and its value in a row.
type Word = (u64, f64);

impl Corpus {
    pub const SPREAD: u64 = 1 << 40;

    /// Rows have about 70 words, and from 200,000 rows a model learns to 80 to 85% accuracy.
    pub fn new(features: u64) -> Self {
        let informative = features.div_ceil(10).min(2000) as usize;
        Self { features, row_length: 70, informative, signal: 4.25, spread_ids: false, seed: 0 }
    }

    fn document(&self, random: &mut impl Rng) -> Vec<Word> {
        let mean = self.row_length.min((self.features / 3) as usize);
        let length = random.random_range(mean - mean / 2..=mean + mean / 2).max(1);
        let span = (self.features as f64).ln_1p();
        let (mut tokens, mut distinct) = (Vec::with_capacity(2 * length), 0);
        while distinct < length {
            let mut draw = || (random.random::<f64>() * span).exp() as u64 - 1;
            tokens.extend((distinct..length).map(|_| draw()));
            tokens.sort_unstable();
            distinct = tokens.chunk_by(u64::eq).count();
        }
        let tf_idf = |repeats: &[u64]| {
            let rarity = (2.0 + repeats[0] as f64).ln();
            (repeats[0], (repeats.len() as f64).sqrt() * rarity)
        };
        let mut words: Vec<Word> = tokens.chunk_by(u64::eq).map(tf_idf).collect();
        let norm = words.iter().map(|(_, value)| value * value).sum::<f64>().sqrt();
        words.iter_mut().for_each(|(_, value)| *value /= norm);
        words
    }

    /// The true log-odds of a document, centred and scaled on a pilot sample.
    fn log_odds(&self) -> impl Fn(&[Word]) -> f64 {
        const PILOT: usize = 1000;
        let mut random = stream(self.seed, None);
        let common = self.informative.saturating_mul(10).min(self.features as usize);
        let mut weights = vec![0.0; common];
        for rank in sample(&mut random, common, self.informative.min(common)) {
            weights[rank] = random.sample(StandardNormal);
        }
        let score = move |words: &[Word]| -> f64 {
            words.iter().map_while(|&(rank, x)| Some(weights.get(rank as usize)? * x)).sum()
        };
        let pilot: Vec<_> = (0..PILOT).map(|_| score(&self.document(&mut random))).collect();
        let mean = pilot.iter().sum::<f64>() / PILOT as f64;
        let variance = pilot.iter().map(|s| (s - mean).powi(2)).sum::<f64>() / PILOT as f64;
        let scale = self.signal / variance.sqrt().max(1e-9);
        move |words| scale * (score(words) - mean)
    }

    /// Maps a rank to an id, one to one and without a table: it scrambles the bits, and repeats
    /// that until the result is in range.
    fn id(&self, rank: u64) -> u64 {
        let ids = if self.spread_ids { Self::SPREAD } else { self.features };
        let mask = ids.next_power_of_two() - 1;
        let round = |x: u64| {
            let x =
                x.wrapping_mul(0x9E37_79B9_7F4A_7C15).wrapping_add(0x632B_E59B_D9B4_E019) & mask;
            x ^ (x >> (mask.count_ones() / 2 + 1))
        };
        let mut x = rank;
        loop {
            x = round(round(round(x)));
            if x < ids {
                return x + 1;
            }
        }
    }
}

impl Generator for Corpus {
    fn examples(&self, split: Split) -> impl Iterator<Item = Example> {
        let log_odds = self.log_odds();
        let mut random = stream(self.seed, Some(split));
        std::iter::repeat_with(move || {
            let mut words = self.document(&mut random);
            let positive = random.random::<f64>() < sigmoid(log_odds(&words));
            words.iter_mut().for_each(|(rank, _)| *rank = self.id(*rank));
            words.sort_unstable_by_key(|&(id, _)| id);
            Example { label: if positive { 1.0 } else { -1.0 }, features: words }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_are_a_permutation_from_one() {
        for features in [1, 2, 3, 1000, 1024, 1025] {
            let mut ids: Vec<_> = (0..features).map(|r| Corpus::new(features).id(r)).collect();
            ids.sort_unstable();
            assert_eq!(ids, Vec::from_iter(1..=features));
        }
    }

    #[test]
    fn rows_are_sorted_of_unit_length_and_of_the_stated_size() {
        let rows: Vec<_> = Corpus::new(1_000_000).examples(Split::Train).take(1000).collect();
        for Example { features, .. } in &rows {
            assert!(features.is_sorted_by(|a, b| a.0 < b.0));
            assert!((features.iter().map(|(_, x)| x * x).sum::<f64>() - 1.0).abs() < 1e-12);
        }
        assert!((68_000..72_000).contains(&rows.iter().map(|r| r.features.len()).sum::<usize>()));
        assert!((440..560).contains(&rows.iter().filter(|row| row.label > 0.0).count()));
    }

    #[test]
    fn spreading_changes_only_the_ids() {
        let plain = Corpus::new(5000);
        let first = |corpus: Corpus| corpus.examples(Split::Train).next().unwrap().features;
        let (near, far) = (first(plain), first(Corpus { spread_ids: true, ..plain }));
        assert!(far.last().unwrap().0 > Corpus::SPREAD / 2);
        let values = |row: &[Word]| {
            let mut values: Vec<_> = row.iter().map(|&(_, value)| value).collect();
            values.sort_by(f64::total_cmp);
            values
        };
        assert_eq!(values(&near), values(&far));
    }
}
