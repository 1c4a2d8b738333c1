//! A rule's numbers for its *live* coordinates: those whose state is not all zeros.
//!
//! They are packed into columns, so that a *sweep* (a loop over all of them) costs nothing for the
//! other coordinates and uses vector instructions. A coordinate's *place* is its row in the columns.

use multiversion::multiversion;

use crate::{Archive, Gradient, Mass, Setup, shrink};

const ABSENT: u32 = u32::MAX;

/// In place of a column's name: every step overwrites the column, so it is not saved.
pub(crate) const SCRATCH: &str = "";

/// A sweep zeroes numbers below this before they decay into the slow subnormal range.
const NEGLIGIBLE: f64 = 1e-290;

/// `N` numbers for each live coordinate, a column each; every other coordinate is all zeros.
/// The intercepts are always live, and take the first [`free`](Self::free) places.
#[derive(Clone, Debug)]
pub(crate) struct LiveSet<const N: usize> {
    places: Vec<u32>,
    coordinates: Vec<u32>,
    columns: Vec<Vec<f64>>,
    free: usize,
    /// A gradient by place, while a step lasts; zeros otherwise.
    pending: Vec<f64>,
}

impl<const N: usize> LiveSet<N> {
    /// `begin` gives the numbers of a coordinate whose starting weight is not zero.
    pub(crate) fn new(setup: &Setup, start: &[f64], begin: impl Fn(f64) -> [f64; N]) -> Self {
        let mut live = Self {
            places: vec![ABSENT; setup.coordinates()],
            coordinates: Vec::new(),
            columns: vec![Vec::new(); N],
            free: setup.free,
            pending: Vec::new(),
        };
        for coordinate in setup.constrained..setup.coordinates() {
            live.admit(coordinate as u32);
        }
        for (coordinate, &weight) in (0..).zip(start).filter(|&(_, &weight)| weight != 0.0) {
            let place = live.admit(coordinate);
            for (column, value) in live.columns.iter_mut().zip(begin(weight)) {
                column[place] = value;
            }
        }
        live
    }

    pub(crate) fn free(&self) -> usize {
        self.free
    }

    /// The coordinate in each place.
    pub(crate) fn coordinates(&self) -> &[u32] {
        &self.coordinates
    }

    /// The coordinates from this one on are intercepts.
    pub(crate) fn constrained(&self) -> u32 {
        (self.places.len() - self.free) as u32
    }

    pub(crate) fn columns(&self) -> [&[f64]; N] {
        std::array::from_fn(|column| self.columns[column].as_slice())
    }

    pub(crate) fn columns_mut(&mut self) -> [&mut [f64]; N] {
        let mut columns = self.columns.iter_mut();
        std::array::from_fn(|_| columns.next().map_or(&mut [][..], Vec::as_mut_slice))
    }

    #[inline]
    pub(crate) fn column_mut(&mut self, column: usize) -> &mut [f64] {
        &mut self.columns[column]
    }

    /// The place of a coordinate, which joins with zeros if it is not live.
    #[inline]
    pub(crate) fn admit(&mut self, coordinate: u32) -> usize {
        let place = &mut self.places[coordinate as usize];
        if *place == ABSENT {
            *place = self.coordinates.len() as u32;
            self.coordinates.push(coordinate);
            self.columns.iter_mut().for_each(|column| column.push(0.0));
        }
        *place as usize
    }

    #[inline]
    pub(crate) fn get(&self, coordinate: u32) -> [f64; N] {
        match self.places[coordinate as usize] {
            ABSENT => [0.0; N],
            place => self.columns().map(|column| column[place as usize]),
        }
    }

    /// Drops every constrained coordinate, and shows `visit` the numbers that it had.
    pub(crate) fn drain(&mut self, mut visit: impl FnMut(u32, [f64; N])) {
        let columns = self.columns();
        for (place, &coordinate) in self.coordinates.iter().enumerate().skip(self.free) {
            visit(coordinate, columns.map(|column| column[place]));
        }
        self.coordinates.drain(self.free..).for_each(|at| self.places[at as usize] = ABSENT);
        self.columns.iter_mut().for_each(|column| *column = column[..self.free].to_vec());
    }

    /// Changes the numbers of one coordinate, which joins if it is not live.
    #[inline]
    pub(crate) fn update(&mut self, coordinate: u32, change: impl FnOnce([f64; N]) -> [f64; N]) {
        let place = self.admit(coordinate);
        let cells = self.columns_mut().map(|column| &mut column[place]);
        let changed = change(std::array::from_fn(|column| *cells[column]));
        cells.into_iter().zip(changed).for_each(|(cell, value)| *cell = value);
    }

    /// [`update`](Self::update)s every live coordinate in turn.
    pub(crate) fn update_all(&mut self, mut change: impl FnMut(u32, [f64; N]) -> [f64; N]) {
        for place in 0..self.coordinates.len() {
            let coordinate = self.coordinates[place];
            self.update(coordinate, |numbers| change(coordinate, numbers));
        }
    }

    /// Sweeps with a threshold or a penalty, which `change` gets as zero for the intercepts.
    /// Make `change` a `move` closure: what it borrows would be read anew after every write.
    pub(crate) fn sweep(&mut self, amount: f64, change: impl Fn([f64; N], f64) -> [f64; N] + Copy) {
        self.step(&Gradient::default(), amount, move |numbers, _, amount| change(numbers, amount));
    }

    /// A [`sweep`](Self::sweep) that changes only the first column, given the second.
    pub(crate) fn sweep_first(
        &mut self,
        amount: f64,
        change: impl Fn(f64, f64, f64) -> f64 + Copy,
    ) {
        let [first, second, ..] = &mut self.columns[..] else { return };
        for (span, amount) in [(0..self.free, 0.0), (self.free..first.len(), amount)] {
            sweep([&mut first[span.clone()]], &second[span], move |[x], y| [change(x, y, amount)]);
        }
    }

    /// A [`sweep`](Self::sweep) in which `change` gets each coordinate's gradient too.
    pub(crate) fn step(
        &mut self,
        gradient: &Gradient,
        amount: f64,
        change: impl Fn([f64; N], f64, f64) -> [f64; N] + Copy,
    ) {
        let mut pending = std::mem::take(&mut self.pending);
        pending.resize(self.coordinates.len() + gradient.coordinates.len(), 0.0);
        gradient.nonzeros().for_each(|(coordinate, g)| pending[self.admit(coordinate)] = g);
        for (span, amount) in [(0..self.free, 0.0), (self.free..self.coordinates.len(), amount)] {
            let columns = self.columns_mut().map(|column| &mut column[span.clone()]);
            sweep(columns, &pending[span], move |numbers, g| change(numbers, g, amount));
        }
        for (coordinate, _) in gradient.nonzeros() {
            pending[self.places[coordinate as usize] as usize] = 0.0;
        }
        self.pending = pending;
    }

    /// The squared length of a column, summed in lanes so that the additions overlap.
    pub(crate) fn squares(&self, column: usize) -> f64 {
        let mut lanes = [0.0; 8];
        let (chunks, rest) = self.columns[column].as_chunks::<8>();
        for chunk in chunks {
            lanes.iter_mut().zip(chunk).for_each(|(sum, x)| *sum += x * x);
        }
        lanes.into_iter().chain(rest.iter().map(|x| x * x)).sum()
    }

    /// Applies a threshold to the first column.
    pub(crate) fn shrink(&mut self, threshold: f64) {
        shrink::shrink(&mut self.columns[0][self.free..], threshold);
    }

    /// The same in a metric V, when the second column holds 1/V.
    pub(crate) fn shrink_weighted(&mut self, threshold: f64) {
        if let [values, rates, ..] = &mut self.columns[..] {
            shrink::shrink_weighted(&mut values[self.free..], &rates[self.free..], threshold);
        }
    }

    /// What a threshold would leave of the first column.
    pub(crate) fn mass(&self, threshold: f64) -> Mass {
        shrink::mass(&self.columns[0][self.free..], threshold)
    }

    /// The same in a metric V, when the second column holds 1/V.
    pub(crate) fn mass_weighted(&self, threshold: f64) -> Mass {
        let [values, rates] = [0, 1].map(|column| &self.columns[column][self.free..]);
        shrink::mass_weighted(values, rates, threshold)
    }

    /// Writes `value` of each of these coordinates' numbers; zero for those that are not live.
    pub(crate) fn gather(
        &self,
        coordinates: &[u32],
        out: &mut [f64],
        value: impl Fn([f64; N]) -> f64,
    ) {
        let columns = self.columns();
        for (out, &coordinate) in out.iter_mut().zip(coordinates) {
            *out = match self.places[coordinate as usize] {
                ABSENT => 0.0,
                place => value(columns.map(|column| column[place as usize])),
            };
        }
    }

    /// Writes `value` of every live coordinate's numbers into a vector of all coordinates.
    pub(crate) fn scatter(&self, out: &mut [f64], value: impl Fn([f64; N]) -> f64) {
        let columns = self.columns();
        for (place, &coordinate) in self.coordinates.iter().enumerate() {
            out[coordinate as usize] = value(columns.map(|column| column[place]));
        }
    }

    /// Drops the constrained coordinates whose numbers are all zero.
    pub(crate) fn prune(&mut self) {
        self.prune_by(N);
    }

    /// Drops the constrained coordinates whose first `columns` numbers are zero.
    pub(crate) fn prune_by(&mut self, columns: usize) {
        for place in (self.free..self.coordinates.len()).rev() {
            if self.columns[..columns].iter().all(|column| column[place] == 0.0) {
                self.places[self.coordinates.swap_remove(place) as usize] = ABSENT;
                for column in &mut self.columns {
                    column.swap_remove(place);
                }
                if let Some(&moved) = self.coordinates.get(place) {
                    self.places[moved as usize] = place as u32;
                }
            }
        }
    }

    /// Stores each column under its name. The order of the coordinates is kept, because the
    /// rounding of sums depends on it, and a load rebuilds their places from it.
    pub(crate) fn persist(&mut self, archive: &mut Archive, names: [&str; N]) {
        archive.value("coordinates", &mut self.coordinates);
        for (name, column) in names.into_iter().zip(&mut self.columns) {
            if name == SCRATCH {
                column.resize(self.coordinates.len(), 0.0);
            } else {
                archive.vector(name, column, self.coordinates.len());
            }
        }
        archive.require("coordinates", || {
            let intercepts = self.constrained()..self.places.len() as u32;
            self.places.fill(ABSENT);
            let is_new = |(place, &coordinate): (u32, &u32)| {
                let own = self.places.get_mut(coordinate as usize);
                own.is_some_and(|own| std::mem::replace(own, place) == ABSENT)
            };
            (0..).zip(&self.coordinates).all(is_new)
                && self.coordinates.iter().copied().take(self.free).eq(intercepts)
        });
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn sweep<const N: usize, F: Fn([f64; N], f64) -> [f64; N]>(
    columns: [&mut [f64]; N],
    gradient: &[f64],
    change: F,
) {
    // Cutting to one length here lets the compiler drop the bounds checks, and so vectorise.
    let mut columns = columns;
    for column in &mut columns {
        *column = &mut std::mem::take(column)[..gradient.len()];
    }
    for (place, &g) in gradient.iter().enumerate() {
        let changed = change(std::array::from_fn(|column| columns[column][place]), g);
        for (column, value) in columns.iter_mut().zip(changed) {
            column[place] = if value.abs() < NEGLIGIBLE { 0.0 } else { value };
        }
    }
}
