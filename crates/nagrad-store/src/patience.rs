//! How long this process waits for a store.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use crate::bucket::{Fault, Reply};

/// How often a wait looks for a signal.
pub(crate) const POLL: Duration = Duration::from_millis(50);
/// What remains of any wait after a signal, so that a last checkpoint can still be saved.
const GRACE: Duration = Duration::from_secs(3);
/// A connection that is silent for longer is given up for a new one.
const LONGEST_SILENCE: Duration = Duration::from_secs(20);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);
const WARN_EVERY: Duration = Duration::from_secs(30);

struct Patience {
    timeout: Duration,
    silence: Duration,
    stop: Option<Arc<AtomicBool>>,
    warned: Option<Instant>,
}

static PATIENCE: Mutex<Patience> = Mutex::new(Patience {
    timeout: Duration::from_secs(60),
    silence: Duration::from_secs(10),
    stop: None,
    warned: None,
});

fn patience() -> MutexGuard<'static, Patience> {
    PATIENCE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// For the whole process: a lost store has `timeout` to come back, and a lease of this process is
/// free once it has gone unrenewed for `silence`. Once `stop` is set, reads of objects end, and
/// other requests get a few seconds more.
pub fn set_patience(timeout: Duration, silence: Duration, stop: Arc<AtomicBool>) {
    *patience() = Patience { timeout, silence, stop: Some(stop), warned: None };
}

pub(crate) fn stopping() -> bool {
    patience().stop.as_ref().is_some_and(|stop| stop.load(Ordering::Relaxed))
}

pub(crate) fn lease_term() -> Duration {
    patience().silence
}

fn timeout() -> Duration {
    let timeout = patience().timeout;
    if stopping() { timeout.min(GRACE) } else { timeout }
}

/// How long one attempt may hear nothing.
pub(crate) fn longest_silence() -> Duration {
    timeout().min(LONGEST_SILENCE)
}

/// Repeats an attempt for as long as the store may yet come back.
pub(crate) fn patiently<T>(mut attempt: impl FnMut() -> Reply<T>) -> Reply<T> {
    let (mut lost, mut pause) = (None, 2 * POLL);
    loop {
        let cause = match attempt() {
            Err(Fault::Unavailable(cause)) => cause,
            reply => return reply,
        };
        let (now, seconds) = (Instant::now(), timeout().as_secs_f64());
        let lost = *lost.get_or_insert(now);
        if lost.elapsed() >= timeout() {
            return Err(match stopping() {
                true => Fault::Interrupted,
                false => Fault::Unavailable(format!("{cause}; gave up after {seconds} s")),
            });
        }
        // Many requests may be waiting at once.
        if patience().warned.is_none_or(|at| at.elapsed() > WARN_EVERY) {
            patience().warned = Some(now);
            tracing::warn!("{cause}; trying again for up to {seconds} s");
        }
        while now.elapsed() < pause && lost.elapsed() < timeout() {
            thread::sleep(POLL);
        }
        pause = LONGEST_PAUSE.min(2 * pause);
    }
}
