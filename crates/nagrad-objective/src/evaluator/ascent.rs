//! Dual coordinate ascent: each row in turn gets its best slopes, and the weights follow at once.
//!
//! With v the mean of x·slopes over the rows, the weights are soft-thresholded entries of the table
//! (pull·centre − v)/(l2 + pull). One thread does all the steps. Threads or workers that each kept
//! weights of their own (CoCoA) would correct the same errors, and then converge far more slowly.

use std::ops::RangeInclusive;

use nagrad_core::{Result, squared_length};
use prefetch_index::prefetch_index;
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_pcg::Pcg64Mcg;

use super::dual_step;
use super::frequencies::{Frequencies, WIDEST};
use super::multipliers::DualState;
use super::partition::Partition;
use super::row_loss::RowLoss;
use super::row_range::{Page, ReadFrom};
use super::sparse::SparseRow;
use crate::oracle::Ascent;
use crate::vector::add_scaled;

/// What a visit costs besides its values, in values read.
const VISIT: usize = 15;
/// A centre that moves after every sweep would run away from rows that are seldom visited.
const FREQUENCIES_UNDER_A_PULL: RangeInclusive<f64> = 0.25..=5.0;

/// All the rows, and how they are read.
pub(super) struct Sweeper<'a> {
    pub partitions: &'a [Partition],
    pub source: ReadFrom,
    /// The most pages to hold at once.
    pub window: usize,
    pub row_loss: RowLoss,
}

/// A partition, the number of one of its pages, and the index of its first row among all.
type Place<'a> = (&'a Partition, usize, usize);

/// The training rows of some pages.
#[derive(Default)]
struct Window<'a> {
    rows: Vec<Example<'a>>,
    /// Their indices among all.
    indices: Vec<u32>,
    /// The values that a pass over the pages reads.
    values: usize,
}

/// All that a visit needs of a row, in one line of the cache.
#[repr(align(64))]
struct Example<'a> {
    columns: &'a [u32],
    values: &'a [f32],
    /// The y of a single score, or else the class.
    label: f64,
    offset: f64,
    /// How far the table falls along the row for each unit by which its slope rises.
    rate: f64,
    /// The same for its own score, at most.
    stiffness: f64,
}

impl<'a> Example<'a> {
    #[inline(always)]
    fn entries(&self) -> SparseRow<'a> {
        SparseRow::new(self.columns, self.values)
    }
}

/// The dual point, and the table that follows from it.
struct Iterate {
    slopes: Vec<f64>,
    frequencies: Frequencies,
    table: Vec<f64>,
    threshold: f64,
    intercept: f64,
    random: Pcg64Mcg,
    /// The present sweep, as places in its window.
    order: Vec<u32>,
    /// The values read and written.
    work: usize,
}

impl<'a> Sweeper<'a> {
    /// `centre` is a table by column, and `sums` is v for the slopes in `state`. Returns the point as
    /// such a table, and the passes taken.
    pub(super) fn run(
        &self,
        ascent: &Ascent,
        state: &mut DualState,
        mut centre: Vec<f64>,
        sums: Vec<f64>,
    ) -> Result<(Vec<f64>, f64)> {
        let &Ascent { penalty, pull, intercept, .. } = ascent;
        let (width, rate) = (self.row_loss.width, 1.0 / (penalty.l2 + pull));
        let weights = centre.len() - width;
        // How far an entry moves with its centre.
        let tie = |entry: usize| if entry < weights { pull * rate } else { 1.0 };
        let mut table = sums;
        for (entry, (sum, centre)) in table.iter_mut().zip(&centre).enumerate() {
            *sum =
                tie(entry) * centre - rate * *sum * if entry < weights { 1.0 } else { intercept };
        }
        let mut random = Pcg64Mcg::seed_from_u64(ascent.focus.round.into());
        let range = if pull > 0.0 { FREQUENCIES_UNDER_A_PULL } else { WIDEST };
        let rows = state.slopes.len() / width;
        let mut at = Iterate {
            slopes: std::mem::take(&mut state.slopes),
            frequencies: Frequencies::new(rows, &state.frequencies, range, &mut random),
            table,
            threshold: penalty.l1 * rate,
            intercept,
            random,
            order: Vec::new(),
            work: 0,
        };

        // Under a pull the iterates circle the optimum, and their mean is much nearer.
        let mut totals = (pull > 0.0).then(|| (vec![0.0; centre.len()], vec![0.0; rows * width]));
        let mut places = self.places();
        let resident = (places.len() <= self.window).then(|| self.pages(&places)).transpose()?;
        let resident = resident.as_ref().map(|pages| self.list(&places, pages, rate, intercept));
        let (mut sweeps, mut passes) = (0.0, 0.0);
        while sweeps == 0.0 || passes + 0.5 * passes / sweeps < ascent.passes {
            let pass = match &resident {
                Some(window) => at.sweep(self.row_loss, window),
                None => {
                    places.shuffle(&mut at.random);
                    let sweep = |places| {
                        let pages = self.pages(places)?;
                        Ok(at.sweep(self.row_loss, &self.list(places, &pages, rate, intercept)))
                    };
                    places.chunks(self.window).map(sweep).sum::<Result<usize>>()?
                }
            };
            sweeps += 1.0;
            // Listing the visits is work too, even if few rows are in training.
            passes = f64::max(at.work as f64 / (2 * pass).max(1) as f64, sweeps / 20.0);
            let first = if pull > 0.0 { 0 } else { weights };
            for (entry, centre) in (first..).zip(&mut centre[first..]) {
                let threshold = if entry < weights { at.threshold } else { 0.0 };
                let weight = shrunk(at.table[entry], threshold);
                at.table[entry] += tie(entry) * (weight - *centre);
                *centre = weight;
            }
            if let Some((points, slopes)) = &mut totals {
                add_scaled(points, 1.0, &centre);
                add_scaled(slopes, 1.0, &at.slopes);
            }
        }
        let point = match totals {
            Some((mut point, slopes)) => {
                let (loss, mean) = (self.row_loss.loss, |total: f64| total / sweeps);
                let (low, high) = (loss.slope_range(1.0).0, loss.slope_range(-1.0).1);
                at.slopes = slopes.into_iter().map(|it| mean(it).clamp(low, high)).collect();
                point.iter_mut().for_each(|total| *total = mean(*total));
                point
            }
            None => {
                at.table[..weights].iter_mut().for_each(|it| *it = shrunk(*it, at.threshold));
                at.table[weights..].copy_from_slice(&centre[weights..]);
                at.table
            }
        };
        *state = DualState { slopes: at.slopes, frequencies: at.frequencies.save() };
        Ok((point, passes))
    }

    fn places(&self) -> Vec<Place<'a>> {
        let (mut places, mut first) = (Vec::new(), 0);
        for partition in self.partitions {
            let numbers = 0..partition.rows.pages(self.source);
            places.extend(numbers.map(|number| (partition, number, first)));
            first += partition.targets.len();
        }
        places
    }

    fn pages(&self, places: &[Place<'a>]) -> Result<Vec<Page<'a>>> {
        places.iter().map(|(it, number, _)| it.rows.page(self.source, *number)).collect()
    }

    fn list<'b>(
        &self,
        places: &[Place],
        pages: &'b [Page],
        rate: f64,
        intercept: f64,
    ) -> Window<'b> {
        let count = pages.iter().map(Page::len).sum();
        let (rows, indices) = (Vec::with_capacity(count), Vec::with_capacity(count));
        let mut window = Window { rows, indices, values: 0 };
        for (page, &(partition, _, first)) in pages.iter().zip(places) {
            page.for_each(|row, SparseRow { columns, values, .. }| {
                window.values += values.len() + VISIT;
                let (target, rate) = (partition.targets[row], rate * partition.shares[row]);
                if rate > 0.0 {
                    let label = match self.row_loss.width {
                        1 => self.row_loss.label(target, 0),
                        _ => target,
                    };
                    let stiffness = rate * (squared_length(values) + intercept);
                    let offset = partition.offset(row);
                    window.rows.push(Example { columns, values, label, offset, rate, stiffness });
                    window.indices.push((first + row) as u32);
                }
            });
        }
        window
    }
}

impl Iterate {
    /// Visits the rows in a random order. Returns the values that a pass over them reads.
    fn sweep(&mut self, row_loss: RowLoss, window: &Window) -> usize {
        let mut order = std::mem::take(&mut self.order);
        self.frequencies.schedule(&window.indices, &mut order, &mut self.random);
        match row_loss.width {
            1 => self.visit_each(row_loss, window, &order),
            _ => self.visit_each_softmax(row_loss, window, &order),
        }
        self.order = order;
        window.values
    }

    fn visit_each(&mut self, row_loss: RowLoss, window: &Window, order: &[u32]) {
        let (last, threshold) = (self.table.len() - 1, self.threshold);
        for visit in 0..order.len() {
            let (row, index) = self.fetch(window, &order[visit..], 1);
            let (x, intercept) = (row.entries(), self.table[last]);
            let product = match threshold > 0.0 {
                true => x.dot(&self.table, |entry| shrunk(entry, threshold)),
                false => x.dot(&self.table, |entry| entry),
            };
            let (old, score) = (self.slopes[index], product + intercept + row.offset);
            let new = dual_step::scalar(row_loss.loss, (score, row.label), old, row.stiffness);
            if new != old {
                let factor = -row.rate * (new - old);
                x.scatter(&[factor], &mut self.table);
                self.table[last] = intercept + self.intercept * factor;
                self.slopes[index] = new;
            }
            self.count(row, index, (new - old) * (new - old));
        }
    }

    fn visit_each_softmax(&mut self, row_loss: RowLoss, window: &Window, order: &[u32]) {
        let width = row_loss.width;
        let (first_intercept, mut step) =
            (self.table.len() - width, dual_step::Softmax::new(width));
        let [mut scores, mut new, mut factors, mut intercepts] =
            std::array::from_fn(|_| vec![0.0; width]);
        for visit in 0..order.len() {
            let (row, index) = self.fetch(window, &order[visit..], width);
            row.entries().gather(&self.table, &mut scores);
            let old = &mut self.slopes[index * width..][..width];
            step.solve(row_loss, (&scores, row.label), old, row.stiffness, &mut new);
            let mut change = 0.0;
            for (factor, (old, new)) in factors.iter_mut().zip(old.iter_mut().zip(&new)) {
                *factor = -row.rate * (new - *old);
                change += (new - *old) * (new - *old);
                *old = *new;
            }
            intercepts.copy_from_slice(&self.table[first_intercept..]);
            row.entries().scatter(&factors, &mut self.table);
            add_scaled(&mut intercepts, self.intercept, &factors);
            self.table[first_intercept..].copy_from_slice(&intercepts);
            self.count(row, index, change);
        }
    }

    /// The first of the `coming` rows, with its index. Asks the cache for what later ones will need,
    /// in three stages: the example, then its entries, then their places in the table.
    #[inline(always)]
    fn fetch<'a>(
        &self,
        window: &'a Window,
        coming: &[u32],
        width: usize,
    ) -> (&'a Example<'a>, usize) {
        let place = |ahead: usize| coming[ahead] as usize;
        if coming.len() > 8 {
            prefetch_index(&window.rows, place(8));
            prefetch_index(&window.indices, place(8));
            window.rows[place(4)].entries().prefetch_entries();
            let index = window.indices[place(4)] as usize;
            prefetch_index(&self.slopes, index * width);
            self.frequencies.prefetch(index);
            let next = window.rows[place(1)].entries();
            SparseRow { ahead: next.columns, ..next }.prefetch(&self.table, width);
        }
        (&window.rows[place(0)], window.indices[place(0)] as usize)
    }

    /// `change` is the squared length of the step in the slopes.
    #[inline(always)]
    fn count(&mut self, row: &Example, index: usize, change: f64) {
        self.work += (row.values.len() + VISIT) << usize::from(change > 0.0);
        self.frequencies.record(index, row.rate * row.stiffness * change);
    }
}

#[inline(always)]
fn shrunk(entry: f64, threshold: f64) -> f64 {
    let above = if entry < threshold { entry } else { threshold };
    entry - if above > -threshold { above } else { -threshold }
}
