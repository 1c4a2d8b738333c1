//! A file of row weights, read alongside the rows.

use std::path::Path;

use nagrad_core::{Result, invalid};

use crate::text::{Chunk, Records, number};
use crate::{Share, discover_streams};

pub(crate) struct RowWeights {
    records: Records,
    chunk: Chunk,
    /// The weights of the last rows that `records` has passed.
    latest: Vec<f64>,
}

impl RowWeights {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let [source] = &discover_streams(&[path.into()])?[..] else {
            return Err(invalid!("{}: --weights takes one file", path.display()));
        };
        let records = Records::open(source, None, Share::WHOLE)?;
        Ok(Self { records, chunk: Chunk::default(), latest: Vec::new() })
    }

    /// The weight of a row, numbered from 0. Rows must be asked for in order.
    pub(crate) fn of(&mut self, row: u64) -> Result<f64> {
        while row >= self.records.rows() {
            if !self.advance()? {
                return Err(self.mismatch("more"));
            }
        }
        Ok(self.latest[self.latest.len() - (self.records.rows() - row) as usize])
    }

    /// Checks that the file has exactly one weight for each of `rows`.
    pub(crate) fn finish(mut self, rows: u64) -> Result<()> {
        while self.advance()? {}
        if self.records.rows() == rows { Ok(()) } else { Err(self.mismatch(&rows.to_string())) }
    }

    fn mismatch(&self, rows: &str) -> nagrad_core::Error {
        let (name, count) = (self.records.name(), self.records.rows());
        invalid!("{name} has {count} weights, but the data has {rows} rows")
    }

    fn advance(&mut self) -> Result<bool> {
        let more = self.records.next(&mut self.chunk)?;
        self.latest.clear();
        for record in self.chunk.records() {
            let weight =
                number::required(record.text.trim_ascii(), "weight").and_then(number::weight);
            self.latest.push(weight.map_err(|fault| record.error(self.records.name(), &fault))?);
        }
        Ok(more)
    }
}
