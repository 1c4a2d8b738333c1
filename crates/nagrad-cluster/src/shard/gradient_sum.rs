//! From pushes to the gradient of one step.

use nagrad_optim::Gradient;

const ABSENT: u32 = u32::MAX;

/// A pull, and later its push.
#[derive(Default)]
pub(crate) struct Round {
    pub(crate) coordinates: Vec<u32>,
    /// The gradients of this segment that had been applied when the pull was answered.
    pub(crate) version: u64,
    pub(crate) values: Vec<f64>,
    pub(crate) loss: f64,
}

/// Pushes added up into one gradient.
#[derive(Default)]
pub(crate) struct GradientSum {
    coordinates: Vec<u32>,
    values: Vec<f64>,
    table_change: Vec<f64>,
    loss: f64,
    /// The place of each coordinate that was added.
    places: Vec<u32>,
}

impl GradientSum {
    pub(crate) fn clear(&mut self) {
        for &coordinate in &self.coordinates {
            if let Some(place) = self.places.get_mut(coordinate as usize) {
                *place = ABSENT;
            }
        }
        self.coordinates.clear();
        self.values.clear();
        self.table_change.clear();
        self.loss = 0.0;
    }

    /// `fraction` is the batch's share of its worker's table, if there is one.
    pub(crate) fn take(&mut self, round: Round, weight: f64, fraction: Option<f64>) {
        if let Some(fraction) = fraction {
            self.table_change.extend(round.values.iter().map(|value| value * fraction));
        }
        (self.coordinates, self.values, self.loss) =
            (round.coordinates, round.values, weight * round.loss);
        self.values.iter_mut().for_each(|value| *value *= weight);
    }

    pub(crate) fn add(&mut self, round: &Round, fraction: Option<f64>) {
        let needed = round.coordinates.iter().max().map_or(0, |&last| last as usize + 1);
        self.places.resize(self.places.len().max(needed), ABSENT);
        for (&coordinate, &value) in round.coordinates.iter().zip(&round.values) {
            let place = &mut self.places[coordinate as usize];
            if *place == ABSENT {
                *place = self.coordinates.len() as u32;
                self.coordinates.push(coordinate);
                self.values.push(0.0);
                self.table_change.extend(fraction.map(|_| 0.0));
            }
            self.values[*place as usize] += value;
            if let Some(fraction) = fraction {
                self.table_change[*place as usize] += value * fraction;
            }
        }
        self.loss += round.loss;
    }

    pub(crate) fn gradient(&self) -> Gradient<'_> {
        let Self { coordinates, values, table_change, loss, .. } = self;
        Gradient { coordinates, values, table_change, loss: *loss }
    }
}
