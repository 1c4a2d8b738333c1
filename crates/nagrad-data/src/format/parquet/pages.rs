//! One column chunk's pages, decompressed. The `parquet` crate allocates whatever a page says that
//! it holds, and a failed allocation cannot be caught. So each such count is checked here first.

use std::sync::Arc;

use bytes::Bytes;
use nagrad_core::Result;
use parquet::basic::{Compression, Encoding};
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::ParquetError;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;

use super::codec::decompress;
use super::fault::{Fault, damaged};
use super::window::Window;
use crate::headroom::Headroom;

/// What a value may take while it is decoded, with its levels.
const VALUE_BYTES: u64 = 24;
/// A page of more values than this is checked against the free memory, if they may be held at once.
const USUAL_VALUES: u64 = 4 << 20;

pub(super) struct Pages {
    stored: SerializedPageReader<Window>,
    codec: Compression,
    /// The chunk's bytes once they are decompressed, and its values that are yet to come.
    bytes: usize,
    values: u64,
    /// The highest repetition and definition levels.
    levels: [i16; 2],
    fault: Fault,
}

impl Pages {
    pub(super) fn new(
        chunk: &ColumnChunkMetaData,
        start: u64,
        window: Window,
        fault: &Fault,
    ) -> Result<Self> {
        let stored = fault.contain(|| {
            // The crate is told of no codec, so it hands over each page as it is stored.
            let plain = ColumnChunkMetaData::builder(chunk.column_descr_ptr())
                .set_data_page_offset(start as i64)
                .set_total_compressed_size(chunk.compressed_size());
            SerializedPageReader::new(Arc::new(window), &plain.build()?, 0, None)
        })?;
        let column = chunk.column_descr();
        Ok(Self {
            stored,
            codec: chunk.compression(),
            bytes: chunk.uncompressed_size().clamp(0, i32::MAX.into()) as usize,
            values: chunk.num_values().max(0) as u64,
            levels: [column.max_rep_level(), column.max_def_level()],
            fault: fault.clone(),
        })
    }

    fn decompress(&self, page: &mut Page) -> Result<()> {
        let (bytes, plain) = match page {
            Page::DataPageV2 { is_compressed: false, .. } => return Ok(()),
            Page::DataPageV2 { buf, def_levels_byte_len, rep_levels_byte_len, .. } => {
                (buf, *def_levels_byte_len as usize + *rep_levels_byte_len as usize)
            }
            Page::DataPage { buf, .. } | Page::DictionaryPage { buf, .. } => (buf, 0),
        };
        if self.codec != Compression::UNCOMPRESSED {
            let (levels, rest) =
                bytes.split_at_checked(plain).ok_or_else(|| damaged("a page is cut short"))?;
            let mut all = levels.to_vec();
            decompress(self.codec, rest, &mut all, self.bytes)?;
            *bytes = Bytes::from(all);
        }
        Ok(())
    }

    fn check(&mut self, page: &Page) -> Result<()> {
        let (count, too_many) =
            (u64::from(page.num_values()), || damaged("a page claims too many values"));
        if page.is_dictionary_page() {
            return if count <= 8 * page.buffer().len() as u64 { Ok(()) } else { Err(too_many()) };
        }
        self.values = self.values.checked_sub(count).ok_or_else(too_many)?;
        let runs = match page.encoding() {
            Encoding::DELTA_LENGTH_BYTE_ARRAY => 1,
            Encoding::DELTA_BYTE_ARRAY => 2,
            _ => 0,
        };
        if runs > 0 {
            let mut rest = self.past_levels(page).ok_or_else(too_many)?;
            for _ in 0..runs {
                // A page of nulls may have nothing past its levels.
                if !rest.is_empty() {
                    skip_deltas(&mut rest, count).ok_or_else(too_many)?;
                }
            }
        }
        if count > USUAL_VALUES && (runs > 0 || self.levels[0] > 0) {
            Headroom::require(count * VALUE_BYTES, "one page", "write smaller pages")?;
        }
        Ok(())
    }

    fn past_levels<'a>(&self, page: &'a Page) -> Option<&'a [u8]> {
        let mut rest = &page.buffer()[..];
        match *page {
            Page::DataPage { rep_level_encoding, def_level_encoding, num_values, .. } => {
                for (most, encoding) in
                    self.levels.into_iter().zip([rep_level_encoding, def_level_encoding])
                {
                    let length = match encoding {
                        _ if most == 0 => 0,
                        Encoding::RLE => 4 + u32::from_le_bytes(*rest.first_chunk()?) as usize,
                        _ => (num_values as usize * (most.ilog2() as usize + 1)).div_ceil(8),
                    };
                    rest = rest.get(length..)?;
                }
                Some(rest)
            }
            Page::DataPageV2 { def_levels_byte_len, rep_levels_byte_len, .. } => {
                rest.get(def_levels_byte_len as usize + rep_levels_byte_len as usize..)
            }
            Page::DictionaryPage { .. } => None,
        }
    }
}

/// Passes over a run of DELTA_BINARY_PACKED numbers, unless it is damaged or has over `most`.
fn skip_deltas(rest: &mut &[u8], most: u64) -> Option<()> {
    let (block, parts, count, _first) =
        (varint(rest)?, varint(rest)?, varint(rest)?, varint(rest)?);
    let part = block.checked_div(parts).filter(|&part| part > 0 && count <= most)?;
    let mut left = count.saturating_sub(1);
    while left > 0 {
        let _least = varint(rest)?;
        for &width in rest.split_off(..usize::try_from(parts).ok()?)? {
            if left > 0 {
                rest.split_off(..usize::try_from(part.checked_mul(width.into())? / 8).ok()?)?;
            }
            left = left.saturating_sub(part);
        }
    }
    Some(())
}

fn varint(rest: &mut &[u8]) -> Option<u64> {
    let last = rest.iter().take(10).position(|&byte| byte < 0x80)?;
    Some(
        rest.split_off(..=last)?.iter().rfold(0, |value, byte| value << 7 | u64::from(byte & 0x7F)),
    )
}

impl PageReader for Pages {
    fn get_next_page(&mut self) -> Result<Option<Page>, ParquetError> {
        while let Some(mut page) = self.stored.get_next_page()? {
            // The crate takes a page without values for the end of the column.
            if page.num_values() > 0 || page.is_dictionary_page() {
                let sound = self.decompress(&mut page).and_then(|()| self.check(&page));
                return sound.map(|()| Some(page)).map_err(|error| self.fault.raise(error));
            }
        }
        Ok(None)
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>, ParquetError> {
        loop {
            match self.stored.peek_next_page()? {
                Some(page) if page.num_levels == Some(0) && !page.is_dict => {
                    self.stored.skip_next_page()?
                }
                next => return Ok(next),
            }
        }
    }

    fn skip_next_page(&mut self) -> Result<(), ParquetError> {
        self.stored.skip_next_page()
    }
}

impl Iterator for Pages {
    type Item = Result<Page, ParquetError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}
