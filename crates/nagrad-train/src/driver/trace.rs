//! The trace: JSON Lines, each an object whose `event` says what it is. docs/formats.md lists them.

use std::fs::{File, OpenOptions};
use std::io::Write;
use std::path::{Path, PathBuf};

use nagrad_core::{Result, failed, invalid};
use serde::Serialize;

pub(crate) struct Trace {
    file: File,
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
        let mut options = OpenOptions::new();
        let file = options.create(true).write(true).append(append).truncate(!append).open(path);
        let file = file.map_err(|cause| invalid!("cannot write {}: {cause}", path.display()))?;
        Ok(Self { file, path: path.into() })
    }

    /// One write a line, so that a reader who follows the file sees whole lines.
    pub(crate) fn write(&mut self, event: &str, fields: impl Serialize) -> Result<()> {
        let line = serde_json::to_string(&Line { event, fields }).map_err(std::io::Error::from);
        line.and_then(|line| self.file.write_all((line + "\n").as_bytes()))
            .map_err(|cause| failed!("cannot write {}: {cause}", self.path.display()))
    }
}
