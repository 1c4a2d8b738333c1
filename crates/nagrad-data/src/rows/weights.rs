//! A file of row weights, read alongside the rows.

use std::path::Path;

use nagrad_core::{Error, Place, Result, invalid};

use crate::format::records::{Chunk, Records};
use crate::number;
use crate::source::{Share, discover_streams};

pub(super) struct RowWeights {
    records: Records,
    chunk: Chunk,
    /// The weights of the last rows that `records` has passed.
    latest: Vec<f64>,
}

impl RowWeights {
    pub(super) fn open(path: &Path) -> Result<Self> {
        let [source] = &discover_streams(&[path.into()])?[..] else {
            return Err(invalid!("name one file, not a folder")
                .at(Place::new(path.display()))
                .about("weights"));
        };
        let records = Records::open(source, None, Share::WHOLE)?;
        Ok(Self { records, chunk: Chunk::default(), latest: Vec::new() })
    }

    /// The weight of a row, numbered from 0. Rows must be asked for in order.
    pub(super) fn of(&mut self, row: u64) -> Result<f64> {
        while row >= self.records.rows() {
            if !self.advance()? {
                return Err(self.mismatch("more"));
            }
        }
        Ok(self.latest[self.latest.len() - (self.records.rows() - row) as usize])
    }

    /// Checks that the file has exactly one weight for each of `rows`.
    pub(super) fn finish(mut self, rows: u64) -> Result<()> {
        while self.advance()? {}
        if self.records.rows() == rows { Ok(()) } else { Err(self.mismatch(&rows.to_string())) }
    }

    fn mismatch(&self, rows: &str) -> Error {
        let (name, count) = (self.records.name(), self.records.rows());
        invalid!("it has {count} weights, but the data has {rows} rows").at(Place::new(name))
    }

    fn advance(&mut self) -> Result<bool> {
        let more = self.records.next(&mut self.chunk)?;
        self.latest.clear();
        for record in self.chunk.records() {
            let weight =
                number::required(record.text.trim_ascii(), "weight").and_then(number::weight);
            self.latest.push(weight.map_err(|error| error.at(record.place(self.records.name())))?);
        }
        Ok(more)
    }
}
