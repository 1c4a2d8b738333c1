//! From bytes to records and numbers, whatever the format.

mod decode;
mod framing;
mod names;
pub(crate) mod number;
mod pipeline;
mod records;

pub use decode::read_text;
pub(crate) use framing::{Framing, cells};
pub(crate) use names::{composed, list, name, warn_of_near_twins};
pub use names::{fold, quote};
pub(crate) use pipeline::in_order;
pub(crate) use records::{Chunk, Record, Records};

/// What is wrong with a record. Whoever knows the file and the line adds them.
pub(crate) type Fault = String;

/// The parts of `text` between spaces and tabs.
pub(crate) fn words(text: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    text.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty())
}
