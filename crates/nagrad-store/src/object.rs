//! One version of an object.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use nagrad_core::{Error, Result};

use crate::bucket::{Bucket, Entry, Fault};
use crate::patience::{patiently, stopping};
use crate::url::Url;

/// An object as it was found. Once it is replaced, reads fail: they never mix two versions.
#[derive(Clone, Debug)]
pub struct Object {
    bucket: Arc<dyn Bucket>,
    url: Url,
    bytes: u64,
    version: String,
    /// Its first bytes, if they have been fetched.
    start: Vec<u8>,
}

impl Object {
    /// Enough to tell one kind of file from another.
    pub const START: u64 = 64;

    fn new(bucket: Arc<dyn Bucket>, near: &Url, entry: Entry, start: Vec<u8>) -> Self {
        let Entry { key, bytes, version } = entry;
        Self { bucket, url: near.with_key(key), bytes, version, start }
    }

    /// The object of just this name, with its start.
    pub fn find(url: &Url) -> Result<Option<Self>> {
        let bucket = url.connect()?;
        if url.key.is_empty() {
            return Ok(None);
        }
        let get =
            |range: Option<Range<u64>>| patiently(|| bucket.get(&url.key, range.clone(), None));
        let found = match get(Some(0..Self::START)) {
            // An empty object has no range.
            Err(Fault::Refused(_)) => get(None),
            found => found,
        };
        match found {
            Ok((entry, start)) => Ok(Some(Self::new(bucket, url, entry, start))),
            Err(Fault::Missing) => Ok(None),
            Err(fault) => Err(fault.at(url)),
        }
    }

    /// Like [`Self::find`], for an object that must be there.
    pub fn open(url: &Url) -> Result<Self> {
        Self::find(url)?.ok_or_else(|| url.refuse("no such object"))
    }

    /// Those below a prefix that are not empty, in the order of a sorted walk of such a folder.
    pub fn list(prefix: &Url) -> Result<Vec<Self>> {
        let bucket = prefix.connect()?;
        let mut entries = patiently(|| bucket.list(&prefix.key)).map_err(|it| it.at(prefix))?;
        entries.sort_by(|a, b| a.key.split('/').cmp(b.key.split('/')));
        let object = |entry| Self::new(bucket.clone(), prefix, entry, Vec::new());
        Ok(entries.into_iter().map(object).collect())
    }

    pub fn url(&self) -> &Url {
        &self.url
    }

    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    /// Its ETag, which some replies put in quotes.
    pub fn version(&self) -> &str {
        self.version.trim_matches('"')
    }

    /// Keeps its first [`Self::START`] bytes, so that reading them again costs no request.
    pub fn with_start(self) -> Result<Self> {
        Ok(Self { start: self.read(0..self.bytes.min(Self::START))?, ..self })
    }

    /// Empty for an object from a listing, until [`Self::with_start`].
    pub fn start(&self) -> &[u8] {
        &self.start
    }

    /// Exactly these bytes, which must lie within it.
    pub fn read(&self, range: Range<u64>) -> Result<Vec<u8>> {
        if range.end <= self.start.len() as u64 || range.is_empty() {
            let known = self.start.get(range.start as usize..range.end as usize);
            return Ok(known.unwrap_or_default().into());
        }
        self.fetch(range)
    }

    /// Always asks the store, and so notices a change.
    pub(crate) fn fetch(&self, range: Range<u64>) -> Result<Vec<u8>> {
        let get = || match stopping() {
            true => Err(Fault::Interrupted),
            false => self.bucket.get(&self.url.key, Some(range.clone()), Some(&self.version)),
        };
        let fault = match patiently(get) {
            // Some stores ignore the condition.
            Ok((found, _)) if found.version.trim_matches('"') != self.version() => Fault::Changed,
            Ok((_, content)) if content.len() as u64 == range.end - range.start => {
                return Ok(content);
            }
            Ok(_) | Err(Fault::Missing) => Fault::Changed,
            Err(fault) => fault,
        };
        Err(fault.at(&self.url))
    }

    pub fn delete(self) -> Result<()> {
        match patiently(|| self.bucket.delete(&self.url.key)) {
            Ok(()) | Err(Fault::Missing) => Ok(()),
            Err(fault) => Err(fault.at(&self.url)),
        }
    }
}

/// The store's own error, if a read or a write of an object gave this one.
pub fn cause_of(error: &io::Error) -> Option<Error> {
    error.get_ref()?.downcast_ref().cloned()
}
