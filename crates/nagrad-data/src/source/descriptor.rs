//! Paths such as `/dev/stdout`, which stand for what the process has open and not for a place.

use std::fs::{self, File};
use std::io;
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};

/// As many links as the system itself follows.
const MOST_LINKS: usize = 40;

/// Where `path` leads, whether or not there is a file yet. It stops at a descriptor.
pub fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = std::path::absolute(path)?;
    for _ in 0..MOST_LINKS {
        let (Some(folder), Some(name)) = (path.parent(), path.file_name()) else { return Ok(path) };
        if path.as_os_str().as_encoded_bytes().ends_with(b"/") {
            return Ok(path);
        }
        let folder = folder.canonicalize()?;
        let place = folder.join(name);
        match fs::read_link(&place) {
            Ok(target) if !lists_descriptors(&folder) => path = folder.join(target),
            _ => return Ok(place),
        }
    }
    fs::canonicalize(path)
}

fn lists_descriptors(folder: &Path) -> bool {
    let is_folder = |own| fs::canonicalize(own).is_ok_and(|own| own == folder);
    folder.ends_with("fd") && ["/proc/self/fd", "/dev/fd"].into_iter().any(is_folder)
}

/// The number of the descriptor that `path` stands for, if it does.
pub fn descriptor(path: &Path) -> Option<i32> {
    let place = follow_links(path).ok()?;
    let number = place.file_name()?.to_str()?.parse().ok()?;
    lists_descriptors(place.parent()?).then_some(number)
}

/// Opens the descriptor that `path` stands for, to write after what it has been given so far.
pub fn open_descriptor(path: &Path) -> Option<io::Result<File>> {
    Some(match descriptor(path)? {
        1 => io::stdout().as_fd().try_clone_to_owned().map(File::from),
        2 => io::stderr().as_fd().try_clone_to_owned().map(File::from),
        _ => File::options().append(true).open(path),
    })
}
