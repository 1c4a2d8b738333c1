//! Refuses rows that will not fit in memory, before they have filled it.

use nagrad_core::{Result, invalid};

use crate::headroom::{Headroom, size};

/// What a feature's id, name and place in the index take, or may take when those next double.
const FEATURE_BYTES: u64 = 48;
/// For the batches that are being parsed.
const MARGIN: u64 = 16 << 20;

pub(super) struct Gauge {
    /// The bytes of all the sources, if known.
    input: Option<u64>,
    /// The use at which to look at the limits again. A look costs as much as a thousand rows.
    next_look: u64,
}

impl Gauge {
    pub(super) fn new(input: Option<u64>) -> Self {
        Self { input, next_look: MARGIN / 2 }
    }

    /// Checks that there is room to go on, now that `read` bytes of the input have given `rows` bytes
    /// of rows in memory and this many features.
    pub(super) fn check(&mut self, rows: usize, features: usize, read: u64) -> Result<()> {
        let (rows, features) = (rows as u64, features as u64 * FEATURE_BYTES);
        if rows + features < self.next_look {
            return Ok(());
        }
        let room = Headroom::now();
        if let Some(spare) = room.bytes.checked_sub(features + MARGIN) {
            self.next_look = (rows + features).saturating_add(spare / 4);
            return Ok(());
        }
        let (what, held, remedy) = match rows > features {
            true => ("rows", rows, "give --max-memory to keep them on disk"),
            false => {
                ("features", features, "give --hash-bits to limit named ones, or use --workers")
            }
        };
        let whole =
            self.input.map(|input| held as f64 * (input as f64 / read.max(1) as f64).max(1.0));
        let whole =
            whole.map(|whole| format!("; at this rate all need about {}", size(whole as u64)));
        let (held, whole) = (size(held), whole.unwrap_or_default());
        Err(invalid!("the {what} so far take {held} of memory, and {room}{whole}: {remedy}"))
    }
}
