//! Work on a thread of its own, which tells Python of its progress and its end in messages.
//!
//! The thread never calls Python. So the caller alone handles signals, warnings and logs, and it
//! can stop waiting at any time.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use nagrad_core::{Detail, Error, Result, failed};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use tracing::dispatcher;

use crate::logs;

/// A message's kind, and what makes its value once the GIL is held.
type Message = (&'static str, Box<dyn FnOnce(Python) -> PyResult<Py<PyAny>> + Send>);

/// Whatever a message can carry.
pub(crate) trait Value: for<'py> IntoPyObject<'py> + Send + 'static {}

impl<T: for<'py> IntoPyObject<'py> + Send + 'static> Value for T {}

/// Python's end of the work. Dropping it asks the work to stop.
#[pyclass(frozen, module = "nagrad._native")]
pub(crate) struct Task {
    messages: Mutex<Receiver<Message>>,
    stop: Arc<AtomicBool>,
}

/// The work's own end.
#[derive(Clone)]
pub(crate) struct Caller {
    messages: Sender<Message>,
    pub(crate) stop: Arc<AtomicBool>,
}

impl Task {
    pub(crate) fn spawn<T: Value>(
        work: impl FnOnce(&Caller) -> Result<T> + Send + 'static,
    ) -> PyResult<Self> {
        let ((sender, messages), stop) = (mpsc::channel(), Arc::<AtomicBool>::default());
        let caller = Caller { messages: sender, stop: stop.clone() };
        std::thread::Builder::new().name("nagrad".into()).spawn(move || {
            let listener = caller.clone();
            let logs = logs::to(move |kind, text| listener.tell(kind, text));
            match dispatcher::with_default(&logs, || without_panic(|| work(&caller))) {
                Ok(value) => caller.tell("done", value),
                Err(error) => caller.tell_of(&error),
            }
        })?;
        Ok(Self { messages: Mutex::new(messages), stop })
    }
}

#[pymethods]
impl Task {
    /// The next message, or none if there is none within this time.
    fn next(&self, py: Python, milliseconds: u64) -> PyResult<Option<(&'static str, Py<PyAny>)>> {
        let message = py.detach(|| {
            let messages = self.messages.lock().unwrap_or_else(PoisonError::into_inner);
            messages.recv_timeout(Duration::from_millis(milliseconds))
        });
        match message {
            Ok((kind, value)) => Ok(Some((kind, value(py)?))),
            Err(RecvTimeoutError::Timeout) => Ok(None),
            Err(RecvTimeoutError::Disconnected) => Err(PyRuntimeError::new_err("it has ended")),
        }
    }

    fn stop(&self) {
        self.stop.store(true, Ordering::Relaxed);
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        self.stop();
    }
}

impl Caller {
    /// A caller that has gone away hears nothing.
    pub(crate) fn tell(&self, kind: &'static str, value: impl Value) {
        _ = self.messages.send((kind, Box::new(|py| value.into_py_any(py))));
    }

    fn tell_of(&self, error: &Error) {
        let Detail { setting, place, peer_lost, .. } = error.detail().cloned().unwrap_or_default();
        let kind = match error {
            Error::Invalid(_) => "invalid",
            Error::Interrupted => "interrupted",
            _ if peer_lost => "lost",
            _ => "failed",
        };
        let place = place.map_or(String::new(), |place| format!("{place}: "));
        self.tell(kind, (setting, place + error.cause()));
    }
}

/// Runs on a pool of its own, which logs where this thread does. A global pool would have no threads
/// in a process that Python forks.
pub(crate) fn on_threads<T: Send>(
    threads: Option<u16>,
    work: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    let logs = dispatcher::get_default(Clone::clone);
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads.unwrap_or(0).into())
        .build_scoped(
            |thread| dispatcher::with_default(&logs, || thread.run()),
            |pool| pool.install(work),
        )
        .map_err(|cause| failed!("cannot start threads: {cause}"))?
}

/// Turns a panic into an error like any other.
pub(crate) fn without_panic<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic: Box<dyn Any + Send>| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref().copied()).unwrap_or("it panicked");
        Err(failed!("a bug in nagrad: {text}"))
    })
}
