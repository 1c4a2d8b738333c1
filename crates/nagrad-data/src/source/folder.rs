//! Finds the files behind the paths that a user gives.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fs::{self, File, Metadata};
use std::io::{self, Read};
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use nagrad_core::{Place, Result, invalid};

use super::file::{STDIN, Source, unreadable};

/// How the files that nagrad writes begin. No file of rows begins so.
const OWN_FILES: [(&str, &str); 4] = [
    ("{\"format\": ", "a model"),
    ("{\"event\":", "a trace"),
    ("<!DOCTYPE html>\n<html lang=\"en\"><head><meta", "a report"),
    ("NAGRADCK", "a checkpoint"),
];

/// The files that `paths` name, each of which can be read many times: pipes are copied to disk.
pub fn discover(paths: &[PathBuf]) -> Result<Vec<Source>> {
    discover_streams(paths)?.into_iter().map(Source::lasting).collect()
}

/// The files that `paths` name, for a single reading: pipes are left as they are.
pub fn discover_streams(paths: &[PathBuf]) -> Result<Vec<Source>> {
    let mut sources = Vec::new();
    for path in paths {
        let Listing { files, left_out, .. } = Listing::of(path)?;
        for (file, why) in left_out {
            match why {
                LeftOut::Own(kind) => tracing::info!("{}: left out, as {kind}", file.display()),
                LeftOut::Doubtful(why) => tracing::warn!("{}: left out, as {why}", file.display()),
            }
        }
        if files.is_empty() {
            return Err(invalid!("the folder holds no data files").at(Place::new(path.display())));
        }
        sources.extend(files.iter().map(|file| Source::at(file)));
    }
    Ok(sources)
}

/// The files of rows under one path.
#[derive(Default)]
pub(super) struct Listing {
    pub(super) files: Vec<PathBuf>,
    left_out: Vec<(PathBuf, LeftOut)>,
    /// By its true path, the name under which each file and folder was first met.
    seen: BTreeMap<PathBuf, PathBuf>,
}

enum LeftOut {
    /// It is one of nagrad's outputs.
    Own(&'static str),
    /// It may hold rows.
    Doubtful(String),
}

impl Listing {
    pub(super) fn of(path: &Path) -> Result<Self> {
        let (mut listing, unreadable) = (Self::default(), unreadable_at(path));
        if path == Path::new(STDIN) || !fs::metadata(path).map_err(&unreadable)?.is_dir() {
            listing.files.push(path.into());
            return Ok(listing);
        }
        // A link to a folder above leads back to this one, and to much that was not asked for.
        let place = path.canonicalize().map_err(unreadable)?;
        listing.seen.extend(place.ancestors().map(|above| (above.into(), path.into())));
        listing.walk(path).map(|()| listing)
    }

    fn walk(&mut self, folder: &Path) -> Result<()> {
        let entries = fs::read_dir(folder).and_then(Iterator::collect::<io::Result<Vec<_>>>);
        let entries = entries.map_err(unreadable_at(folder))?;
        let mut names: Vec<_> = entries.iter().map(|entry| entry.file_name()).collect();
        names.retain(|name| !is_hidden(name));
        names.sort();
        for path in names.iter().map(|name| folder.join(name)) {
            if path.as_os_str().as_encoded_bytes().ends_with(b"._COPYING_") {
                self.left_out.push((path, LeftOut::Doubtful("it is still being copied".into())));
                continue;
            }
            let found = fs::metadata(&path).map_err(unreadable_at(&path))?;
            let place = path.canonicalize().unwrap_or_else(|_| path.clone());
            if let Some(first) = self.seen.get(&place) {
                let why = format!("a link gives the same rows as {}", first.display());
                self.left_out.push((path, LeftOut::Doubtful(why)));
                continue;
            }
            self.seen.insert(place, path.clone());
            if found.is_dir() {
                self.walk(&path)?;
            } else if let Some(why) = own_output(&path, &found) {
                self.left_out.push((path, why));
            } else {
                self.files.push(path);
            }
        }
        Ok(())
    }
}

fn unreadable_at(path: &Path) -> impl Fn(io::Error) -> nagrad_core::Error {
    move |error| unreadable(&path.display().to_string(), &error)
}

/// Spark's and Hadoop's mark of what is not data. A partition, `name=value`, may start with `_`.
fn is_hidden(name: &OsStr) -> bool {
    let name = name.as_encoded_bytes();
    name.starts_with(b".") || (name.starts_with(b"_") && !name.contains(&b'='))
}

/// Recognised by content, so that a worker leaves out what its server wrote, and a later run too.
fn own_output(path: &Path, found: &Metadata) -> Option<LeftOut> {
    if !found.is_file() {
        return None;
    }
    if is_open_as(io::stdout(), found) || is_open_as(io::stderr(), found) {
        return Some(LeftOut::Doubtful("this command's output goes there".into()));
    }
    let mut start = Vec::new();
    File::open(path).ok()?.take(64).read_to_end(&mut start).ok()?;
    let own = OWN_FILES.iter().find(|(sign, _)| start.starts_with(sign.as_bytes()));
    own.map(|&(_, kind)| LeftOut::Own(kind))
}

/// Whether a stream is this very file.
pub(super) fn is_open_as(stream: impl AsFd, file: &Metadata) -> bool {
    let open = stream.as_fd().try_clone_to_owned().and_then(|own| File::from(own).metadata());
    open.is_ok_and(|open| (open.dev(), open.ino()) == (file.dev(), file.ino()))
}
