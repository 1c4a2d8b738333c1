//! What a silent loss costs a job that would wait ten minutes for a replacement, in virtual time.

use std::time::Duration;

use nagrad_cluster::{Context, WorkerFiles};
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use crate::world::{Action, World};
use crate::{Data, settings, supervise};

const FOR_GOOD: Duration = Duration::from_secs(1000);
/// Hosts 0 and 1 are the servers, and 2 is a spare. 3 and 4 are the workers, and 5 is a spare.
const SHARD: usize = 1;
const WORKER: usize = 3;

/// The seconds that the job takes if these things happen in its course, and its objective.
fn run(faults: &[Action]) -> (f64, f64) {
    let (world, objective) = run_with(None, faults);
    (world.wires.now.as_secs_f64(), objective)
}

fn run_with(private: Option<usize>, faults: &[Action]) -> (World, f64) {
    let folder = tempfile::tempdir().unwrap();
    let files = Data::write(folder.path()).files;
    let holding = |files| Some(WorkerFiles::new(files, None, None).unwrap());
    let workers = [&files[..1], &files[1..], &files[..1]].map(holding);
    let roles = [None, None, None].into_iter().chain(workers).collect();
    let mut world = World::new(roles, Pcg64Mcg::seed_from_u64(0));
    world.contexts.fill_with(|| Context::new(Duration::from_secs(600), None));
    (world.wires.latency, world.private) = (Some(Duration::from_millis(5)), private);
    for host in 1..6 {
        world.plan(Duration::from_secs(if host % 3 == 2 { 2 } else { 0 }), Action::Start(host));
    }
    faults.iter().for_each(|&fault| world.plan(Duration::from_secs(1), fault));
    let mut settings = settings("--method adanag --batch-size full --steps 60 --projection-tol 0");
    (settings.workers, settings.servers) = (Some(2), 2);
    (settings.checkpoint, settings.checkpoint_every) = (Some(folder.path().join("saved")), 0.2);
    let outcome = supervise(&mut world, &settings.check().unwrap(), 2).unwrap();
    (world, outcome.summary.objective)
}

#[track_caller]
fn assert_costs(faults: &[Action], seconds: std::ops::Range<f64>) {
    let (unbroken, broken) = (run(&[]), run(faults));
    assert!(seconds.contains(&(broken.0 - unbroken.0)), "{broken:?} against {unbroken:?}");
    assert!((broken.1 - unbroken.1).abs() < 1e-12);
}

#[test]
fn a_silent_worker_or_shard_is_replaced_within_15_seconds() {
    for host in [WORKER, SHARD] {
        assert_costs(&[Action::Partition(host, None, FOR_GOOD)], 9.0..15.0);
        assert_costs(&[Action::Freeze(host, FOR_GOOD)], 9.0..15.0);
    }
}

/// The partition lasts until the others have noticed it, so they never hear of the kill.
#[test]
fn a_silent_server_is_replaced_within_15_seconds() {
    let partition = Action::Partition(0, None, Duration::from_millis(10_001));
    assert_costs(&[partition, Action::Kill(0)], 9.0..15.0);
}

#[test]
fn a_worker_that_cannot_reach_a_shard_sits_out() {
    assert_costs(&[Action::Partition(WORKER, Some(SHARD), FOR_GOOD)], 9.0..15.0);
}

/// It is given a second try, since replacing it takes the job back to a checkpoint.
#[test]
fn a_shard_that_no_worker_can_reach_is_replaced() {
    assert_costs(
        &[3, 4, 5].map(|worker| Action::Partition(worker, Some(SHARD), FOR_GOOD)),
        9.0..35.0,
    );
}

#[test]
fn a_shard_on_loopback_is_refused_when_the_workers_are_elsewhere() {
    let (world, _) = run_with(Some(SHARD), &[]);
    let Some(Err(refusal)) = &world.exits[SHARD] else { panic!("it was not refused") };
    assert!(refusal.to_string().contains("--advertise") && world.wires.now.as_secs() < 30);
}
