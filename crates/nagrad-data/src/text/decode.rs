//! Undoes a file's compression and encoding.

use std::io::Read;

use nagrad_core::Result;

use crate::Source;

pub(super) fn open(source: &Source, _encoding: Option<&str>) -> Result<Box<dyn Read + Send>> {
    source.open()
}
