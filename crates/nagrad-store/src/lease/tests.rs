use std::sync::Barrier;

use super::*;

fn record() -> Url {
    Url::parse(&crate::in_memory().join("record")).unwrap()
}

fn holder(url: &Url) -> Holder {
    Holder::new(url.connect().unwrap(), url, SHORTEST_TERM)
}

/// An owner that renews nothing, as if it were paused or dead.
fn paused_owner(url: &Url) -> Lease {
    let holder = holder(url);
    let known = Mutex::new(holder.acquire().unwrap().unwrap());
    Lease { holder: Arc::new(Holder { known, ..holder }), renewals: None }
}

#[test]
fn of_many_that_start_at_once_one_gets_it_and_the_next_finds_what_it_published() {
    let (url, start) = (record(), Barrier::new(6));
    let take = || {
        start.wait();
        Holder { term: Duration::from_secs(6), ..holder(&url) }.into_lease().unwrap()
    };
    let leases: Vec<_> = thread::scope(|scope| {
        [(); 6].map(|()| scope.spawn(take)).into_iter().flat_map(|it| it.join().unwrap()).collect()
    });
    assert_eq!(leases.len(), 1);
    leases[0].publish(&["a".into()]).unwrap();
    drop(leases);
    assert_eq!(read(&*url.connect().unwrap(), &url).unwrap().0.owner, None);
    let _next = Lease::take(&url).unwrap().unwrap();
    assert_eq!(Lease::published(&url).unwrap(), ["a"]);
}

#[test]
fn a_silent_owner_is_succeeded_after_its_term_and_can_change_nothing_more() {
    let url = record();
    let (old, began) = (paused_owner(&url), Instant::now());
    old.publish(&["old".into()]).unwrap();
    let new = holder(&url).into_lease().unwrap().unwrap();
    assert!(began.elapsed() >= SHORTEST_TERM);
    assert!(old.publish(&["late".into()]).unwrap_err().cause().contains("taken it over"));
    assert!(old.is_lost());
    drop(old);
    assert_eq!(Lease::published(&url).unwrap(), ["old"]);
    new.publish(&["new".into()]).unwrap();
    assert!(!new.is_lost());
}

#[test]
fn a_write_whose_reply_was_lost_costs_neither_the_lease_nor_what_it_published() {
    let url = record();
    let lease = paused_owner(&url);
    let before = lease.holder.known.lock().unwrap().clone();
    lease.publish(&["a".into()]).unwrap();
    *lease.holder.known.lock().unwrap() = before;
    lease.holder.update(|_| {}).unwrap();
    assert_eq!(Lease::published(&url).unwrap(), ["a"]);
    assert!(!lease.is_lost());
}
