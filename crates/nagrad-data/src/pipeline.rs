//! Works on chunks of input in parallel, and takes the results in the input's order.

use std::collections::BTreeMap;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError, mpsc};

use nagrad_core::Result;

/// The chunks between being prepared and being committed.
struct CommitQueue<S> {
    /// The number of the chunk to commit next.
    next: u64,
    /// By number: whether there was such a chunk, and what was prepared from it.
    ready: BTreeMap<u64, (Result<bool>, S)>,
    spare: Vec<S>,
    /// Set by the first chunk, in order, that is past the end or that fails.
    outcome: Option<Result<()>>,
}

/// Calls `read` for one chunk after another until it returns false, `prepare` on the chunks in
/// parallel, and `commit` on what was prepared, in order. So neither the result nor the error depends
/// on the threads. It uses up to `threads` of the current pool, with one `C` and two `S` for each.
///
/// A thread whose chunk is ready early does not wait: the thread that commits the chunk before it
/// commits this one too.
pub(crate) fn in_order<C: Default, S: Default + Send>(
    threads: usize,
    read: impl FnMut(&mut C) -> Result<bool> + Send,
    prepare: impl Fn(&mut C, &mut S) -> Result<()> + Sync,
    commit: impl FnMut(&mut S) -> Result<()> + Send,
) -> Result<()> {
    let threads = threads.clamp(1, rayon::current_num_threads());
    let spare = (0..2 * threads).map(|_| S::default()).collect();
    let queue = Mutex::new(CommitQueue { next: 0, ready: BTreeMap::new(), spare, outcome: None });
    let (reader, commit, freed) = (Mutex::new((read, 0)), Mutex::new(commit), Condvar::new());
    let wanted = crate::cancel::watch();
    let take_spare = || {
        let none = |queue: &mut CommitQueue<S>| queue.spare.is_empty() && queue.outcome.is_none();
        let mut queue =
            freed.wait_while(lock(&queue), none).unwrap_or_else(PoisonError::into_inner);
        if queue.outcome.is_some() { None } else { queue.spare.pop() }
    };
    // `next` moves on only after a commit, so just one thread at a time finds something here.
    let take_next = || {
        let CommitQueue { next, ready, outcome, .. } = &mut *lock(&queue);
        ready.remove(next).filter(|_| outcome.is_none())
    };
    let work = || {
        let _leaving = OnDrop(|| {
            // After a panic, the others must not wait for this thread's chunk.
            lock(&queue).outcome.get_or_insert(Ok(()));
            freed.notify_all();
        });
        let mut chunk = C::default();
        while let Some(mut state) = take_spare() {
            let (more, number) = {
                let (read, count) = &mut *lock(&reader);
                *count += 1;
                (wanted().and_then(|()| read(&mut chunk)), *count - 1)
            };
            let more = more.and_then(|more| prepare(&mut chunk, &mut state).map(|()| more));
            lock(&queue).ready.insert(number, (more, state));
            while let Some((more, mut state)) = take_next() {
                let outcome = match more {
                    Ok(true) => lock(&commit)(&mut state).err().map(Err),
                    last => Some(last.map(drop)),
                };
                let queue = &mut *lock(&queue);
                (queue.next, queue.outcome) = (queue.next + 1, queue.outcome.take().or(outcome));
                queue.spare.push(state);
                freed.notify_all();
            }
        }
    };
    rayon::in_place_scope(|scope| {
        (1..threads).for_each(|_| scope.spawn(|_| work()));
        work();
    });
    lock(&queue).outcome.take().unwrap_or(Ok(()))
}

/// Runs `work` with a stand-in for `read`, which a thread of its own calls up to `depth` chunks
/// ahead. Where some reads are long, [`in_order`] would else leave the other threads waiting.
pub(crate) fn read_ahead<C: Default + Send, T>(
    depth: usize,
    mut read: impl FnMut(&mut C) -> Result<bool> + Send,
    work: impl FnOnce(&mut (dyn FnMut(&mut C) -> Result<bool> + Send)) -> T,
) -> T {
    if depth == 0 {
        return work(&mut read);
    }
    std::thread::scope(|scope| {
        let (sender, chunks) = mpsc::sync_channel(depth);
        scope.spawn(move || {
            loop {
                let mut chunk = C::default();
                let more = read(&mut chunk);
                let goes_on = matches!(more, Ok(true));
                if sender.send((chunk, more)).is_err() || !goes_on {
                    break;
                }
            }
        });
        work(&mut move |chunk| {
            let more;
            (*chunk, more) = chunks.recv().unwrap_or_else(|_| (C::default(), Ok(false)));
            more
        })
    })
}

/// A panic reaches the caller through the scope, so poison adds nothing.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

struct OnDrop<F: Fn()>(F);

impl<F: Fn()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0();
    }
}
