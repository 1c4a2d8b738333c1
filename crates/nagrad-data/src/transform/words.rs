//! Free text as TF-IDF features: its words by Unicode's rules, the rare ones weighing more.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use unicode_segmentation::UnicodeSegmentation;

/// The most words that a column keeps: those that are in the most rows.
const MOST_WORDS: usize = 1 << 19;
/// In bytes. What is longer is no word of any language.
const LONGEST_WORD: usize = 100;

/// Hands `take` each distinct word of `text` in lower case, and how often it occurs.
fn count_words<'a>(lower: &'a str, mut take: impl FnMut(&'a str, usize)) {
    // The first bytes as a number settle nearly every comparison.
    let keyed = |word: &'a str| {
        (word.bytes().take(8).fold(0u64, |key, byte| key << 8 | u64::from(byte)), word)
    };
    let words = lower.unicode_words().filter(|word| word.len() <= LONGEST_WORD);
    let mut words: Vec<_> = words.map(keyed).collect();
    words.sort_unstable();
    words.chunk_by(|a, b| a == b).for_each(|repeats| take(repeats[0].1, repeats.len()));
}

fn lower_case(text: &str) -> String {
    let lower = text.to_lowercase();
    if lower.contains('’') { lower.replace('’', "'") } else { lower }
}

/// How many words a reader would see. A code such as `a1-b2-c3` is one, and a number is none.
pub(super) fn length(text: &str) -> usize {
    if text.is_ascii() && !text.contains(|it: char| it.is_whitespace() || ",;|".contains(it)) {
        return 1;
    }
    text.unicode_words().filter(|word| word.contains(char::is_alphabetic)).count()
}

/// Hands `push` each word that `idf` has, with the value (1 + ln count) · idf, scaled so that the
/// squares add up to 1. With no `idf` at all, every word's is 1. Says whether most words are unknown.
pub(super) fn features(
    text: &str,
    idf: &HashMap<String, f64>,
    mut push: impl FnMut(&str, f64),
) -> bool {
    let (lower, mut known, mut unknown) = (lower_case(text), Vec::new(), 0);
    count_words(&lower, |word, count| match idf.get(word).or(idf.is_empty().then_some(&1.0)) {
        Some(idf) if count == 1 => known.push((word, *idf)),
        Some(idf) => known.push((word, (1.0 + (count as f64).ln()) * idf)),
        None => unknown += 1,
    });
    let norm = known.iter().map(|(_, value)| value * value).sum::<f64>().sqrt();
    if norm > 0.0 {
        known.iter().for_each(|&(word, value)| push(word, value / norm));
    }
    unknown > known.len()
}

/// For each word, the rows that have it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct WordCounts(
    #[serde(serialize_with = "super::sorted::serialize")] HashMap<String, u64>,
);

impl WordCounts {
    pub(super) fn count(&mut self, text: &str) {
        count_words(&lower_case(text), |word, _| self.add_word(word, 1));
    }

    fn add_word(&mut self, word: &str, rows: u64) {
        match self.0.get_mut(word) {
            Some(count) => *count = count.saturating_add(rows),
            None => _ = self.0.insert(word.into(), rows),
        }
    }

    pub(super) fn add(&mut self, later: &Self) {
        later.0.iter().for_each(|(word, &rows)| self.add_word(word, rows));
        if self.0.len() > 4 * MOST_WORDS {
            self.keep_commonest();
        }
    }

    fn keep_commonest(&mut self) {
        if self.0.len() > MOST_WORDS {
            let mut words: Vec<_> = self.0.drain().collect();
            words.select_nth_unstable_by(MOST_WORDS, |a, b| (b.1, &a.0).cmp(&(a.1, &b.0)));
            self.0.extend(words.into_iter().take(MOST_WORDS));
        }
    }

    /// The share of a new row's words that can be expected to be unknown: that of those seen once.
    pub(super) fn novel(&self) -> f64 {
        let all: f64 = self.0.values().map(|&rows| rows as f64).sum();
        self.0.values().filter(|&&rows| rows == 1).count() as f64 / all.max(1.0)
    }

    /// Each word's inverse document frequency among this many rows, to four places.
    pub(super) fn idf(mut self, rows: u64) -> HashMap<String, f64> {
        self.keep_commonest();
        let idf = |with: u64| 1.0 + ((1.0 + rows as f64) / (1.0 + with as f64)).ln();
        self.0.into_iter().map(|(word, with)| (word, (idf(with) * 1e4).round() / 1e4)).collect()
    }
}
