//! Finds the files behind the paths that a user gives.

use std::collections::BTreeMap;

use std::fs::{self, File, Metadata};
use std::io::{self, Read};
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use nagrad_core::{Place, Result, invalid};
use nagrad_store::is_url;

use super::file::{STDIN, Source, unreadable};
use super::left_out::{LeftOut, is_hidden};
use super::prefix::{many_at_once, objects};

/// The files that `paths` name, each of which can be read many times: pipes are copied to disk.
pub fn discover(paths: &[PathBuf]) -> Result<Vec<Source>> {
    discover_streams(paths)?.into_iter().map(Source::lasting).collect()
}

/// The files that `paths` name, for a single reading: pipes are left as they are.
pub fn discover_streams(paths: &[PathBuf]) -> Result<Vec<Source>> {
    let urls: Vec<_> = paths.iter().filter(|path| is_url(path)).collect();
    let mut stored = many_at_once(&urls, |url| objects(url))?.into_iter();
    let mut sources = Vec::new();
    for path in paths {
        if is_url(path) {
            sources.extend(stored.next().into_iter().flatten().map(Source::of));
            continue;
        }
        let Listing { files, left_out, .. } = Listing::of(path)?;
        left_out.iter().for_each(|(file, why)| why.log(file.display()));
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
        names.retain(|name| !is_hidden(name.as_encoded_bytes()));
        names.sort();
        for path in names.iter().map(|name| folder.join(name)) {
            if let Some(why) = LeftOut::by_name(path.as_os_str().as_encoded_bytes()) {
                self.left_out.push((path, why));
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

fn own_output(path: &Path, found: &Metadata) -> Option<LeftOut> {
    if !found.is_file() {
        return None;
    }
    if is_open_as(io::stdout(), found) || is_open_as(io::stderr(), found) {
        return Some(LeftOut::Doubtful("this command's output goes there".into()));
    }
    let mut start = Vec::new();
    File::open(path).ok()?.take(64).read_to_end(&mut start).ok()?;
    LeftOut::by_start(&start)
}

/// Whether a stream is this very file.
pub(super) fn is_open_as(stream: impl AsFd, file: &Metadata) -> bool {
    let open = stream.as_fd().try_clone_to_owned().and_then(|own| File::from(own).metadata());
    open.is_ok_and(|open| (open.dev(), open.ino()) == (file.dev(), file.ino()))
}
