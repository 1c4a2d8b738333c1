//! Keeps a command from writing over a file that it was given.

use std::path::{Path, PathBuf};

use nagrad_core::{Result, invalid};

/// Refuses an output that is one of the inputs, or another of the outputs.
pub(crate) fn check_distinct<'a>(
    outputs: impl IntoIterator<Item = &'a PathBuf>,
    inputs: impl IntoIterator<Item = &'a PathBuf>,
) -> Result<()> {
    let mut taken: Vec<_> = inputs.into_iter().filter_map(|path| place(path)).collect();
    for output in outputs {
        let Some(place) = place(output) else { continue };
        if taken.contains(&place) {
            let output = output.display();
            return Err(invalid!(
                "{output} is named twice, and writing it would destroy the other"
            ));
        }
        taken.push(place);
    }
    Ok(())
}

/// Where a plain file is or would be, however its path is spelled.
fn place(path: &Path) -> Option<PathBuf> {
    if let Ok(place) = path.canonicalize() {
        return place.is_file().then_some(place);
    }
    let path = std::path::absolute(path).ok()?;
    Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
}
