//! Turns whatever goes wrong inside the `parquet` crate into an error, its panics included.

use std::cell::Cell;
use std::fmt::Display;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Once, OnceLock};

use nagrad_core::{Error, Result, invalid};
use parquet::errors::ParquetError;

thread_local! {
    static EXPECTS_PANIC: Cell<bool> = const { Cell::new(false) };
}

pub(super) fn damaged(how: impl Display) -> Error {
    let how: String = how.to_string().chars().filter(|it| !it.is_control()).take(200).collect();
    invalid!("the Parquet file is damaged ({how})")
}

/// Carries an error of ours through the crate, which would keep only its words. A store that fails
/// must not pass for a file that is damaged.
#[derive(Clone, Default)]
pub(super) struct Fault(Arc<OnceLock<Error>>);

impl Fault {
    pub(super) fn raise(&self, error: Error) -> ParquetError {
        ParquetError::General(self.0.get_or_init(|| error).to_string())
    }

    /// Calls into the crate, which panics on some damage. Such a panic is not printed; any other
    /// goes to the hook that the program had.
    pub(super) fn contain<T>(&self, call: impl FnOnce() -> Result<T, ParquetError>) -> Result<T> {
        static HOOK: Once = Once::new();
        HOOK.call_once(|| {
            let usual = panic::take_hook();
            panic::set_hook(Box::new(move |panic| {
                if !EXPECTS_PANIC.get() {
                    usual(panic);
                }
            }));
        });
        EXPECTS_PANIC.set(true);
        let outcome = panic::catch_unwind(AssertUnwindSafe(call));
        EXPECTS_PANIC.set(false);
        let error = match outcome {
            Ok(Ok(value)) => return Ok(value),
            Ok(Err(ParquetError::General(how) | ParquetError::EOF(how))) => damaged(how),
            Ok(Err(error)) => damaged(error),
            Err(_) => damaged("it cannot be decoded"),
        };
        Err(self.0.get_or_init(|| error).clone())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_is_damage_and_an_error_of_ours_keeps_its_kind() {
        let panicked = Fault::default().contain::<()>(|| panic!("out of bounds"));
        assert_eq!(panicked, Err(damaged("it cannot be decoded")));
        let (fault, lost) = (Fault::default(), Error::failed("the store is gone"));
        assert_eq!(fault.contain::<()>(|| Err(fault.raise(lost.clone()))), Err(lost));
    }
}
