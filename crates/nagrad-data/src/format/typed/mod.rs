//! Tables whose columns have types. Their cells go through the same readings as those of CSV, so a
//! table gives one model in either form.

mod cell;
pub(super) mod cells;
pub(super) mod field;

use std::borrow::Cow;
use std::ops::Range;
use std::sync::atomic::Ordering;

use nagrad_core::{Error, Place, Result, invalid};
use xxhash_rust::xxh3::xxh3_64;

use crate::options::{Format, ReadOptions};
use crate::pipeline::{in_order, read_ahead};
use crate::scan::ScanOptions;
use crate::source::Share;
use crate::tally::Tally;
use crate::text::{list, quote};
use crate::transform::{
    Column, ColumnKind, ColumnNames, LabelUse, LeftOut, Parsed, RowBatch, SampledColumn, Schema,
    SchemaSample, TableCounts, TableReader, TableSampler,
};
use cell::{TypedCell, TypedSyntax};
use cells::Cells;
use field::{Field, Origin, Shape};

/// The values that fill a chunk, which then fits in a core's own cache.
const CHUNK_VALUES: u64 = 32 << 10;
/// A chunk has this many rows all the same, unless they would have [`MOST_CHUNK_VALUES`].
const CHUNK_ROWS: u64 = 40;
const MOST_CHUNK_VALUES: u64 = 256 << 10;
/// About as much work as decompressing a large page is.
const CHUNKS_AHEAD: usize = 32;

/// Some rows of a table, with a [`Cells`] for each of its fields.
#[derive(Default)]
pub(super) struct Chunk {
    /// Their numbers, from 0.
    pub(super) rows: Range<u64>,
    pub(super) columns: Vec<Cells>,
}

impl Chunk {
    /// The rows to put in each, if so many `rows` hold so many `values`.
    pub(super) fn length(rows: u64, values: u64) -> u64 {
        let width = (values / rows.max(1)).max(1);
        (CHUNK_VALUES / width).max(CHUNK_ROWS.min(MOST_CHUNK_VALUES / width)).clamp(1, 4096)
    }

    /// A hash of the cells that were read. Those of any split of the rows add up to the same.
    pub(super) fn hash(&self, fields: &[Field]) -> u64 {
        let read =
            fields.iter().zip(&self.columns).filter(|(_, cells)| !matches!(cells, Cells::Unread));
        let hashes = read.flat_map(|(field, cells)| {
            let seed = xxh3_64(field.name.as_bytes());
            self.rows
                .clone()
                .enumerate()
                .map(move |(row, number)| cells.hash(row, seed.wrapping_add(number)))
        });
        hashes.fold(0, u64::wrapping_add)
    }
}

/// Fills in the next chunk's rows and wanted columns, or says that there are no more.
pub(super) type NextChunk<'a> = Box<dyn FnMut(&mut Chunk) -> Result<bool> + Send + 'a>;

pub(super) trait TypedTable: Sync {
    fn name(&self) -> &str;

    fn fields(&self) -> &[Field];

    fn rows(&self) -> u64;

    /// The length of its file, through which a scan reports its progress.
    fn bytes(&self) -> u64 {
        0
    }

    /// Reads these rows of the fields that are `wanted`, none of which is unsupported.
    fn chunks(&self, rows: Range<u64>, wanted: Vec<usize>) -> NextChunk<'_>;
}

/// A share of a typed table is a stretch of its rows, so that the others need not be read.
pub(super) fn stretch(Share { index, of }: Share, rows: u64) -> Range<u64> {
    let cut =
        |index: u32| (u128::from(rows) * u128::from(index.min(of)) / u128::from(of.max(1))) as u64;
    cut(index)..cut(index.saturating_add(1))
}

fn header(table: &dyn TypedTable) -> Result<ColumnNames> {
    let names = table.fields().iter().map(|field| field.name.clone()).collect();
    ColumnNames::new(names).map_err(|error| error.at(Place::new(table.name())))
}

/// Counts what the columns hold in these rows. Vectors and maps are known by their type alone.
pub(super) fn sample(
    table: &dyn TypedTable,
    rows: Range<u64>,
    options: &ReadOptions,
) -> Result<SchemaSample> {
    let (file, header) = (table.name().to_owned(), header(table)?);
    if rows.is_empty() {
        return Ok(SchemaSample { file, format: None, table: None, has_quantities: false });
    }
    let sampler =
        TableSampler::new(&header, options).map_err(|error| error.at(Place::new(&file)))?;
    let (mut all, mut wanted, mut indexes, mut partitions) =
        (TableCounts::default(), Vec::new(), Vec::new(), Vec::new());
    for (at, field) in table.fields().iter().enumerate() {
        let column = sampler.column(at);
        match (column, &field.origin) {
            (SampledColumn::LeftOut, _) => continue,
            (SampledColumn::Undecided, Origin::Index) => {
                indexes.push(field.name.clone());
                continue;
            }
            (SampledColumn::Undecided, Origin::Partition(value)) => {
                partitions.push((field.name.clone(), value.clone()))
            }
            _ => {}
        }
        field.refusal(&file, column != SampledColumn::Single).map_or(Ok(()), Err)?;
        match &field.shape {
            Shape::Vector(names) => all.set_collection(at, ColumnKind::Vector, names.clone()),
            Shape::Map => all.set_collection(at, ColumnKind::Map, Vec::new()),
            _ => wanted.push(at),
        }
    }
    let (missing, not_missing) = options.missing_words();
    let syntax = TypedSyntax::new(options.reading(), &missing, &not_missing, &options.dialect);
    let count = |chunk: &mut Chunk, counts: &mut TableCounts| {
        chunk.rows.clone().enumerate().try_for_each(|(row, number)| {
            let cell = |at: usize| TypedCell::new(&chunk.columns[at], row, &syntax);
            sampler.count(number, cell, || Place::new(&file).in_row(number), counts)
        })
    };
    in_order(usize::MAX, chunks(table, rows, wanted), count, |counts| {
        all.absorb(counts);
        Ok(())
    })?;
    let has_totals = all.has_totals();
    let mut sample = sampler.finish(file.clone(), table.rows(), all);
    sample.is_typed = true;
    (sample.has_totals, sample.indexes, sample.partitions) = (has_totals, indexes, partitions);
    Ok(SchemaSample { file, format: Some(Format::Csv), table: Some(sample), has_quantities: false })
}

/// The table's chunks, of which the one past the last has no rows.
pub(super) fn chunks(
    table: &dyn TypedTable,
    rows: Range<u64>,
    wanted: Vec<usize>,
) -> impl FnMut(&mut Chunk) -> Result<bool> + Send {
    let mut next = table.chunks(rows, wanted);
    move |chunk| {
        chunk.rows = 0..0;
        chunk.columns.resize_with(table.fields().len(), Cells::default);
        next(chunk)
    }
}

/// Reads these rows as [`RowSource::scan`](crate::RowSource::scan) does. The tally has no fingerprint.
pub(super) fn scan<S: Default + Send>(
    table: &dyn TypedTable,
    rows: Range<u64>,
    options: ScanOptions<'_>,
    prepare: impl Fn(&RowBatch, &mut S) -> Result<()> + Sync,
    mut commit: impl FnMut(&RowBatch, &mut S) -> Result<()> + Send,
) -> Result<Tally> {
    let content = options.fingerprint.then_some(0);
    let mut total = Tally { by_rows: true, content, ..Tally::complete(0, table.rows()) };
    if rows.is_empty() {
        return Ok(total);
    }
    let (header, placed) = (header(table)?, |error: Error| error.at(Place::new(table.name())));
    let schema = fitted(options.schema, table.fields(), &header).map_err(placed)?;
    let options = ScanOptions { schema: &schema, ..options };
    let (scanner, wanted) = Scanner::new(table, header, options).map_err(placed)?;
    let read = |chunk: &mut Chunk, (batch, tally, state): &mut (RowBatch, Tally, S)| {
        *tally = scanner.read(chunk, batch)?;
        prepare(batch, state)
    };
    let count = |(batch, tally, state): &mut (RowBatch, Tally, S)| {
        total.add(tally);
        let done = total.rows as f64 / (rows.end - rows.start) as f64;
        options
            .progress
            .inspect(|it| it.store((done * table.bytes() as f64) as u64, Ordering::Relaxed));
        commit(batch, state)
    };
    // A memory limit comes as a limit on the threads.
    let most = if rayon::current_num_threads() > 1 { CHUNKS_AHEAD } else { 0 };
    let depth = most.min(options.threads / 2);
    read_ahead(depth, chunks(table, rows.clone(), wanted), |next| {
        in_order(options.threads, next, read, count)
    })?;
    Ok(total)
}

/// Turns chunks into batches.
struct Scanner<'a> {
    table: &'a dyn TypedTable,
    options: ScanOptions<'a>,
    reader: TableReader<'a>,
    syntax: TypedSyntax,
}

impl<'a> Scanner<'a> {
    /// Also gives the fields that it needs.
    fn new(
        table: &'a dyn TypedTable,
        header: ColumnNames,
        options: ScanOptions<'a>,
    ) -> Result<(Self, Vec<usize>)> {
        let (schema, fields) = (options.schema, table.fields());
        if options.tag == Some("") {
            return Err(invalid!("name a column, as in --id customer").about("id"));
        }
        let may_say_total = schema.left_out.iter().filter(|(_, why)| {
            schema.has_totals && options.labels != LabelUse::Ignore && **why != LeftOut::Ignored
        });
        let mut wanted: Vec<_> = may_say_total.filter_map(|(name, _)| header.find(name)).collect();
        wanted
            .retain(|&at| fields[at].shape == Shape::Scalar && fields[at].origin != Origin::Index);
        let reader = TableReader::new(header, options)?;
        for (at, many) in reader.needs() {
            fields[at].refusal(table.name(), many).map_or(Ok(()), Err)?;
            wanted.push(at);
        }
        wanted.sort_unstable();
        wanted.dedup();
        let syntax =
            TypedSyntax::new(schema.reading, &schema.missing, &schema.not_missing, &schema.dialect);
        Ok((Self { table, options, reader, syntax }, wanted))
    }

    fn read(&self, chunk: &Chunk, batch: &mut RowBatch) -> Result<Tally> {
        let (mut tally, fields) = (Tally::default(), self.table.fields());
        batch.reset(self.options.labels);
        for (row, number) in chunk.rows.clone().enumerate() {
            let cell = |at: usize| TypedCell::new(&chunk.columns[at], row, &self.syntax);
            let place = || Place::new(self.table.name()).in_row(number);
            match self.reader.read(cell, place, batch).map_err(|error| error.at(place()))? {
                Parsed::Row(weight) => batch.end_row(weight, number, 0),
                Parsed::Skipped(reason) => tally.skip(reason, number),
            }
        }
        for (field, _) in fields.iter().zip(&chunk.columns).filter(|(_, cells)| cells.has_gaps()) {
            tally
                .assumed
                .insert(format!("a null or NaN within {} counts as zero", quote(&field.name)));
        }
        tally.rows = batch.len() as u64;
        tally.content = self.options.fingerprint.then(|| chunk.hash(fields));
        Ok(tally)
    }
}

/// The schema as it applies to a table with these fields.
fn fitted<'a>(
    schema: &'a Schema,
    fields: &[Field],
    header: &ColumnNames,
) -> Result<Cow<'a, Schema>> {
    let mut fitted = Cow::Borrowed(schema);
    match schema.format {
        // A model that was trained on numbered features knows no column.
        Format::Libsvm if schema.columns.is_empty() => {
            let vectors = fields.iter().filter(|field| matches!(field.shape, Shape::Vector(_)));
            let vectors: Vec<_> = vectors.map(|field| &*field.name).collect();
            let name = match vectors[..] {
                [] => {
                    return Err(invalid!(
                        "the model's features are numbered, and no column is a vector"
                    ));
                }
                [only] => only,
                _ if vectors.contains(&"features") => "features",
                _ => {
                    return Err(invalid!(
                        "the model's features could be any of {}; name one \"features\"",
                        list(vectors)
                    ));
                }
            };
            fitted.to_mut().columns.push(Column {
                name: name.into(),
                kind: ColumnKind::Vector,
                ..Column::default()
            });
        }
        Format::Libsvm | Format::Csv => {}
        other => {
            return Err(invalid!(
                "it is a table, and the model has {other} features; see --format"
            ));
        }
    }
    // Elements that have names are known by them, wherever this table has them.
    for (index, column) in schema.columns.iter().enumerate() {
        if (column.kind == ColumnKind::Map || !column.elements.is_empty())
            && let Some(Shape::Vector(names)) =
                header.find(&column.name).map(|at| &fields[at].shape)
            && !names.is_empty()
            && *names != column.elements
        {
            fitted.to_mut().columns[index].elements.clone_from(names);
        }
    }
    Ok(fitted)
}
