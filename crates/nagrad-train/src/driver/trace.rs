//! The trace: JSON Lines, each an object whose `event` says what it is. docs/formats.md lists them.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use nagrad_core::{Error, Result};
use nagrad_data::open_descriptor;
use nagrad_model::unwritable;
use serde::Serialize;

/// A run is worth more than its trace, so a disk that fails ends the trace alone.
pub(crate) struct Trace {
    file: Option<File>,
    path: PathBuf,
}

#[derive(Serialize)]
struct Line<'a, T> {
    event: &'a str,
    #[serde(flatten)]
    fields: T,
}

impl Trace {
    pub(crate) fn open(path: &Path, append: bool) -> Result<Self> {
        let open =
            || File::options().create(true).write(true).append(append).truncate(!append).open(path);
        let file =
            match open_descriptor(path).unwrap_or_else(open).map_err(|it| unwritable(path, &it)) {
                Err(error @ Error::Invalid(_)) => return Err(error),
                file => file.inspect_err(warn).ok(),
            };
        Ok(Self { file, path: path.into() })
    }

    /// One write a line, so that a reader who follows the file sees whole lines.
    pub(crate) fn write(&mut self, event: &str, fields: impl Serialize) {
        let Some(file) = &mut self.file else { return };
        let whole = file.metadata().map(|found| found.len());
        let line = serde_json::to_string(&Line { event, fields }).map_err(io::Error::from);
        if let Err(cause) = line.and_then(|line| file.write_all((line + "\n").as_bytes())) {
            if nagrad_data::descriptor(&self.path).is_none() {
                _ = whole.and_then(|length| file.set_len(length));
            }
            warn(&unwritable(&self.path, &cause));
            self.file = None;
        }
    }
}

fn warn(error: &Error) {
    tracing::warn!("{error}; the run goes on without its trace");
}
