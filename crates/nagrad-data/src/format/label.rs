//! The label at the start of a LIBSVM or Vowpal Wabbit line.

use nagrad_core::{Result, invalid};

use crate::number;
use crate::text::{quote, words};

/// Refuses what would be a list of labels, or the sign of another format.
pub(super) fn single_label(label: &[u8]) -> Result<&[u8]> {
    let hint = match label.iter().find(|byte| b",;|\0".contains(byte)) {
        None => return Ok(label),
        Some(b',') => "a row has one label, and a number has a decimal point",
        Some(_) => "is the file in another format?",
    };
    Err(invalid!("{} is not a label: {hint}", quote(label)))
}

/// Whether the labels of a file's first lines could not possibly be classes.
pub(super) fn has_quantities(lines: &[&[u8]]) -> bool {
    number::are_quantities(lines.iter().filter_map(|line| number::finite(words(line).next()?)))
}
