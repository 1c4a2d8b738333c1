//! The buckets that this process has opened, on the `object_store` crate.

mod client;
mod refusal;
mod settings;
mod transport;

use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use std::{env, process};

use object_store::aws::AmazonS3;
use object_store::memory::InMemory;
use object_store::{BackoffConfig, RetryConfig};

use self::client::Client;
use self::settings::{Credentials, Settings};
use self::transport::Transport;
use crate::bucket::{Bucket, Fault, Reply};

/// A machine that has a role says so at once.
const ROLE_WAIT: Duration = Duration::from_secs(5);

/// A forked process lacks its parent's threads, and a program may change its variables.
type Opened = (u32, String, Settings);

static OPENED: Mutex<Vec<(Opened, Arc<dyn Bucket>)>> = Mutex::new(Vec::new());
static IN_MEMORY: Mutex<Vec<Arc<dyn Bucket>>> = Mutex::new(Vec::new());

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) fn connect(name: &str) -> Reply<Arc<dyn Bucket>> {
    let settings = Settings::from_variables(|name| env::var(name).ok()).map_err(Fault::Refused)?;
    let (wanted, mut opened) = ((process::id(), name.to_owned(), settings), lock(&OPENED));
    if let Some((_, bucket)) = opened.iter().find(|(known, _)| *known == wanted) {
        return Ok(bucket.clone());
    }
    let bucket = Arc::new(open(name, &wanted.2)?);
    opened.push((wanted, bucket.clone()));
    Ok(bucket)
}

fn open(name: &str, settings: &Settings) -> Reply<Client<AmazonS3>> {
    // These tries bridge a hiccup in the middle of a long listing. `patiently` does the waiting.
    let retry_timeout = Duration::from_secs(1);
    let retry = RetryConfig { backoff: BackoffConfig::default(), max_retries: 2, retry_timeout };
    let builder = settings.builder().with_bucket_name(name).with_retry(retry);
    let store = builder.with_http_connector(Transport::new(settings)?).build();
    let client = Client::new(store.map_err(|error| Fault::Refused(error.to_string()))?)?;
    if settings.credentials == Credentials::Machine {
        let ask = |store: Arc<AmazonS3>| async move {
            let asking = tokio::time::timeout(ROLE_WAIT, store.credentials().get_credential());
            Ok(asking.await.is_ok_and(|answer| answer.is_ok()))
        };
        if !client.run(ask)? {
            return Err(Fault::Refused(settings::no_keys("this machine has no role")));
        }
    }
    Ok(client)
}

/// For tests: the URL of a new, empty bucket in this process's memory. It opens no socket.
pub fn in_memory() -> PathBuf {
    let mut buckets = lock(&IN_MEMORY);
    buckets.push(Arc::new(Client::new(InMemory::new()).expect("a test can start a thread")));
    format!("memory://{}", buckets.len() - 1).into()
}

/// Only a bucket that [`in_memory`] has made, so that no user's model vanishes into one.
pub(crate) fn memory(scheme: &str, name: &str) -> Option<Arc<dyn Bucket>> {
    let number: usize = name.parse().ok().filter(|_| scheme == "memory")?;
    lock(&IN_MEMORY).get(number).cloned()
}
