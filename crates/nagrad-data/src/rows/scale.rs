//! Centres and scales the columns of loaded rows.

use nagrad_core::Row;
use serde::{Deserialize, Serialize};

/// A column's value x becomes (x − centre)·factor.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scale {
    pub centre: f64,
    pub factor: f64,
}

impl Scale {
    pub const NONE: Self = Self { centre: 0.0, factor: 1.0 };
}

/// Applies each slot's scale to one row after another.
pub(super) struct RowScaler {
    columns: Vec<ScaledColumn>,
    /// The slots with a centre, and what becomes of a zero in each. Every row starts from these.
    zeros: Vec<(u32, f64)>,
    slots: Vec<u32>,
    values: Vec<f64>,
}

struct ScaledColumn {
    /// What takes a stored value from its origin to its centre.
    shift: f64,
    factor: f64,
    /// Its place in `zeros`.
    place: Option<u32>,
}

impl RowScaler {
    pub(super) fn new(scales: &[Scale], origins: &[f64]) -> Self {
        let mut zeros = Vec::new();
        let column = |(slot, &Scale { centre, factor }): (usize, &Scale)| {
            let place = (centre != 0.0).then_some(zeros.len() as u32);
            zeros.extend(place.map(|_| (slot as u32, -centre * factor)));
            ScaledColumn { shift: origins.get(slot).unwrap_or(&0.0) - centre, factor, place }
        };
        let columns = scales.iter().enumerate().map(column).collect();
        Self { columns, zeros, slots: Vec::new(), values: Vec::new() }
    }

    /// The row's slots and values, without those that have become zero.
    pub(super) fn apply(&mut self, row: Row) -> (&[u32], &[f64]) {
        let Self { columns, zeros, slots, values } = self;
        slots.clear();
        values.clear();
        slots.extend(zeros.iter().map(|&(slot, _)| slot));
        values.extend(zeros.iter().map(|&(_, value)| value));
        for (&slot, &value) in row.slots.iter().zip(row.values) {
            let ScaledColumn { shift, factor, place } = columns[slot as usize];
            let value = (f64::from(value) + shift) * factor;
            match place {
                Some(place) => values[place as usize] = value,
                None => {
                    slots.push(slot);
                    values.push(value);
                }
            }
        }
        if values.contains(&0.0) {
            let mut kept = values.iter().map(|&value| value != 0.0);
            slots.retain(|_| kept.next() == Some(true));
            values.retain(|&value| value != 0.0);
        }
        (slots, values)
    }
}
