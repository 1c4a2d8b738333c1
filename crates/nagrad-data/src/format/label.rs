//! The label at the start of a LIBSVM or Vowpal Wabbit line.

use nagrad_core::{Result, invalid};

use crate::text::quote;

/// Refuses what would be a list of labels, or the sign of another format.
pub(super) fn single_label(label: &[u8]) -> Result<&[u8]> {
    let hint = match label.iter().find(|byte| b",;|\0".contains(byte)) {
        None => return Ok(label),
        Some(b',') => "a row has one label, and a number has a decimal point",
        Some(_) => "is the file in another format?",
    };
    Err(invalid!("{} is not a label: {hint}", quote(label)))
}
