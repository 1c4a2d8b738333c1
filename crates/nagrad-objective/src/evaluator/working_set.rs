//! The working set as one worker sees it: how the coordinator's vectors map to its columns.

use std::borrow::Cow;

use nagrad_core::{Result, Rows};
use rayon::prelude::*;

use super::partition::Partition;
use super::positions::Positions;
use super::row_range::ReadFrom;
use crate::oracle::{PassCost, check_length};
use crate::vector::add_scaled;

/// What reading a value from disk costs, in reads from memory.
const STREAMING_COST: f64 = 2.0;

pub(super) struct WorkingSet {
    pub keys: Vec<u32>,
    pub source: ReadFrom,
    pub positions: Positions,
    /// The answer to [`Query::Restrict`](crate::oracle::Query::Restrict).
    pub sums: Vec<f64>,
    /// Whether the columns that a pass reads are numbered as the working set's positions are.
    aligned: bool,
}

impl WorkingSet {
    pub(super) fn new(
        keys: &[u32],
        slot_keys: &[u32],
        rows: &dyn Rows,
        partitions: &mut [Partition],
    ) -> Result<Self> {
        let positions = Positions::new(keys, slot_keys);
        // Of an allowance, half is left for the blocks being read.
        let spare = rows.allowance().unwrap_or(usize::MAX) / 2;
        // A copy of most of the columns would double the memory and save little time.
        let copied = 2 * positions.pairs.len() <= positions.slots();
        let room = copied.then(|| spare / partitions.len());
        let restrict =
            |it: &mut Partition| it.rows.restrict(&positions, (keys.len(), &it.weights), room);
        let parts = partitions.par_iter_mut().map(restrict).collect::<Result<Vec<_>>>()?;

        let (mut sums, mut size) = (vec![0.0; keys.len()], PassCost::default());
        for part in parts {
            add_scaled(&mut sums, 1.0, &part.squares);
            size.pairs += part.size.pairs;
            size.values += match rows.allowance() {
                Some(_) if !copied => STREAMING_COST * part.values,
                _ => part.size.values,
            };
        }
        let multipliers = spare / size_of::<f64>() / rows.count().max(1);
        sums.extend([size.values, size.pairs, 1.0, multipliers as f64]);
        let source = if copied { ReadFrom::Copy } else { ReadFrom::Rows };
        let aligned = copied || positions.are_slots;
        Ok(Self { keys: keys.to_vec(), source, positions, sums, aligned })
    }

    /// The length of a table with `width` numbers for each column and the intercept.
    pub(super) fn table_length(&self, width: usize) -> usize {
        (if self.aligned { self.keys.len() } else { self.positions.slots() } + 1) * width
    }

    /// Each slot in the working set with its position, and then the intercept's two places.
    fn places(&self) -> impl Iterator<Item = (usize, usize)> {
        let pairs =
            self.positions.pairs.iter().map(|&(slot, position)| (slot as usize, position as usize));
        pairs.chain([(self.positions.slots(), self.keys.len())])
    }

    /// Turns a vector by position into a table by column.
    pub(super) fn spread<'a>(&self, vector: &'a [f64], width: usize) -> Result<Cow<'a, [f64]>> {
        check_length(vector, (self.keys.len() + 1) * width)?;
        if self.aligned {
            return Ok(vector.into());
        }
        let mut table = vec![0.0; self.table_length(width)];
        self.places().for_each(|(slot, position)| carry(vector, position, &mut table, slot, width));
        Ok(table.into())
    }

    /// Turns a table by column into a vector by position.
    pub(super) fn collect(&self, table: Vec<f64>, width: usize) -> Vec<f64> {
        if self.aligned {
            return table;
        }
        let mut vector = vec![0.0; (self.keys.len() + 1) * width];
        self.places()
            .for_each(|(slot, position)| carry(&table, slot, &mut vector, position, width));
        vector
    }
}

#[inline]
fn carry(from: &[f64], source: usize, to: &mut [f64], target: usize, width: usize) {
    match width {
        1 => to[target] = from[source],
        _ => to[target * width..][..width].copy_from_slice(&from[source * width..][..width]),
    }
}
