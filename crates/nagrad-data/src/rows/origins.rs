//! Keeps the digits of columns that lie far from zero, such as epoch seconds.
//!
//! In 32 bits their values would collapse into a few. So the first rows give each such column an
//! origin, and the difference from it is what is stored.

use crate::transform::RowBatch;

/// The rows from which origins are chosen.
const SAMPLE: usize = 33;
/// A column is far from zero if its median is this many times its interquartile range.
const FAR: f64 = 256.0;
/// The sizes at which a value that hardly varies in the sample gets an origin all the same. Below
/// them its digits are safe, and above them a difference could overflow.
const LARGE: std::ops::Range<f64> = 65_536.0..1e30;

/// The origin of each slot, up to the last that has one.
pub(super) fn choose(batch: &RowBatch, slots: &[u32]) -> Vec<f64> {
    let rows = batch.len().min(SAMPLE);
    let values = batch.values()[..batch.entries(rows - 1).end].iter().copied();
    let mut entries: Vec<(u32, f64)> = slots.iter().copied().zip(values).collect();
    entries.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let mut origins = Vec::new();
    for column in entries.chunk_by(|a, b| a.0 == b.0).filter(|column| 2 * column.len() > rows) {
        let [low, median, high] = [1, 2, 3].map(|quarter| column[column.len() * quarter / 4].1);
        let matters = LARGE.contains(&median.abs()) || high > low && median.abs() < LARGE.end;
        if matters && median.abs() >= FAR * (high - low) {
            origins.resize(column[0].0 as usize, 0.0);
            origins.push(median);
        }
    }
    origins
}

/// A row's values less their origins, in `room` if any differ.
#[inline]
pub(super) fn subtract<'a>(
    origins: &[f64],
    slots: &[u32],
    values: &'a [f64],
    room: &'a mut Vec<f64>,
) -> &'a [f64] {
    if origins.is_empty() {
        return values;
    }
    let origin = |slot: u32| origins.get(slot as usize).copied().unwrap_or(0.0);
    room.clear();
    room.extend(slots.iter().zip(values).map(|(&slot, value)| value - origin(slot)));
    room
}
