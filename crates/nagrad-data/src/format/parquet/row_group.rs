//! Streams some columns of one row group.

use std::ops::Range;

use nagrad_core::{Result, invalid};
use parquet::file::metadata::{ColumnChunkMetaData, RowGroupMetaData};

use super::fault::{Fault, damaged};
use super::footer::Footer;
use super::layout::{Assembly, Layout};
use super::leaf::Leaf;
use super::pages::Pages;
use super::window::Window;
use crate::format::typed::Chunk;
use crate::format::typed::cells::{Cells, Lists, Scalar};

pub(super) struct RowGroup {
    /// The rows to read at a time.
    pub(super) chunk_rows: u64,
    pub(super) columns: Vec<ColumnStream>,
}

pub(super) struct ColumnStream {
    assembly: Assembly,
    leaves: Vec<Leaf>,
}

impl RowGroup {
    pub(super) fn open(
        footer: &Footer,
        group: &RowGroupMetaData,
        layouts: &[&Layout],
    ) -> Result<Self> {
        let leaves = || {
            layouts
                .iter()
                .flat_map(|layout| &layout.leaves)
                .map(|&(at, meaning)| (group.column(at), meaning))
        };
        let ranges = leaves()
            .map(|(chunk, _)| place(chunk, footer.file_bytes))
            .collect::<Result<Vec<_>>>()?;
        let fault = Fault::default();
        let windows = Window::open_all(footer, &ranges, &fault)?;
        let mut opened =
            leaves().zip(ranges).zip(windows).map(|(((chunk, meaning), range), window)| {
                let pages = Pages::new(chunk, range.start, window, &fault)?;
                Ok(Leaf::new(chunk.column_descr_ptr(), meaning, pages, &fault))
            });
        let column = |layout: &&Layout| {
            let leaves = opened.by_ref().take(layout.leaves.len()).collect::<Result<_>>()?;
            Ok(ColumnStream { assembly: layout.assembly, leaves })
        };
        let columns = layouts.iter().map(column).collect::<Result<_>>()?;
        // Long text counts as many values.
        let values = leaves()
            .map(|(chunk, _)| chunk.num_values().max(chunk.uncompressed_size() / 8).max(0) as u64);
        Ok(Self {
            chunk_rows: Chunk::length(group.num_rows() as u64, values.fold(0, u64::saturating_add)),
            columns,
        })
    }
}

/// Where a column chunk lies in a file of this length.
fn place(chunk: &ColumnChunkMetaData, file_bytes: u64) -> Result<Range<u64>> {
    if chunk.file_path().is_some_and(|path| !path.is_empty()) {
        return Err(invalid!("it only describes other Parquet files; name their folder"));
    }
    // Some writers give a chunk that has no dictionary one at 0.
    let start =
        chunk.dictionary_page_offset().filter(|&at| at > 0).unwrap_or(chunk.data_page_offset());
    match (u64::try_from(start), u64::try_from(chunk.compressed_size())) {
        (Ok(start), Ok(length)) if start + length <= file_bytes => Ok(start..start + length),
        _ => Err(damaged("a column lies outside the file")),
    }
}

impl ColumnStream {
    pub(super) fn skip(&mut self, rows: usize, at_once: usize) -> Result<()> {
        self.leaves.iter_mut().try_for_each(|leaf| leaf.skip(rows, at_once))
    }

    pub(super) fn read(&mut self, rows: usize) -> Result<Cells> {
        let scalars = |leaf: &mut Leaf| {
            leaf.scalars(rows).map(|(values, text)| Cells::Scalars { values, text })
        };
        let numbers = |leaf: &mut Leaf| leaf.lists(rows, &mut Vec::new(), Scalar::number);
        let leaves = &mut self.leaves;
        Ok(match self.assembly {
            Assembly::Scalars => scalars(&mut leaves[0])?,
            Assembly::Fields => {
                Cells::of_fields(rows, &leaves.iter_mut().map(scalars).collect::<Result<Vec<_>>>()?)
            }
            Assembly::List => {
                Cells::Vectors { indices: Lists::default(), values: numbers(&mut leaves[0])? }
            }
            Assembly::SparkVector => {
                let indices = leaves[0].lists(rows, &mut Vec::new(), |index, _| index.index())?;
                Cells::Vectors { indices, values: numbers(&mut leaves[1])? }
            }
            Assembly::Map => {
                let (mut keys, mut text) = (Lists::default(), Vec::new());
                let (stored, values) =
                    (leaves[0].lists(rows, &mut text, |key, _| key)?, numbers(&mut leaves[1])?);
                if stored.offsets != values.offsets {
                    return Err(damaged("a map's keys and values do not agree"));
                }
                stored.items.into_iter().for_each(|key| keys.push_key(key, &text));
                Cells::Maps { keys, values }
            }
        })
    }
}
