//! What asynchrony promises, in virtual time: only the links take any.

use std::time::Duration;

use nagrad_cluster::{WorkerFiles, coordinate};
use nagrad_core::{Error, Result};
use nagrad_train::{Hooks, Outcome, Progress};
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use crate::world::{Action, World};
use crate::{Data, settings};

const JOB: &str = "--method adanag --batch-size 2 --step 0.2";

struct Run {
    ended: Result<Outcome>,
    progress: Vec<Progress>,
    seconds: f64,
}

/// Each of three workers holds a file of its own, and a message takes 10 ms.
fn run(servers: usize, flags: &str, plan: &[(f64, Action)]) -> Run {
    let folder = tempfile::tempdir().unwrap();
    let files = Data::write(folder.path()).files;
    let workers = files.chunks(1).map(|file| Some(WorkerFiles::new(file, None, None).unwrap()));
    let roles = (0..servers).map(|_| None).chain(workers).collect();
    let mut world = World::new(roles, Pcg64Mcg::seed_from_u64(0));
    (world.wires.latency, world.wires.listening[0]) = (Some(Duration::from_millis(10)), true);
    (1..servers + 3).for_each(|host| world.plan(Duration::ZERO, Action::Start(host)));
    plan.iter().for_each(|&(time, action)| world.plan(Duration::from_secs_f64(time), action));
    let mut settings = settings(&format!("{JOB} {flags}"));
    (settings.workers, settings.servers) = (Some(3), servers as u32);
    (settings.checkpoint, settings.checkpoint_every) = (Some(folder.path().join("saved")), 0.5);
    let (context, mut progress) = (world.contexts[0].clone(), Vec::new());
    let hooks = &mut Hooks { model: None, observer: &mut |it| progress.push(it.clone()) };
    let ended = coordinate(&mut world, &context, 0, &settings.check().unwrap(), hooks);
    Run { ended, progress, seconds: world.wires.now.as_secs_f64() }
}

impl Run {
    fn between(&self, from: f64, to: f64) -> Vec<&Progress> {
        self.progress.iter().filter(|it| (from..to).contains(&it.seconds)).collect()
    }

    fn steps_a_second(&self, from: f64, to: f64) -> f64 {
        let [first, .., last] = self.between(from, to)[..] else { panic!("no progress") };
        (last.steps - first.steps) as f64 / (last.seconds - first.seconds)
    }

    fn objective(self) -> f64 {
        self.ended.unwrap().summary.objective
    }
}

fn freeze(seconds: f64) -> Action {
    Action::Freeze(2, Duration::from_secs_f64(seconds))
}

/// From 1 s to 4.9 s, in freezes that are too short to count as a silence.
fn stall() -> Vec<(f64, Action)> {
    (0..7).map(|half| (1.0 + f64::from(half) / 2.0, freeze(0.9))).collect()
}

#[test]
fn a_frozen_worker_holds_up_no_step_of_an_unbounded_job() {
    let flags = "--staleness unbounded --max-time 6 --trace-every 5000";
    let (free, frozen) = (run(1, flags, &[]), run(1, flags, &stall()));
    let rates = [&free, &frozen].map(|run| run.steps_a_second(1.0, 4.4));
    assert!(rates[1] > 0.6 * rates[0], "{rates:?}");
    let during = frozen.between(1.0, 4.4);
    assert!(during.iter().filter(|it| it.checkpointed).count() >= 4);
    assert!(during.iter().all(|it| it.measure.is_none()));
    assert!(frozen.between(5.0, 5.9).iter().any(|it| it.measure.is_some()));
}

#[test]
fn a_bound_holds_the_steps_but_no_checkpoint_or_signal() {
    let plan = [stall(), vec![(3.0, Action::Terminate(0))]].concat();
    let run = run(1, "--staleness 4 --max-time 60 --trace-every 100", &plan);
    assert_eq!(run.steps_a_second(1.2, 2.7), 0.0);
    assert!(run.between(1.2, 2.7).iter().any(|it| it.checkpointed));
    assert!(matches!(run.ended, Err(Error::Interrupted)) && run.seconds < 3.2, "{}", run.seconds);
}

#[test]
fn staleness_hides_the_link_and_a_ball_costs_two_servers_no_rounds() {
    let rate = |servers, flags: &str| {
        run(servers, &format!("--max-time 3 {flags}"), &[]).steps_a_second(0.5, 3.0)
    };
    let (synchronous, stale) = (3.0 * rate(1, ""), rate(1, "--staleness 16"));
    assert!(stale > 16.0 * synchronous, "{stale} {synchronous}");
    assert!(rate(2, "--staleness 16 --projection-tol 0.1") > 0.9 * stale);
    assert!(rate(2, "--staleness 16 --projection-tol 0") < 0.1 * stale);
}

#[test]
fn a_split_ball_ends_where_an_exact_one_does() {
    let objective = |servers, flags: &str| {
        run(servers, &format!("--staleness 2 --batch-size 8 --steps 6000 {flags}"), &[]).objective()
    };
    let (exact, split) = (objective(1, ""), objective(4, "--projection-tol 0.01"));
    assert!((split - exact).abs() < 5e-4, "{split} {exact}");
}

/// The second file has one class only, so its weight shows in the intercept.
#[test]
fn a_slow_workers_rows_keep_their_share() {
    let flags = "--staleness unbounded --max-time 12";
    let pauses: Vec<_> = (5..130).map(|tenth| (f64::from(tenth) / 10.0, freeze(0.099))).collect();
    let (even, uneven) = (run(1, flags, &[]).ended.unwrap(), run(1, flags, &pauses).ended.unwrap());
    let mut pushes: Vec<_> = uneven.summary.workers.iter().map(|it| it.pushes).collect();
    pushes.sort_unstable();
    assert!(3 * pushes[0] < pushes[1], "{pushes:?}");
    let intercepts = [even, uneven].map(|outcome| outcome.model.unwrap().intercept(0));
    assert!((intercepts[0] - intercepts[1]).abs() < 0.03, "{intercepts:?}");
}
