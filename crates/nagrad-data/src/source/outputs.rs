//! Keeps an output from harming an input, or another output.

use std::fs;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use nagrad_core::{Result, invalid};
use nagrad_store::{Object, Url, is_url};

use super::descriptor::{descriptor, follow_links};
use super::file::STDIN;
use super::folder::{Listing, is_open_as};
use super::prefix::is_data_in;

/// A plain file or an object, however its path is spelled or linked.
#[derive(PartialEq)]
enum FileIdentity {
    Existing { device: u64, inode: u64 },
    Planned(PathBuf),
    Stored(Url),
}

impl FileIdentity {
    fn of(path: &Path) -> Option<Self> {
        if is_url(path) {
            return Url::parse(path).ok().map(Self::Stored);
        }
        match fs::metadata(if path == Path::new(STDIN) { Path::new("/dev/stdin") } else { path }) {
            Ok(found) => {
                found.is_file().then(|| Self::Existing { device: found.dev(), inode: found.ino() })
            }
            Err(_) => follow_links(path).ok().map(Self::Planned),
        }
    }
}

/// Refuses an output that is one of the inputs, a file of rows in one, or another of the outputs.
pub fn check_outputs(
    outputs: impl IntoIterator<Item: AsRef<Path>>,
    inputs: impl IntoIterator<Item: AsRef<Path>>,
) -> Result<()> {
    let mut planned: Vec<(FileIdentity, PathBuf)> = Vec::new();
    for output in outputs {
        let output = output.as_ref();
        let Some(identity) = FileIdentity::of(output) else { continue };
        // A descriptor is only added to, so outputs can share one.
        let clashes = |(other, path): &(FileIdentity, PathBuf)| {
            *other == identity && descriptor(path).and(descriptor(output)).is_none()
        };
        if planned.iter().any(clashes) {
            return Err(named_twice(output));
        }
        planned.push((identity, output.into()));
    }
    let writing = |file: &Path| {
        let identity = FileIdentity::of(file)?;
        planned.iter().find(|(own, _)| *own == identity).map(|(_, output)| output)
    };
    for input in inputs.into_iter().filter(|_| !planned.is_empty()) {
        let input = input.as_ref();
        if let Some(output) = writing(input) {
            return Err(named_twice(output));
        }
        let destroying = match FileIdentity::of(input) {
            Some(FileIdentity::Stored(prefix)) => data_below(&prefix, &planned)?,
            _ => {
                // An input that cannot be listed is reported when it is read. An empty file has no rows to lose.
                let files = Listing::of(input).map(|listing| listing.files).unwrap_or_default();
                let mut filled =
                    files.iter().filter(|file| fs::metadata(file).is_ok_and(|it| it.len() > 0));
                filled.find_map(|file| writing(file))
            }
        };
        if let Some(output) = destroying {
            let (output, input) = (output.display(), input.display());
            return Err(invalid!(
                "{output} is part of the data in {input}, and writing it would destroy that"
            ));
        }
    }
    Ok(())
}

/// The name under which an input is still found after the working directory has changed.
pub fn lasting_name(path: &Path) -> Option<PathBuf> {
    if is_url(path) { Some(path.into()) } else { std::path::absolute(path).ok() }
}

/// The first of the outputs that is an object of rows below `prefix`.
fn data_below<'a>(
    prefix: &Url,
    outputs: &'a [(FileIdentity, PathBuf)],
) -> Result<Option<&'a PathBuf>> {
    for (identity, output) in outputs {
        if let FileIdentity::Stored(url) = identity
            && url.below(prefix).is_some()
            && Object::find(url)?.is_some_and(|object| is_data_in(&object, prefix))
        {
            return Ok(Some(output));
        }
    }
    Ok(None)
}

fn named_twice(output: &Path) -> nagrad_core::Error {
    invalid!("{} is named twice, and writing it would destroy the other", output.display())
}

/// Whether what is written to `path` would mix with the standard output. The null device mixes nothing.
pub fn is_standard_output(path: &Path) -> bool {
    let same = fs::metadata(path).is_ok_and(|found| is_open_as(io::stdout(), &found));
    descriptor(path) == Some(1) || (same && path != Path::new("/dev/null"))
}
