//! Undoes a file's compression, which is recognised by content.

use std::io::{self, BufRead, BufReader, ErrorKind, Read};

use bzip2::bufread::BzDecoder;
use flate2::bufread::GzDecoder;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, DEFAULT_MAX_WINDOW_SIZE, FrameDecoder};

use super::raw::ByteStream;
use crate::headroom::{Headroom, size};

type Buffered = BufReader<ByteStream>;

/// The most memory that an xz file may ask for, in KiB. `xz -9` needs 65 MiB.
const XZ_MEMORY: u32 = 512 << 10;
/// That of `zstd --long=31`.
const LARGEST_ZSTD_WINDOW: u64 = 1 << 31;

#[derive(Clone, Copy)]
pub(super) enum Compression {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
}

impl Compression {
    /// By a file's first six bytes.
    pub(super) fn of(start: &[u8]) -> Option<Self> {
        Some(match start {
            [0x1F, 0x8B, ..] => Self::Gzip,
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31, 0x41] | [b'B', b'Z', b'h', _, 0x17, 0x72] => {
                Self::Bzip2
            }
            b"\xFD7zXZ\0" => Self::Xz,
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => Self::Zstd,
            _ => return None,
        })
    }

    pub(super) fn undo(self, input: ByteStream) -> ByteStream {
        let input = BufReader::with_capacity(16 << 10, input);
        match self {
            Self::Gzip => Members::boxed(input, GzDecoder::new, GzDecoder::into_inner),
            Self::Bzip2 => Members::boxed(input, BzDecoder::new, BzDecoder::into_inner),
            Self::Xz => Box::new(Xz(lzma_rust2::XzReader::new_mem_limit(input, true, XZ_MEMORY))),
            Self::Zstd => Box::new(Zstd::new(input)),
        }
    }
}

/// Says whether only zeros are left, with which tapes and some uploaders fill a last block. Zeros
/// in the middle are more likely a hole where rows were.
fn only_padding(input: &mut Buffered) -> io::Result<bool> {
    let mut padded = false;
    loop {
        let rest = input.fill_buf()?;
        match rest.iter().position(|&byte| byte != 0) {
            None if rest.is_empty() => return Ok(true),
            None => {}
            Some(0) if !padded => return Ok(false),
            Some(_) => return Err(io::Error::other("zeros between its parts")),
        }
        let zeros = rest.len();
        input.consume(zeros);
        padded = true;
    }
}

/// Compressed files that were joined end to end.
struct Members<D> {
    current: Option<D>,
    open: fn(Buffered) -> D,
    close: fn(D) -> Buffered,
}

impl<D: Read + Send + 'static> Members<D> {
    fn boxed(input: Buffered, open: fn(Buffered) -> D, close: fn(D) -> Buffered) -> ByteStream {
        Box::new(Self { current: Some(open(input)), open, close })
    }
}

impl<D: Read> Read for Members<D> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.current {
            let count = member.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            if let Some(mut input) = self.current.take().map(self.close)
                && !only_padding(&mut input)?
            {
                self.current = Some((self.open)(input));
            }
        }
        Ok(0)
    }
}

fn window_too_large(how: std::fmt::Arguments) -> io::Error {
    let cause = format!("its window needs {how}; decompress it first, or through a pipe");
    io::Error::new(ErrorKind::OutOfMemory, cause)
}

struct Xz(lzma_rust2::XzReader<Buffered>);

impl Read for Xz {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| match error.kind() {
            ErrorKind::OutOfMemory => {
                window_too_large(format_args!("more than the limit of {}M", XZ_MEMORY >> 10))
            }
            _ => error,
        })
    }
}

/// Any number of Zstandard frames, with their checksums checked: `ruzstd` leaves both to us.
struct Zstd {
    input: Buffered,
    frame: FrameDecoder,
}

impl Read for Zstd {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.frame.can_collect() == 0 {
            if !self.frame.is_finished() {
                let one = BlockDecodingStrategy::UptoBlocks(1);
                self.frame.decode_blocks(&mut self.input, one).map_err(io::Error::other)?;
                continue;
            }
            let stated = self.frame.get_checksum_from_data();
            if stated.is_some() && stated != self.frame.get_calculated_checksum() {
                return Err(io::Error::other("wrong checksum"));
            }
            if only_padding(&mut self.input)? {
                return Ok(0);
            }
            self.next_frame()?;
        }
        self.frame.read(buffer)
    }
}

impl Zstd {
    fn new(input: Buffered) -> Self {
        let mut frame = FrameDecoder::new();
        // The window's buffer doubles as it fills, and is copied when it does.
        let affordable = Headroom::now().bytes / 3;
        frame.set_max_window_size(affordable.clamp(DEFAULT_MAX_WINDOW_SIZE, LARGEST_ZSTD_WINDOW));
        Self { input, frame }
    }

    fn next_frame(&mut self) -> io::Result<()> {
        use {FrameDecoderError::ReadFrameHeaderError as Header, ReadFrameHeaderError::SkipFrame};
        match self.frame.reset(&mut self.input) {
            Err(Header(SkipFrame { length, .. })) => {
                let skipped =
                    io::copy(&mut self.input.by_ref().take(length.into()), &mut io::sink())?;
                if skipped == u64::from(length) {
                    Ok(())
                } else {
                    Err(ErrorKind::UnexpectedEof.into())
                }
            }
            Err(FrameDecoderError::WindowSizeTooBig { requested, max }) => {
                let (requested, max) = (size(requested), size(max));
                Err(window_too_large(format_args!("{requested}, and the most here is {max}")))
            }
            outcome => outcome.map_err(io::Error::other),
        }
    }
}
