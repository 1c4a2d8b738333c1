//! Blocking calls to a store of the `object_store` crate.

use std::error::Error;
use std::ops::Range;
use std::sync::{Arc, mpsc};
use std::{fmt, iter};

use futures_util::TryStreamExt;
use object_store::multipart::{MultipartStore, PartId};
use object_store::path::Path;
use object_store::{
    GetOptions, ObjectMeta, ObjectStore, ObjectStoreExt, PutMode, PutPayload, UpdateVersion,
};
use tokio::runtime::{Builder, Runtime};

use crate::bucket::{Bucket, Condition, Entry, Fault, Reply};

pub(super) struct Client<S> {
    store: Arc<S>,
    /// Only ever `None` while it is dropped.
    runtime: Option<Runtime>,
}

impl<S> Client<S> {
    pub(super) fn new(store: S) -> Reply<Self> {
        let mut builder = Builder::new_multi_thread();
        let runtime = builder.worker_threads(1).thread_name("nagrad-store").enable_all().build();
        let runtime =
            runtime.map_err(|it| Fault::Failed(format!("cannot start a thread: {it}")))?;
        Ok(Self { store: Arc::new(store), runtime: Some(runtime) })
    }

    /// Waits on a channel, since `block_on` panics in a program that has a runtime of its own.
    pub(super) fn run<T: Send + 'static, F>(&self, request: impl FnOnce(Arc<S>) -> F) -> Reply<T>
    where
        F: Future<Output = object_store::Result<T>> + Send + 'static,
    {
        let (request, (done, outcome)) = (request(self.store.clone()), mpsc::channel());
        if let Some(runtime) = &self.runtime {
            runtime.spawn(async move { _ = done.send(request.await.map_err(fault)) });
        }
        outcome.recv().unwrap_or_else(|_| Err(Fault::Failed("the store's client broke".into())))
    }
}

impl<S> Drop for Client<S> {
    /// A lookup of a name may still be running, and cannot be cancelled.
    fn drop(&mut self) {
        self.runtime.take().into_iter().for_each(Runtime::shutdown_background);
    }
}

/// The store's own form would show its keys.
impl<S> fmt::Debug for Client<S> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("Client")
    }
}

/// The transport has sorted every failed request already, and its verdict is the first cause.
fn fault(error: object_store::Error) -> Fault {
    use object_store::Error::{AlreadyExists, NotFound, Precondition};
    let mut causes = iter::successors(Some(&error as &dyn Error), |&error| error.source());
    causes.find_map(|cause| cause.downcast_ref().cloned()).unwrap_or_else(|| match &error {
        NotFound { .. } => Fault::Missing,
        AlreadyExists { .. } | Precondition { .. } => Fault::Changed,
        _ => Fault::Refused(error.to_string()),
    })
}

fn path(key: &str) -> Reply<Path> {
    Path::parse(key).map_err(|error| Fault::Refused(error.to_string()))
}

fn version(e_tag: Option<String>) -> Reply<String> {
    e_tag.ok_or_else(|| Fault::Refused("the store gives no ETag, by which to know a change".into()))
}

fn entry(found: ObjectMeta) -> Reply<Entry> {
    Ok(Entry { key: found.location.into(), bytes: found.size, version: version(found.e_tag)? })
}

impl<S: ObjectStore + MultipartStore> Bucket for Client<S> {
    fn list(&self, prefix: &str) -> Reply<Vec<Entry>> {
        let prefix = path(prefix)?;
        let found: Vec<_> = self.run(|store| store.list(Some(&prefix)).try_collect())?;
        // An empty object marks a folder, and need not have an ETag.
        found.into_iter().filter(|found| found.size > 0).map(entry).collect()
    }

    fn get(
        &self,
        key: &str,
        range: Option<Range<u64>>,
        version: Option<&str>,
    ) -> Reply<(Entry, Vec<u8>)> {
        let (path, range, if_match) = (path(key)?, range.map(Into::into), version.map(Into::into));
        let (found, content) = self.run(|store| async move {
            let options = GetOptions { range, if_match, ..GetOptions::default() };
            let reply = store.get_opts(&path, options).await?;
            Ok((reply.meta.clone(), reply.bytes().await?))
        })?;
        Ok((entry(found)?, content.into()))
    }

    fn put(&self, key: &str, content: &[u8], condition: Condition) -> Reply<String> {
        let (path, content) = (path(key)?, PutPayload::from(content.to_vec()));
        let mode = match condition {
            Condition::Anything => PutMode::Overwrite,
            Condition::Nothing => PutMode::Create,
            Condition::Version(e_tag) => {
                PutMode::Update(UpdateVersion { e_tag: Some(e_tag.into()), version: None })
            }
        };
        let put = |store: Arc<S>| async move { store.put_opts(&path, content, mode.into()).await };
        version(self.run(put)?.e_tag)
    }

    fn delete(&self, key: &str) -> Reply<()> {
        let path = path(key)?;
        self.run(|store| async move { store.delete(&path).await })
    }

    fn begin(&self, key: &str) -> Reply<String> {
        let path = path(key)?;
        self.run(|store| async move { store.create_multipart(&path).await })
    }

    fn put_part(&self, key: &str, upload: &str, index: usize, content: &[u8]) -> Reply<String> {
        let (path, upload, content) = (path(key)?, upload.to_owned(), content.to_vec().into());
        let put =
            |store: Arc<S>| async move { store.put_part(&path, &upload, index, content).await };
        Ok(self.run(put)?.content_id)
    }

    fn complete(&self, key: &str, upload: &str, parts: &[String]) -> Reply<()> {
        let (path, upload) = (path(key)?, upload.to_owned());
        let parts = parts.iter().map(|id| PartId { content_id: id.clone() }).collect();
        self.run(|store| async move { store.complete_multipart(&path, &upload, parts).await })?;
        Ok(())
    }

    fn abort(&self, key: &str, upload: &str) -> Reply<()> {
        let (path, upload) = (path(key)?, upload.to_owned());
        self.run(|store| async move { store.abort_multipart(&path, &upload).await })
    }
}
