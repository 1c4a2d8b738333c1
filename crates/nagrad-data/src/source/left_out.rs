//! What lies among the data, in a folder or below a prefix, and is not data.

use std::fmt::Display;

/// How the files that nagrad writes begin. No file of rows begins so.
const OWN_FILES: [(&str, &str); 4] = [
    ("{\"format\": ", "a model"),
    ("{\"event\":", "a trace"),
    ("<!DOCTYPE html>\n<html lang=\"en\"><head><meta", "a report"),
    ("NAGRADCK", "a checkpoint"),
];

pub(super) enum LeftOut {
    /// It is one of nagrad's outputs.
    Own(&'static str),
    /// It may hold rows.
    Doubtful(String),
}

impl LeftOut {
    /// Recognised by content, so that a worker leaves out what its server wrote, and a later run too.
    pub(super) fn by_start(start: &[u8]) -> Option<Self> {
        let own = OWN_FILES.iter().find(|(sign, _)| start.starts_with(sign.as_bytes()));
        own.map(|&(_, kind)| Self::Own(kind))
    }

    pub(super) fn by_name(name: &[u8]) -> Option<Self> {
        name.ends_with(b"._COPYING_").then(|| Self::Doubtful("it is still being copied".into()))
    }

    pub(super) fn log(&self, file: impl Display) {
        match self {
            Self::Own(kind) => tracing::info!("{file}: left out, as {kind}"),
            Self::Doubtful(why) => tracing::warn!("{file}: left out, as {why}"),
        }
    }
}

/// Spark's and Hadoop's mark of what is not data. A partition, `name=value`, may start with `_`.
pub(super) fn is_hidden(name: &[u8]) -> bool {
    name.starts_with(b".") || (name.starts_with(b"_") && !name.contains(&b'='))
}
