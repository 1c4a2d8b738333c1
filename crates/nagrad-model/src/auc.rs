//! The area under the ROC curve, in bounded memory.

/// The most scores that are held. Up to half as many distinct ones, the area is exact.
const CAPACITY: usize = 1 << 20;

/// The weight of the negative and the positive rows at each score.
#[derive(Default)]
pub(crate) struct ScoreHistogram {
    /// Each key sorts as its score does.
    entries: Vec<(u64, [f64; 2])>,
    /// How many low bits of the keys were dropped to make room.
    /// Scores that differ only in those count as tied.
    dropped: u32,
}

impl ScoreHistogram {
    pub(crate) fn add(&mut self, score: f64, positive: bool, weight: f64) {
        // Adding zero turns −0 into +0.
        let bits = (score + 0.0).to_bits();
        let key = if bits >> 63 == 1 { !bits } else { bits | 1 << 63 };
        self.entries
            .push((key >> self.dropped, if positive { [0.0, weight] } else { [weight, 0.0] }));
        if self.entries.len() == CAPACITY {
            self.merge_ties();
            while self.entries.len() > CAPACITY / 2 {
                self.dropped += 1;
                self.entries.iter_mut().for_each(|(key, _)| *key >>= 1);
                self.merge_ties();
            }
        }
    }

    fn merge_ties(&mut self) {
        self.entries.sort_unstable_by_key(|&(key, _)| key);
        self.entries.dedup_by(|(key, weights), (kept, sums)| {
            if key == kept {
                *sums = [sums[0] + weights[0], sums[1] + weights[1]];
            }
            key == kept
        });
    }

    /// At most about `points` points of the ROC curve; none unless both classes occur.
    pub(crate) fn curve(&mut self, points: usize) -> Vec<(f64, f64)> {
        self.merge_ties();
        let total =
            |class: usize| self.entries.iter().map(|(_, weights)| weights[class]).sum::<f64>();
        let (negatives, positives) = (total(0), total(1));
        if negatives == 0.0 || positives == 0.0 {
            return Vec::new();
        }
        let (mut curve, mut at, mut drawn) = (vec![(0.0, 0.0)], (0.0, 0.0), 0.0);
        for (_, [negative, positive]) in self.entries.iter().rev() {
            at = (at.0 + negative / negatives, at.1 + positive / positives);
            if at.0 + at.1 - drawn >= 2.0 / points as f64 {
                drawn = at.0 + at.1;
                curve.push((at.0.min(1.0), at.1.min(1.0)));
            }
        }
        curve.push((1.0, 1.0));
        curve
    }

    /// The chance that a positive row outscores a negative one, a tie counting half.
    pub(crate) fn area(mut self) -> Option<f64> {
        self.merge_ties();
        let (mut negatives, mut positives, mut won) = (0.0, 0.0, 0.0);
        for (_, [negative, positive]) in self.entries {
            won += positive * (negatives + negative / 2.0);
            negatives += negative;
            positives += positive;
        }
        (negatives > 0.0 && positives > 0.0).then(|| won / (negatives * positives))
    }
}
