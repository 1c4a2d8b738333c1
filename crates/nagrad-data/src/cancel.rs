//! Gives up reading on request, for a caller that cannot simply end its process.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use nagrad_core::{Error, Result};

thread_local! {
    static STOP: RefCell<Option<Arc<AtomicBool>>> = const { RefCell::new(None) };
}

/// Whatever `work` reads from this thread ends as interrupted soon after `stop` is set.
pub fn reading_until<T>(stop: &Arc<AtomicBool>, work: impl FnOnce() -> T) -> T {
    let outer = STOP.replace(Some(stop.clone()));
    let result = work();
    STOP.set(outer);
    result
}

/// A check that fails once this thread's reading is to stop. Any thread may call it.
pub(crate) fn watch() -> impl Fn() -> Result<()> + Sync {
    let stop = STOP.with_borrow(Clone::clone);
    move || match &stop {
        Some(stop) if stop.load(Ordering::Relaxed) => Err(Error::Interrupted),
        _ => Ok(()),
    }
}
