//! Checkpoints below a prefix. One counts once the owner of the prefix's lease has published it.
//!
//! An upload in parts cannot be conditional. So each has a name that no other owner would use, and
//! a run that has been succeeded can at worst leave an object that nothing refers to.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use nagrad_core::{Result, failed};
use nagrad_store::{Lease, Object, ObjectReader, Upload, Url};

use super::storage::{Content, Draft, PREFIX, Saved, Storage};

/// The lease. Its name hides it from a listing of data.
const RECORD: &str = "_checkpoints.json";

#[derive(Debug)]
pub(super) struct Bucket {
    prefix: Url,
    lease: Option<Lease>,
}

impl Bucket {
    pub(super) fn at(prefix: Url) -> Self {
        Self { prefix, lease: None }
    }

    fn lease(&self) -> Result<&Lease> {
        self.lease.as_ref().filter(|it| !it.is_lost()).ok_or(failed!("this run does not hold it"))
    }

    fn published(&self) -> Result<Vec<String>> {
        Lease::published(&self.prefix.join(RECORD))
    }

    fn path(&self, name: &str) -> PathBuf {
        self.prefix.join(name).to_string().into()
    }

    /// Makes these the checkpoints, and removes all others.
    fn publish(&self, names: &[String]) -> Result<()> {
        // What was there before a publication that succeeds cannot be a successor's.
        let found = Object::list(&self.prefix)?;
        self.lease()?.publish(names)?;
        let is_old = |object: &Object| {
            let name = object.url().below(&self.prefix).unwrap_or_default();
            number(name).is_some() && !names.iter().any(|kept| kept == name)
        };
        if let Err(error) = found.into_iter().filter(is_old).try_for_each(Object::delete) {
            tracing::warn!("cannot remove an old checkpoint: {error}");
        }
        Ok(())
    }
}

/// Of a name that nagrad has given: `checkpoint-NUMBER-OWNER`.
fn number(name: &str) -> Option<u64> {
    let (number, owner) = name.strip_prefix(PREFIX)?.split_once('-')?;
    let is_owner = owner.len() == 16 && owner.bytes().all(|it| it.is_ascii_hexdigit());
    number.parse().ok().filter(|_| is_owner)
}

impl Storage for Bucket {
    fn lock(&self) -> Result<Option<Arc<dyn Storage>>> {
        let held = |lease| Arc::new(Self { prefix: self.prefix.clone(), lease: Some(lease) }) as _;
        Ok(Lease::take(&self.prefix.join(RECORD))?.map(held))
    }

    fn is_lost(&self) -> bool {
        self.lease.as_ref().is_some_and(Lease::is_lost)
    }

    /// Taking the lease is a write already.
    fn prepare(&self) -> Result<()> {
        Ok(())
    }

    fn list(&self) -> Result<Vec<Saved>> {
        let saved = |name: &String| Saved { path: self.path(name), stamp: None };
        Ok(self.published()?.iter().map(saved).collect())
    }

    fn open(&self, path: &Path) -> io::Result<Box<dyn Content>> {
        let object =
            Url::parse(path).and_then(|url| Object::find(&url)).map_err(io::Error::other)?;
        let gone = || io::Error::new(io::ErrorKind::InvalidData, "it has been removed");
        Ok(Box::new(ObjectReader::new(object.ok_or_else(gone)?)))
    }

    fn draft(&self) -> io::Result<Box<dyn Draft + '_>> {
        let begin = || -> Result<_> {
            let (owner, older) = (self.lease()?.owner(), self.published()?);
            let newest = older.first().and_then(|name| number(name)).unwrap_or(0);
            let name = format!("{PREFIX}{:08}-{owner}", newest.saturating_add(1));
            Ok(Unpublished { upload: Upload::new(&self.prefix.join(&name))?, bucket: self, name })
        };
        Ok(Box::new(begin().map_err(io::Error::other)?))
    }

    fn clear(&self) -> io::Result<()> {
        self.publish(&[]).map_err(io::Error::other)
    }
}

struct Unpublished<'a> {
    bucket: &'a Bucket,
    name: String,
    upload: Upload,
}

impl Write for Unpublished<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.upload.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.upload.flush()
    }
}

impl Draft for Unpublished<'_> {
    fn commit(self: Box<Self>, keep: Option<&Path>) -> io::Result<PathBuf> {
        let Self { bucket, name, upload } = *self;
        let (path, keep) = (bucket.path(&name), keep.and_then(|it| it.file_name()?.to_str()));
        let names: Vec<_> = [name].into_iter().chain(keep.map(Into::into)).collect();
        upload.commit().and_then(|()| bucket.publish(&names)).map_err(io::Error::other)?;
        Ok(path)
    }
}
