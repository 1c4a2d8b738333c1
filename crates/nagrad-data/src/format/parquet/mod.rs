//! Parquet files, as typed tables. Only the columns and the row groups that are needed are read,
//! a page at a time.
//!
//! The `parquet` crate decodes the footer and the pages. Its reader of Arrow arrays is not used,
//! since that would take nearly three times as long to compile.

mod codec;
mod fault;
mod footer;
mod layout;
mod leaf;
mod pages;
mod partitions;
mod row_group;
mod window;

use std::ops::Range;

use nagrad_core::{Error, Place, Result};
use parquet::file::metadata::ParquetMetaData;

use super::typed::cells::{Cells, Scalar};
use super::typed::field::{Field, Origin, Shape, annotate};
use super::typed::{self, Chunk, NextChunk, TypedTable};
use crate::options::ReadOptions;
use crate::scan::ScanOptions;
use crate::source::{Fingerprint, Share, Source};
use crate::tally::Tally;
use crate::text::fold;
use crate::transform::{RowBatch, SchemaSample};
use fault::damaged;
use footer::Footer;
use layout::Layout;
use row_group::RowGroup;

pub(super) fn fingerprint(source: &Source) -> Result<Fingerprint> {
    Footer::fingerprint(source, &partitions::of(source.path())).map_err(placed(source))
}

pub(super) fn sample(source: &Source, share: Share, options: &ReadOptions) -> Result<SchemaSample> {
    ParquetFile::read(source, |file| typed::sample(file, file.rows_of(share), options))
}

pub(super) fn scan<S: Default + Send>(
    source: &Source,
    share: Share,
    options: ScanOptions<'_>,
    prepare: impl Fn(&RowBatch, &mut S) -> Result<()> + Sync,
    commit: impl FnMut(&RowBatch, &mut S) -> Result<()> + Send,
) -> Result<Tally> {
    let tally = match share == Share::NONE && !options.numbers_all {
        true => Tally::default(),
        false => ParquetFile::read(source, |file| {
            typed::scan(file, file.rows_of(share), options, prepare, commit)
        })?,
    };
    Ok(Tally {
        fingerprint: options.fingerprint.then(|| fingerprint(source)).transpose()?,
        ..tally
    })
}

fn placed(source: &Source) -> impl Fn(Error) -> Error {
    move |error| error.at(Place::new(source.name()))
}

struct ParquetFile<'a> {
    footer: &'a Footer<'a>,
    metadata: ParquetMetaData,
    /// The stored columns, and then the partitions.
    fields: Vec<Field>,
    layouts: Vec<Option<Layout>>,
    /// The number of each row group's first row, and then that of all the rows.
    starts: Vec<u64>,
}

impl<'a> ParquetFile<'a> {
    /// What seems to be damage may be a file that was replaced meanwhile, so that is reported first.
    fn read<T>(source: &Source, work: impl FnOnce(&ParquetFile) -> Result<T>) -> Result<T> {
        let footer = Footer::read(source).map_err(placed(source))?;
        let outcome = work(&ParquetFile::new(&footer).map_err(placed(source))?);
        footer.check_unchanged().map_err(placed(source)).and(outcome)
    }

    fn new(footer: &'a Footer) -> Result<Self> {
        let metadata = footer.decode()?;
        let whole = metadata.file_metadata();
        let (mut fields, layouts): (Vec<_>, Vec<_>) =
            layout::columns(whole.schema_descr()).into_iter().unzip();
        let notes = whole.key_value_metadata().map_or(&[][..], Vec::as_slice);
        annotate(&mut fields, |key| notes.iter().find(|note| note.key == key)?.value.as_deref());
        for (name, value) in partitions::of(footer.source.path()) {
            // polars stores the column as well.
            let folded = fold(&name);
            if fields.iter().all(|field| fold(&field.name) != folded) {
                fields.push(Field {
                    origin: Origin::Partition(value),
                    ..Field::new(&name, Shape::Scalar)
                });
            }
        }
        let mut starts = vec![0_u64];
        for group in metadata.row_groups() {
            // A leaf has a value or a null for each row, and only one unless it is in a list.
            let is_sound = group.num_columns() == whole.schema_descr().num_columns()
                && group.columns().iter().all(|chunk| match chunk.column_descr().max_rep_level() {
                    0 => chunk.num_values() == group.num_rows(),
                    _ => chunk.num_values() >= group.num_rows(),
                });
            let rows =
                u64::try_from(if group.num_columns() == 0 { 0 } else { group.num_rows() }).ok();
            let end = rows
                .filter(|_| is_sound)
                .and_then(|rows| starts[starts.len() - 1].checked_add(rows));
            starts.push(end.ok_or_else(|| damaged("a row group's columns do not have its rows"))?);
        }
        if u64::try_from(whole.num_rows()).is_ok_and(|rows| rows > starts[starts.len() - 1])
            && !fields.is_empty()
        {
            return Err(damaged("its row groups do not have all its rows"));
        }
        Ok(Self { footer, metadata, fields, layouts, starts })
    }

    /// A share is whole row groups, unless they are too few to go round.
    fn rows_of(&self, share: Share) -> Range<u64> {
        let Range { start, end } = typed::stretch(share, self.rows());
        let nearest = |row: u64| {
            self.starts.iter().copied().min_by_key(|start| start.abs_diff(row)).unwrap_or(0)
        };
        let longest = self.starts.windows(2).map(|group| group[1] - group[0]).max().unwrap_or(0);
        let go_round = self.starts.len() > share.of as usize
            && longest / 2 < self.rows() / u64::from(share.of.max(1));
        if go_round { nearest(start)..nearest(end) } else { start..end }
    }
}

impl TypedTable for ParquetFile<'_> {
    fn name(&self) -> &str {
        self.footer.source.name()
    }

    fn fields(&self) -> &[Field] {
        &self.fields
    }

    fn rows(&self) -> u64 {
        self.starts[self.starts.len() - 1]
    }

    fn bytes(&self) -> u64 {
        self.footer.file_bytes
    }

    fn chunks(&self, mut rows: Range<u64>, wanted: Vec<usize>) -> NextChunk<'_> {
        let layout = |&at: &usize| Some((at, self.layouts.get(at)?.as_ref()?));
        let (stored, layouts): (Vec<_>, Vec<_>) = wanted.iter().filter_map(layout).unzip();
        let in_column = move |at: usize| {
            move |error: Error| error.at(Place::new(self.name()).in_column(&self.fields[at].name))
        };
        // The row group that is being read, and the row at which it ends.
        let mut open = None::<(RowGroup, u64)>;
        Box::new(move |chunk: &mut Chunk| {
            // After an error there are no more rows.
            let left = std::mem::take(&mut rows);
            if left.is_empty() {
                return Ok(false);
            }
            let (mut group, end) = match open.take().filter(|(_, end)| *end > left.start) {
                Some(open) => open,
                None => {
                    let index = self.starts.partition_point(|&start| start <= left.start) - 1;
                    let group =
                        RowGroup::open(self.footer, self.metadata.row_group(index), &layouts);
                    let mut group = group.map_err(placed(self.footer.source))?;
                    let before = (left.start - self.starts[index]) as usize;
                    for (column, &at) in group.columns.iter_mut().zip(&stored) {
                        column.skip(before, group.chunk_rows as usize).map_err(in_column(at))?;
                    }
                    (group, self.starts[index + 1])
                }
            };
            let count = group.chunk_rows.min(end.min(left.end) - left.start);
            for (column, &at) in group.columns.iter_mut().zip(&stored) {
                chunk.columns[at] = column.read(count as usize).map_err(in_column(at))?;
            }
            for &at in &wanted {
                if let Origin::Partition(value) = &self.fields[at].origin {
                    let mut text = Vec::new();
                    let values = vec![Scalar::text(value.as_bytes(), &mut text); count as usize];
                    chunk.columns[at] = Cells::Scalars { values, text };
                }
            }
            chunk.rows = left.start..left.start + count;
            (rows, open) = (chunk.rows.end..left.end, Some((group, end)));
            Ok(true)
        })
    }
}
