//! Gathers sources into blocks of rows.

use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{PoisonError, RwLock};

use foldhash::HashMap;
use nagrad_core::{Result, invalid};

use super::dataset::{BlockStore, Dataset};
use super::gauge::Gauge;
use super::labels::{WeightSum, too_many};
use super::names::Names;
use super::numbers::RowNumbers;
use super::origins;
use super::vocabulary::VocabularyBuilder;
use super::weights::RowWeights;
use crate::options::Format;
use crate::scan::{RowSource, ScanOptions};
use crate::source::Share;
use crate::transform::{LabelUse, RowBatch, Schema};
use crate::{limits, text};

/// How to load rows.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct LoadOptions {
    /// Labels are classes, not numbers.
    pub classes: bool,
    /// Labels are numbers from 0 up.
    pub counts: bool,
    /// The bytes that rows may take in memory; the rest go to a cache on disk.
    pub max_memory: Option<u64>,
    /// A file with one weight for each row of all the files in order, whatever the shares.
    pub weights: Option<PathBuf>,
    /// Put each source's fingerprint in its tally.
    pub fingerprints: bool,
    /// Columns that lie far from zero are stored as differences from [`Dataset::origins`].
    pub origins: bool,
}

/// Reads shares of sources, in parallel on the current pool.
///
/// The result depends on the rows alone: not on the threads, nor on how the rows are spelled,
/// compressed or spread over files.
pub fn load(
    parts: &[(impl RowSource, Share)],
    schema: &Schema,
    options: &LoadOptions,
) -> Result<Dataset> {
    if options.max_memory.is_some_and(|bytes| bytes < limits::LEAST_MEMORY) {
        let error = invalid!("must be at least {}M", limits::LEAST_MEMORY >> 20);
        return Err(error.about("max-memory"));
    }
    let store = BlockStore::new(options.max_memory);
    let labels =
        if options.classes && !schema.regresses { LabelUse::Class } else { LabelUse::Number };
    let progress = AtomicU64::new(0);
    let scan = ScanOptions {
        threads: store.readers(),
        fingerprint: options.fingerprints,
        numbers_all: options.weights.is_some(),
        progress: Some(&progress),
        ..ScanOptions::new(schema, labels)
    };
    let vocabulary = RwLock::new(VocabularyBuilder::new(schema.has_names()));
    let spare = store.spare.clone();
    let mut loader = Loader {
        store,
        codes: HashMap::default(),
        totals: Vec::new(),
        weights: options.weights.as_deref().map(RowWeights::open).transpose()?,
        earlier_rows: 0,
        origins: (!options.origins).then(Vec::new),
        numbers: RowNumbers::default(),
    };
    let mut gauge = Gauge::new(parts.iter().map(|(source, _)| source.bytes()).sum());
    let (mut tallies, mut earlier_bytes) = (Vec::new(), 0);
    for (source, share) in parts {
        let find = |batch: &RowBatch, slots: &mut Vec<u32>| {
            let counts = if options.counts { 0..batch.len() } else { 0..0 };
            if let Some(row) = counts.into_iter().find(|&row| batch.target(row) < 0.0) {
                let cause = invalid!(
                    "the label {} is negative, and --loss poisson needs counts",
                    batch.target(row)
                );
                return Err(cause.at(source.place(batch, row)));
            }
            spare.prepare();
            vocabulary.read().unwrap_or_else(PoisonError::into_inner).find(batch, slots)
        };
        let append = |batch: &RowBatch, slots: &mut Vec<u32>| {
            let features = {
                let mut vocabulary = vocabulary.write().unwrap_or_else(PoisonError::into_inner);
                vocabulary.complete(batch, slots)?;
                vocabulary.len()
            };
            loader.append(batch, slots)?;
            let read = earlier_bytes + progress.load(Ordering::Relaxed);
            gauge.check(loader.store.resident(), features, read)
        };
        let tally = source.scan(*share, scan, find, append)?;
        loader.earlier_rows += tally.numbered;
        earlier_bytes += source.bytes().unwrap_or(0);
        // Many tiny files would all put their rows in the same folds.
        let tiny = tally.numbered < RowNumbers::FEW && parts.len() > 1 && *share != Share::NONE;
        loader.numbers.end_file(if tiny { source.fingerprint()?.hash as u32 } else { 0 });
        tallies.push(tally);
    }
    let Loader { mut store, codes, totals, weights, earlier_rows, origins, numbers } = loader;
    weights.map_or(Ok(()), |weights| weights.finish(earlier_rows))?;
    store.end_block()?;
    // The last block that was made ready would else live as long as the rows.
    store.spare = Default::default();
    let mut labels = vec![Default::default(); codes.len()];
    codes.into_iter().for_each(|(label, code)| labels[code] = (label, totals[code]));
    let vocabulary = vocabulary.into_inner().unwrap_or_else(PoisonError::into_inner).finish();
    if schema.format == Format::Csv {
        let categories =
            vocabulary.names.iter().flat_map(Names::iter).filter(|name| name.contains('='));
        text::warn_of_similar_names("features", categories);
    }
    Ok(Dataset::new(store, vocabulary, labels, tallies, origins.unwrap_or_default(), numbers))
}

/// The part of loading that must see the rows in order.
struct Loader {
    store: BlockStore,
    /// Labels are numbered as they appear, until the classes are agreed.
    codes: HashMap<String, usize>,
    totals: Vec<WeightSum>,
    weights: Option<RowWeights>,
    /// The rows of the files already read, whatever the shares.
    earlier_rows: u64,
    /// `None` until the first rows have decided them.
    origins: Option<Vec<f64>>,
    numbers: RowNumbers,
}

impl Loader {
    fn append(&mut self, batch: &RowBatch, slots: &[u32]) -> Result<()> {
        if self.origins.is_none() && !batch.is_empty() {
            self.origins = Some(origins::choose(batch, slots));
        }
        let mut room = Vec::new();
        for (index, row) in batch.rows.iter().enumerate() {
            let weight = match &mut self.weights {
                Some(weights) => row.weight * weights.of(self.earlier_rows + row.number)?,
                None => row.weight,
            };
            let target = match batch.label_use {
                LabelUse::Class => self.code(batch.class(index), weight)? as f64,
                _ => batch.target(index),
            };
            let (slots, values) = (&slots[row.entries.clone()], &batch.values[row.entries.clone()]);
            let values =
                origins::subtract(self.origins.as_deref().unwrap_or(&[]), slots, values, &mut room);
            self.store.push(slots, values, target, weight, batch.offset(index))?;
            self.numbers.push(row.number);
        }
        Ok(())
    }

    fn code(&mut self, label: &str, weight: f64) -> Result<usize> {
        let code = match self.codes.get(label) {
            Some(&code) => code,
            None if self.codes.len() == limits::CLASSES => return Err(too_many()),
            None => {
                self.codes.insert(label.into(), self.totals.len());
                self.totals.push(WeightSum::default());
                self.totals.len() - 1
            }
        };
        self.totals[code].add(WeightSum::of(weight));
        Ok(code)
    }
}
