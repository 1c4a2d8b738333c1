//! Writes an object, which appears whole or not at all.

use std::io::{self, Write};
use std::sync::Arc;

use nagrad_core::Result;

use crate::bucket::{Bucket, Condition, Reply};
use crate::patience::patiently;
use crate::url::Url;

/// S3 takes at most 10,000 parts, so they double in size after every thousand.
const FIRST_PARTS: usize = 8 << 20;

/// Holds one part in memory, and needs no disk. Dropped before [`Self::commit`], it leaves nothing.
///
/// Its errors hold those of the store: see [`crate::cause_of`].
pub struct Upload {
    bucket: Arc<dyn Bucket>,
    url: Url,
    pending: Vec<u8>,
    /// The id of the upload in parts, once the object has outgrown a single put.
    id: Option<String>,
    parts: Vec<String>,
}

impl Upload {
    pub fn new(url: &Url) -> Result<Self> {
        let (pending, parts) = Default::default();
        Ok(Self { bucket: url.connect()?, url: url.clone(), pending, id: None, parts })
    }

    /// Finds out now whether the store would take the object, and changes nothing.
    pub fn check(url: &Url) -> Result<()> {
        Self::new(url)?.begin().map(drop).map_err(|fault| fault.at(url))
    }

    fn begin(&mut self) -> Reply<String> {
        let id =
            self.id.take().map_or_else(|| patiently(|| self.bucket.begin(&self.url.key)), Ok)?;
        Ok(self.id.insert(id).clone())
    }

    fn room(&self) -> usize {
        (FIRST_PARTS << (self.parts.len() / 1000)) - self.pending.len()
    }

    fn send_part(&mut self) -> Reply<()> {
        let (id, index) = (self.begin()?, self.parts.len());
        let part = patiently(|| self.bucket.put_part(&self.url.key, &id, index, &self.pending))?;
        self.parts.push(part);
        self.pending.clear();
        Ok(())
    }

    pub fn commit(mut self) -> Result<()> {
        self.finish().map_err(|fault| fault.at(&self.url))
    }

    fn finish(&mut self) -> Reply<()> {
        let Some(id) = self.id.clone() else {
            let put = || self.bucket.put(&self.url.key, &self.pending, Condition::Anything);
            return patiently(put).map(drop);
        };
        self.send_part()?;
        patiently(|| self.bucket.complete(&self.url.key, &id, &self.parts))?;
        self.id = None;
        Ok(())
    }
}

impl Write for Upload {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.room() == 0 && !bytes.is_empty() {
            self.send_part().map_err(|fault| io::Error::other(fault.at(&self.url)))?;
        }
        self.pending.write(&bytes[..bytes.len().min(self.room())])
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Upload {
    /// A store keeps the parts of an unfinished upload, unseen, until it is told not to.
    fn drop(&mut self) {
        if let Some(Err(fault)) = self.id.take().map(|id| self.bucket.abort(&self.url.key, &id)) {
            tracing::warn!("{}: an unfinished upload remains, as {fault}", self.url);
        }
    }
}
