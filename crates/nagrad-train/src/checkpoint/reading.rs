//! The reading of tables that a saved run began with, which must be known before any row is read.

use std::path::Path;

use serde_json::Value;

use super::file::Folder;

/// Whether the folder holds a run that reads tables as the first release did. Whatever is wrong
/// with a checkpoint is reported when it is resumed.
pub(crate) fn began_plain(folder: &Path) -> bool {
    let identity = || {
        let (_, mut file) = Folder::open(folder).ok()?.latest().ok()??;
        serde_json::from_slice::<Value>(&file.record().ok()?).ok()
    };
    folder.is_dir() && identity().is_some_and(|identity| identity["--columns"] != "auto")
}
