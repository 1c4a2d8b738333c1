//! What every kind of input offers: its rows, as a stream of batches.

use std::sync::atomic::AtomicU64;

use nagrad_core::{Place, Result};

use crate::options::ReadOptions;
use crate::source::{Fingerprint, Share};
use crate::tally::Tally;
use crate::transform::{LabelUse, RowBatch, Schema, SchemaSample};

/// How to read the rows of a source.
#[derive(Clone, Copy, Debug)]
pub struct ScanOptions<'a> {
    pub schema: &'a Schema,
    pub labels: LabelUse,
    /// Keep each row's cell in this CSV column, or its Vowpal Wabbit tag.
    pub tag: Option<&'a str>,
    /// The most threads of the current pool to use.
    pub threads: usize,
    /// Put the source's fingerprint in the tally.
    pub fingerprint: bool,
    /// Count all the rows in the tally, even if the share is [`Share::NONE`].
    pub numbers_all: bool,
    /// Kept at the number of [`RowSource::bytes`] that have been read.
    pub progress: Option<&'a AtomicU64>,
}

impl<'a> ScanOptions<'a> {
    pub fn new(schema: &'a Schema, labels: LabelUse) -> Self {
        Self {
            schema,
            labels,
            tag: None,
            threads: usize::MAX,
            fingerprint: false,
            numbers_all: false,
            progress: None,
        }
    }
}

/// Anything that rows are read from: a file, or rows in memory.
pub trait RowSource: Clone + Sync {
    /// What to call it in a message.
    fn name(&self) -> &str;

    /// Where one of a batch's rows came from.
    fn place(&self, batch: &RowBatch, row: usize) -> Place;

    /// Whether its labels were given as classes, however much they look like quantities.
    fn names_classes(&self) -> bool {
        false
    }

    /// What it says about the schema.
    fn sample(&self, options: &ReadOptions) -> Result<SchemaSample>;

    /// Recognises its content, so that a checkpoint is not resumed on other rows.
    fn fingerprint(&self) -> Result<Fingerprint>;

    /// Its length, if that is known and a scan reports its progress through it.
    fn bytes(&self) -> Option<u64> {
        None
    }

    /// Reads a share of the rows in little memory, and says what became of each record.
    ///
    /// `prepare` sees the batches in parallel. `commit` then sees each in order, with what was
    /// prepared from it. An `S` is reused for many batches.
    fn scan<S: Default + Send>(
        &self,
        share: Share,
        options: ScanOptions<'_>,
        prepare: impl Fn(&RowBatch, &mut S) -> Result<()> + Sync,
        commit: impl FnMut(&RowBatch, &mut S) -> Result<()> + Send,
    ) -> Result<Tally>;
}
