//! One owner at a time for a few objects, on a store that has no locks.
//!
//! A small *record* names the owner, and the objects that count. It is only ever replaced on the
//! condition that it is still the version that the writer knows, so an owner that has been
//! succeeded can publish nothing more, however long it was paused. No clocks are compared: the owner
//! renews the record, and another process takes over once it has seen it unchanged for a whole term.

use std::hash::{BuildHasher, RandomState};
use std::panic::RefUnwindSafe;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use nagrad_core::{Result, failed};
use serde::{Deserialize, Serialize};

use crate::bucket::{Bucket, Condition, Fault, Reply};
use crate::patience::{POLL, lease_term, patiently, stopping};
use crate::url::Url;

const SHORTEST_TERM: Duration = Duration::from_secs(1);
const LONGEST_TERM: Duration = Duration::from_secs(60);
const RENEWALS_PER_TERM: u32 = 3;
/// A write is refused if an earlier one arrived although its reply did not. That seldom repeats.
const MOST_CONFLICTS: usize = 5;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Record {
    owner: Option<String>,
    term_ms: u64,
    /// Makes every version differ from all before it.
    writes: u64,
    objects: Vec<String>,
}

/// A record and its version. One that is not in the store has none.
type Known = (Record, Option<String>);

/// The right to publish objects. It is given back when this is dropped.
#[derive(Debug)]
pub struct Lease {
    holder: Arc<Holder>,
    renewals: Option<(Sender<()>, JoinHandle<()>)>,
}

#[derive(Debug)]
struct Holder {
    bucket: Arc<dyn Bucket>,
    url: Url,
    owner: String,
    term: Duration,
    known: Mutex<Known>,
    lost: AtomicBool,
}

impl Lease {
    /// Takes the record at `url`, after a term if its owner has died. `None` if that one lives.
    pub fn take(url: &Url) -> Result<Option<Self>> {
        Holder::new(url.connect()?, url, lease_term()).into_lease()
    }

    /// The objects that were last published at `url`, by whichever owner.
    pub fn published(url: &Url) -> Result<Vec<String>> {
        let bucket = url.connect()?;
        Ok(patiently(|| read(&*bucket, url)).map_err(|fault| fault.at(url))?.0.objects)
    }

    /// No other owner has this, so a name that holds it cannot clash with theirs.
    pub fn owner(&self) -> &str {
        &self.holder.owner
    }

    /// Whether a renewal or a publication has found that the record is no longer this owner's.
    pub fn is_lost(&self) -> bool {
        self.holder.lost.load(Ordering::Relaxed)
    }

    /// Makes these the objects that count. If it succeeds, there had been no later owner till then.
    /// After an error, they may count or not.
    pub fn publish(&self, objects: &[String]) -> Result<()> {
        let write = || self.holder.update(|record| record.objects = objects.into());
        patiently(write).map_err(|fault| fault.at(&self.holder.url))
    }
}

/// A panic leaves the record as it is in the store, which the next write finds out.
impl RefUnwindSafe for Lease {}

impl Drop for Lease {
    /// If the store is away, the lease runs out by itself.
    fn drop(&mut self) {
        if let Some((held, renewals)) = self.renewals.take() {
            drop(held);
            _ = renewals.join();
        }
        _ = self.holder.update(|record| record.owner = None);
    }
}

fn read(bucket: &dyn Bucket, url: &Url) -> Reply<Known> {
    let foreign = |_| Fault::Refused("nagrad did not write this; name another prefix".into());
    match bucket.get(&url.key, None, None) {
        Ok((entry, text)) => {
            Ok((serde_json::from_slice(&text).map_err(foreign)?, Some(entry.version)))
        }
        Err(Fault::Missing) => Ok(Known::default()),
        Err(fault) => Err(fault),
    }
}

impl Holder {
    fn new(bucket: Arc<dyn Bucket>, url: &Url, term: Duration) -> Self {
        let owner = format!("{:016x}", RandomState::new().hash_one(std::process::id()));
        let (term, (known, lost)) = (term.clamp(SHORTEST_TERM, LONGEST_TERM), Default::default());
        Self { bucket, url: url.clone(), owner, term, known, lost }
    }

    fn into_lease(mut self) -> Result<Option<Lease>> {
        let Some(known) = self.acquire().map_err(|fault| fault.at(&self.url))? else {
            return Ok(None);
        };
        self.known = Mutex::new(known);
        let mut lease = Lease { holder: Arc::new(self), renewals: None };
        let (holder, (held, released)) = (lease.holder.clone(), mpsc::channel());
        let renew = move || {
            let pause = holder.term / RENEWALS_PER_TERM;
            while released.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
                // A renewal that fails is made up for by the next.
                _ = holder.update(|_| {});
            }
        };
        let started = thread::Builder::new().name("nagrad-lease".into()).spawn(renew);
        let started = started.map_err(|it| failed!("cannot start a thread: {it}"))?;
        lease.renewals = Some((held, started));
        Ok(Some(lease))
    }

    fn owns(&self, record: &Record) -> bool {
        record.owner.as_ref() == Some(&self.owner)
    }

    fn acquire(&self) -> Reply<Option<Known>> {
        for _ in 0..MOST_CONFLICTS {
            let Some(free) = self.wait_until_free()? else { return Ok(None) };
            let claim = |record: &mut Record| record.owner = Some(self.owner.clone());
            match patiently(|| self.replace(&free, claim)) {
                Ok(known) => return Ok(Some(self.test_conditions(known))),
                Err(Fault::Changed) => {}
                Err(fault) => return Err(fault),
            }
        }
        Err(Fault::Changed)
    }

    /// `None` as soon as another owner shows that it lives.
    fn wait_until_free(&self) -> Reply<Option<Known>> {
        let look = || patiently(|| read(&*self.bucket, &self.url));
        let is_free = |(record, _): &Known| record.owner.is_none() || self.owns(record);
        let (first, since) = (look()?, Instant::now());
        if is_free(&first) {
            return Ok(Some(first));
        }
        let term = Duration::from_millis(first.0.term_ms).min(LONGEST_TERM);
        let seconds = term.as_secs_f64();
        tracing::info!(
            "{} has an owner; taking over if that stays silent for {seconds} s",
            self.url
        );
        while since.elapsed() < term {
            thread::sleep(5 * POLL);
            if stopping() {
                return Err(Fault::Interrupted);
            }
            let now = look()?;
            if now.1 != first.1 {
                return Ok(is_free(&now).then_some(now));
            }
        }
        Ok(Some(first))
    }

    /// Some stores accept a condition and ignore it.
    fn test_conditions(&self, known: Known) -> Known {
        let Ok(known) = self.replace(&(known.0.clone(), None), |_| {}) else { return known };
        tracing::warn!("{}: the store ignores conditions; let no other run use it", self.url);
        known
    }

    fn replace(&self, (record, version): &Known, change: impl Fn(&mut Record)) -> Reply<Known> {
        let (writes, term_ms) = (record.writes.wrapping_add(1), self.term.as_millis() as u64);
        let mut record = Record { writes, term_ms, ..record.clone() };
        change(&mut record);
        let text = serde_json::to_vec(&record).map_err(|it| Fault::Failed(it.to_string()))?;
        let condition = version.as_deref().map_or(Condition::Nothing, Condition::Version);
        match self.bucket.put(&self.url.key, &text, condition) {
            Err(Fault::Missing) => Err(Fault::Changed),
            version => Ok((record, Some(version?))),
        }
    }

    /// One attempt to change the record, if it is still this owner's.
    fn update(&self, change: impl Fn(&mut Record)) -> Reply<()> {
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        for _ in 0..MOST_CONFLICTS {
            if !self.owns(&known.0) {
                self.lost.store(true, Ordering::Relaxed);
                return Err(Fault::Failed("another run has taken it over, or removed it".into()));
            }
            match self.replace(&known, &change) {
                Err(Fault::Changed) => *known = read(&*self.bucket, &self.url)?,
                written => return written.map(|written| *known = written),
            }
        }
        Err(Fault::Changed)
    }
}

#[cfg(all(test, feature = "s3"))]
mod tests;
