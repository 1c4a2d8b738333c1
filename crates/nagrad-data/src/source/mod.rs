//! Stage 1: where the bytes come from, and how they become UTF-8 text.

mod compression;
pub(crate) mod decode;
mod descriptor;
mod file;
mod fingerprint;
mod folder;
mod left_out;
mod outputs;
mod prefix;
mod raw;

pub use decode::read_text;
pub use descriptor::{descriptor, follow_links, open_descriptor};
pub use file::{Share, Source, open_file, unreadable};
pub use fingerprint::Fingerprint;
pub use folder::{discover, discover_streams};
pub use outputs::{check_outputs, is_standard_output, lasting_name};
