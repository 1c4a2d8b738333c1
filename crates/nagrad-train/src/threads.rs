//! The pool of threads on which a run works.

use nagrad_core::{Error, failed};
use rayon::{ThreadPoolBuildError, ThreadPoolBuilder};

/// A pool of this many threads, or else of one for each core.
pub fn pool(threads: Option<u16>) -> ThreadPoolBuilder {
    ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0).into()).start_handler(start_apart)
}

pub fn not_started(cause: ThreadPoolBuildError) -> Error {
    failed!("cannot start threads: {cause}")
}

/// Linux may start all the threads on one core, and take longer to spread them than a small problem
/// takes to solve. So each visits a core of its own, and is then free to move.
#[cfg(target_os = "linux")]
fn start_apart(nth: usize) {
    use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};

    let Ok(allowed) = sched_getaffinity(None) else { return };
    let cores = (0..CpuSet::MAX_CPU).filter(|&core| allowed.is_set(core));
    // Each process starts at another core, so that small pools do not all share the first ones.
    let place = (std::process::id() as usize + nth) % allowed.count().max(1) as usize;
    let mut own = CpuSet::new();
    cores.skip(place).take(1).for_each(|core| own.set(core));
    // If this is refused, the thread stays where it is.
    if sched_setaffinity(None, &own).is_ok() {
        _ = sched_setaffinity(None, &allowed);
    }
}

#[cfg(not(target_os = "linux"))]
fn start_apart(_nth: usize) {}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    #[test]
    fn no_thread_stays_bound_to_a_core() {
        let allowed = || rustix::thread::sched_getaffinity(None).unwrap();
        let pool = super::pool(Some(3)).build().unwrap();
        assert_eq!(pool.broadcast(|_| allowed()), [allowed(); 3]);
    }
}
