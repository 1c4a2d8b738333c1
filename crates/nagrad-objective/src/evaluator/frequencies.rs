//! How often dual ascent visits each row: the adaptive coordinate frequencies of Glasmachers and Dogan.
//!
//! A row whose last step gained more than the usual is visited more often, and one that gained less,
//! more rarely. On a weakly penalised problem, a few rows that contradict each other need most of
//! the steps, and the many that are safely right need almost none.

use std::ops::RangeInclusive;

use rand::Rng;
use rand::seq::SliceRandom;

/// A step that gains nothing lowers the row's frequency by about this share.
const ADAPTATION: f64 = 0.2;
pub(super) const WIDEST: RangeInclusive<f64> = 0.1..=20.0;

pub(super) struct Frequencies {
    rows: Vec<Row>,
    range: RangeInclusive<f64>,
    /// The running mean of the steps' gains. The first sweep only measures it.
    usual_gain: Option<f64>,
    gains: f64,
    /// The share of one step in a sweep.
    step_share: f64,
}

struct Row {
    frequency: f32,
    /// The fraction of a visit that is left over from earlier sweeps.
    credit: f32,
}

impl Frequencies {
    /// Goes on from `saved` frequencies. Rows past their end have a frequency of 1.
    pub(super) fn new(
        count: usize,
        saved: &[f64],
        range: RangeInclusive<f64>,
        random: &mut impl Rng,
    ) -> Self {
        let frequencies = saved.iter().chain(std::iter::repeat(&1.0)).take(count);
        let row = |&frequency: &f64| Row { frequency: frequency as f32, credit: random.random() };
        let rows = frequencies.map(row).collect();
        Self { rows, range, usual_gain: None, gains: 0.0, step_share: 0.0 }
    }

    /// Writes the order of a sweep over `rows`, as places among them. It has about one visit a row.
    pub(super) fn schedule(&mut self, rows: &[u32], order: &mut Vec<u32>, random: &mut impl Rng) {
        if self.usual_gain.is_none() && self.gains > 0.0 {
            self.usual_gain = Some(self.gains * self.step_share);
        }
        self.step_share = 1.0 / rows.len().max(1) as f64;
        let total: f64 = rows.iter().map(|&row| f64::from(self.rows[row as usize].frequency)).sum();
        let unit = (rows.len() as f64 / total) as f32;
        order.clear();
        for (place, &row) in (0..).zip(rows) {
            let Row { frequency, credit } = &mut self.rows[row as usize];
            let due = *credit + unit * *frequency;
            let visits = due as u32;
            *credit = due - visits as f32;
            // Writing a few in any case avoids a branch that nothing predicts.
            let length = order.len() + visits as usize;
            order.extend_from_slice(&[place; 4]);
            order.resize(length, place);
        }
        order.shuffle(random);
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, row: usize) {
        prefetch_index::prefetch_index(&self.rows, row);
    }

    #[inline(always)]
    pub(super) fn record(&mut self, row: usize, gain: f64) {
        let Some(usual) = &mut self.usual_gain else { return self.gains += gain };
        let frequency = &mut self.rows[row].frequency;
        let change = ADAPTATION * (gain / *usual - 1.0);
        // The first terms of e^change.
        let wanted = f64::from(*frequency) * (1.0 + change * (1.0 + change / 2.0));
        *frequency = wanted.max(*self.range.start()).min(*self.range.end()) as f32;
        *usual += (gain - *usual) * self.step_share;
    }

    pub(super) fn save(&self) -> Vec<f64> {
        self.rows.iter().map(|row| row.frequency.into()).collect()
    }
}
