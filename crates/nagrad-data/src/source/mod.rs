//! Stage 1: where the bytes come from, and how they become UTF-8 text.

pub(crate) mod decode;
mod file;

pub use decode::read_text;
pub(crate) use file::unreadable;
pub use file::{Fingerprint, Share, Source, discover, discover_streams};
