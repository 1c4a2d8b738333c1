//! Works on a file's chunks in parallel, and takes the results in the file's order.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use nagrad_core::Result;

use super::{Chunk, Records};

/// Whose turn it is to commit.
struct Turn<C> {
    next: u64,
    commit: C,
    /// Set by the first chunk, in order, that is the last or that fails.
    outcome: Option<Result<()>>,
}

/// Runs `prepare` on each chunk, on up to `threads` threads of the current pool, and then `commit`
/// on what it prepared, one chunk at a time and in order. So neither the result nor the error
/// depends on the threads, and memory holds one chunk and one `S` for each of them.
pub(crate) fn in_order<S: Default>(
    records: &mut Records,
    threads: usize,
    prepare: impl Fn(&Chunk, &mut S) -> Result<()> + Sync,
    commit: impl FnMut(&mut S) -> Result<()> + Send,
) -> Result<()> {
    let reader = Mutex::new((records, 0));
    let (turn, moved) = (Mutex::new(Turn { next: 0, commit, outcome: None }), Condvar::new());
    let work = || {
        let _leaving = OnDrop(|| {
            // After a panic, the others must not wait for this thread's turn.
            lock(&turn).outcome.get_or_insert(Ok(()));
            moved.notify_all();
        });
        let (mut chunk, mut state) = (Chunk::default(), S::default());
        loop {
            let (more, ticket) = {
                let (records, tickets) = &mut *lock(&reader);
                *tickets += 1;
                (records.next(&mut chunk), *tickets - 1)
            };
            let more = more.and_then(|more| prepare(&chunk, &mut state).map(|()| more));
            let waiting = |turn: &mut Turn<_>| turn.next != ticket && turn.outcome.is_none();
            let turn = moved.wait_while(lock(&turn), waiting);
            let mut turn = turn.unwrap_or_else(PoisonError::into_inner);
            if turn.outcome.is_none() {
                turn.outcome = match more {
                    Ok(true) => (turn.commit)(&mut state).err().map(Err),
                    last => Some(last.map(drop)),
                };
            }
            if turn.outcome.is_some() {
                return;
            }
            turn.next += 1;
            drop(turn);
            moved.notify_all();
        }
    };
    rayon::in_place_scope(|scope| {
        (1..threads.min(rayon::current_num_threads())).for_each(|_| scope.spawn(|_| work()));
        work();
    });
    lock(&turn).outcome.take().unwrap_or(Ok(()))
}

/// A panic reaches the caller through the scope, so poison adds nothing.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

struct OnDrop<F: Fn()>(F);

impl<F: Fn()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0();
    }
}
