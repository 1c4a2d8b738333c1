//! Decompresses a page, with the decoders that text files use where there are any.

use std::io::Read;

use lz4_flex::block::DecompressError;
use nagrad_core::{Result, invalid};
use parquet::basic::Compression;
use ruzstd::decoding::StreamingDecoder;

use super::fault::damaged;
use crate::headroom::Headroom;

/// A page that grows past this is checked against the free memory.
const USUAL_PAGE: usize = 32 << 20;

/// Adds what `input` stands for to `output`, which may reach `most` bytes.
pub(super) fn decompress(
    codec: Compression,
    mut input: &[u8],
    output: &mut Vec<u8>,
    most: usize,
) -> Result<()> {
    match codec {
        _ if input.is_empty() => {}
        Compression::UNCOMPRESSED => output.extend_from_slice(input),
        Compression::SNAPPY => {
            // No three bytes stand for more than 64.
            let length = snap::raw::decompress_len(input).map_err(damaged)?;
            let room = grow(output, length, most.min(output.len() + 22 * input.len()))?;
            snap::raw::Decoder::new().decompress(input, room).map_err(damaged)?;
        }
        Compression::GZIP(_) => stream(flate2::bufread::MultiGzDecoder::new(input), output, most)?,
        Compression::ZSTD(_) => {
            while !input.is_empty() {
                stream(StreamingDecoder::new(&mut input).map_err(damaged)?, output, most)?;
            }
        }
        Compression::LZ4_RAW => lz4(input, output, most)?,
        // Hadoop puts two lengths before each block, and other writers of this codec do not.
        Compression::LZ4 => hadoop_blocks(input)
            .unwrap_or(vec![input])
            .iter()
            .try_for_each(|block| lz4(block, output, most))?,
        Compression::BROTLI(_) | Compression::LZO => {
            let name = if codec == Compression::LZO { "LZO" } else { "Brotli" };
            return Err(invalid!(
                "it is compressed with {name}; write it with Snappy, zstd, gzip or LZ4"
            ));
        }
    }
    Ok(())
}

fn check(bytes: usize, most: usize) -> Result<()> {
    if bytes > most {
        return Err(damaged("a page is larger than it can be"));
    }
    Headroom::require(
        if bytes > USUAL_PAGE { bytes as u64 } else { 0 },
        "one page",
        "write smaller pages",
    )
}

fn grow(output: &mut Vec<u8>, more: usize, most: usize) -> Result<&mut [u8]> {
    let start = output.len();
    check(start.saturating_add(more), most)?;
    output.resize(start + more, 0);
    Ok(&mut output[start..])
}

fn stream(mut input: impl Read, output: &mut Vec<u8>, most: usize) -> Result<()> {
    while input.by_ref().take(USUAL_PAGE as u64).read_to_end(output).map_err(damaged)? > 0 {
        check(output.len(), most)?;
    }
    Ok(())
}

/// A block does not say its length, so the room doubles until it is enough.
fn lz4(input: &[u8], output: &mut Vec<u8>, most: usize) -> Result<()> {
    let start = output.len();
    let left = most.saturating_sub(start).min(256 * input.len());
    let mut room = left.min(4 * input.len());
    loop {
        output.truncate(start);
        match lz4_flex::block::decompress_into(input, grow(output, room, most)?) {
            Err(DecompressError::OutputTooSmall { .. }) if room < left => room = left.min(2 * room),
            outcome => {
                return outcome.map(|length| output.truncate(start + length)).map_err(damaged);
            }
        }
    }
}

fn hadoop_blocks(mut input: &[u8]) -> Option<Vec<&[u8]>> {
    let mut blocks = Vec::new();
    while let Some((&[.., a, b, c, d], rest)) = input.split_first_chunk::<8>() {
        let (block, rest) = rest.split_at_checked(u32::from_be_bytes([a, b, c, d]) as usize)?;
        blocks.push(block);
        input = rest;
    }
    input.is_empty().then_some(blocks)
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn every_codec_gives_the_page_back_and_no_more_than_it_may() {
        let page = Vec::from_iter((0..100_000_u32).map(|at| (at / 900) as u8));
        let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
        gzip.write_all(&page).unwrap();
        let zstd = ruzstd::encoding::compress_to_vec(
            &page[..],
            ruzstd::encoding::CompressionLevel::Fastest,
        );
        let framed = page.chunks(60_000).flat_map(|part| {
            let block = lz4_flex::block::compress(part);
            [&(part.len() as u32).to_be_bytes()[..], &(block.len() as u32).to_be_bytes(), &block]
                .concat()
        });
        for (codec, input) in [
            (Compression::SNAPPY, snap::raw::Encoder::new().compress_vec(&page).unwrap()),
            (Compression::GZIP(Default::default()), gzip.finish().unwrap()),
            (Compression::ZSTD(Default::default()), zstd),
            (Compression::LZ4_RAW, lz4_flex::block::compress(&page)),
            (Compression::LZ4, lz4_flex::block::compress(&page)),
            (Compression::LZ4, framed.collect()),
        ] {
            let mut output = vec![7];
            decompress(codec, &input, &mut output, page.len() + 1).unwrap();
            assert!(output[0] == 7 && output[1..] == page, "{codec}");
            assert!(decompress(codec, &input, &mut vec![7], page.len()).is_err(), "{codec}");
        }
    }
}
