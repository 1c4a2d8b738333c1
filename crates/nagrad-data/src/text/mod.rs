//! From bytes to records and numbers, whatever the format.

mod decode;
pub(crate) mod number;
mod pipeline;
mod records;

pub(crate) use pipeline::in_order;
pub(crate) use records::{Chunk, Record, Records};

use crate::limits;

/// What is wrong with a record. Whoever knows the file and the line adds them.
pub(crate) type Fault = String;

/// Shows a user's text in a message: in quotes, short, and with no control character.
pub fn quote(text: impl AsRef<[u8]>) -> String {
    const SHOWN: usize = 60;
    let text = text.as_ref();
    let shown = String::from_utf8_lossy(&text[..text.len().min(SHOWN)]);
    format!("{shown:?}{}", if text.len() > SHOWN { "..." } else { "" })
}

/// Checks bytes that will be kept as text: a label, a tag or a name.
pub(crate) fn name(bytes: &[u8]) -> Result<&str, Fault> {
    if bytes.len() > limits::NAME {
        return Err(format!("{} is longer than the limit of {} bytes", quote(bytes), limits::NAME));
    }
    str::from_utf8(bytes).map_err(|_| {
        format!("{} is not UTF-8; name the encoding, as in --encoding windows-1252", quote(bytes))
    })
}

/// Shows the first of many names in a message.
pub(crate) fn list<T: AsRef<[u8]>>(names: impl IntoIterator<Item = T>) -> String {
    let mut names = names.into_iter();
    let mut shown: Vec<_> = names.by_ref().take(20).map(quote).collect();
    shown.extend(names.next().map(|_| "...".into()));
    shown.join(", ")
}
