//! State for rules that sweep: only the coordinates in play, packed for vector instructions.

use serde::{Deserialize, Serialize};

use crate::Setup;

const ABSENT: u32 = u32::MAX;

/// `N` numbers for each live coordinate, a column each; every other coordinate is all zeros.
/// The intercepts are always live, and take the first [`free`](Self::free) places.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Live<const N: usize> {
    places: Vec<u32>,
    coordinates: Vec<u32>,
    columns: Vec<Vec<f64>>,
    free: usize,
}

impl<const N: usize> Live<N> {
    /// `begin` gives the numbers of a coordinate whose starting weight is not zero.
    pub(crate) fn new(setup: &Setup, start: &[f64], begin: impl Fn(f64) -> [f64; N]) -> Self {
        let mut live = Self {
            places: vec![ABSENT; setup.coordinates()],
            coordinates: Vec::new(),
            columns: vec![Vec::new(); N],
            free: setup.free,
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

    pub(crate) fn columns(&self) -> [&[f64]; N] {
        std::array::from_fn(|column| self.columns[column].as_slice())
    }

    pub(crate) fn columns_mut(&mut self) -> [&mut [f64]; N] {
        let mut columns = self.columns.iter_mut();
        std::array::from_fn(|_| columns.next().map_or(&mut [][..], Vec::as_mut_slice))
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
        for place in (self.free..self.coordinates.len()).rev() {
            if self.columns.iter().all(|column| column[place] == 0.0) {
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
}
