//! The reading of tables that a saved run began with, which must be known before any row is read.

use nagrad_core::Result;
use nagrad_store::is_url;
use serde_json::Value;

use super::folder::Folder;

/// Whether the folder holds a run that reads tables as the first release did. Whatever is wrong
/// on a disk is reported when the run is resumed, but a store might answer otherwise by then.
pub(crate) fn began_plain(folder: &Folder) -> Result<bool> {
    let saved = match folder.identity() {
        Err(_) if !is_url(folder.path()) => None,
        saved => saved?,
    };
    let identity = saved.and_then(|(_, record)| serde_json::from_slice::<Value>(&record).ok());
    Ok(identity.is_some_and(|identity| identity["--columns"] != "auto"))
}
