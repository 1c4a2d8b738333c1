//! Seeded simulations of the real coordinator, shards and workers, under kills, freezes, partitions,
//! delays and restarts. `NAGRAD_SEEDS=10000` runs more; `NAGRAD_SEEDS=17..18` repeats one.

mod asynchrony;
mod search;
mod silence;
mod tap;
mod wires;
mod world;

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use nagrad_cluster::{WorkerFiles, coordinate};
use nagrad_core::{Error, Result};
use nagrad_flags::parse_settings;
use nagrad_model::Model;
use nagrad_train::{Hooks, Outcome, Settings, TrainConfig, TrainingSet};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::tap::Tap;
use crate::world::{Action, Killed, TIMEOUT, World};

const FEATURES: u64 = 24;
const L2: f64 = 0.1;
const RADIUS: f64 = 1.0;

/// A job's flags, and how far its objective may be from that of the same job embedded. Zero asks
/// for the same weights, which a push that was lost, repeated or half applied would spoil.
const JOBS: [(&str, f64); 11] = [
    ("--method adanag --batch-size full --steps 30 --projection-tol 0", 0.0),
    ("--method nag --batch-size full --steps 30 --projection-tol 0", 0.0),
    ("--method auto --tol 1e-7", 1e-7),
    ("--method adanag --batch-size 2 --epochs 40 --staleness 1 --step 0.2", 0.01),
    ("--method adanag --batch-size 2 --epochs 40 --staleness 3 --step 0.2 --compress 8bit", 0.01),
    ("--method adagrad --batch-size 2 --epochs 40 --staleness unbounded --step 0.1", 0.01),
    ("--method svrg --batch-size 8 --epochs 40", 0.01),
    ("--method svrg --batch-size 8 --epochs 40 --staleness 2 --step 0.2", 0.01),
    // Its table restarts when the workers change, which may be just before the end.
    ("--method saga --batch-size 4 --epochs 40 --staleness 2", 0.03),
    (
        "--method adanag --batch-size 4 --epochs 40 --staleness 2 --step 0.2 --projection-tol 0",
        0.01,
    ),
    ("--method adanag --batch-size 2 --epochs 40 --staleness 8 --step 0.2 --tol 1e-3", 0.01),
];

struct Data {
    files: Vec<PathBuf>,
    rows: Vec<(f64, Vec<(u64, f64)>)>,
}

impl Data {
    /// Three files of unequal length, the second of one class only.
    fn write(folder: &Path) -> Self {
        let (mut rng, mut data) =
            (Pcg64Mcg::seed_from_u64(1), Self { files: Vec::new(), rows: Vec::new() });
        for (file, length) in [60, 9, 27].into_iter().enumerate() {
            let mut text = String::new();
            for _ in 0..length {
                let y = if file == 1 || rng.random() { 1.0 } else { -1.0 };
                let chosen = (0..FEATURES).filter(|&id| {
                    rng.random_bool(if (id % 2 == 0) == (y > 0.0) { 0.4 } else { 0.15 })
                });
                let row: Vec<_> = chosen.map(|id| (id, 0.5 + (id % 3) as f64 / 4.0)).collect();
                text += &row.iter().fold(y.to_string(), |line, (id, x)| format!("{line} {id}:{x}"));
                text.push('\n');
                data.rows.push((y, row));
            }
            data.files.push(folder.join(format!("part{file}")));
            std::fs::write(&data.files[file], text).unwrap();
        }
        data
    }

    fn objective(&self, model: &Model) -> f64 {
        let losses = self.rows.iter().map(|(y, row)| (-y * model.scores(row)[0]).exp().ln_1p());
        losses.sum::<f64>() / self.rows.len() as f64
            + model.weights(0).map(|(_, w)| L2 * w * w / 2.0).sum::<f64>()
    }
}

fn settings(flags: &str) -> Settings {
    parse_settings(format!("--l2 {L2} --radius {RADIUS} {flags}").split_whitespace()).unwrap()
}

fn hooks<T>(run: impl FnOnce(&mut Hooks) -> T) -> T {
    run(&mut Hooks { model: None, observer: &mut |_| {} })
}

/// Runs the coordinator as a supervisor would: again after a kill or a failure, some times over.
fn supervise(world: &mut World, config: &TrainConfig, tries: u64) -> Result<Outcome> {
    let mut last = Err(Error::Interrupted);
    for incarnation in 0..tries {
        let context = world.contexts[0].clone();
        context.stop.store(false, Ordering::Relaxed);
        world.wires.listening[0] = true;
        let run = || hooks(|hooks| coordinate(world, &context, incarnation << 32, config, hooks));
        match catch_unwind(AssertUnwindSafe(run)) {
            Ok(ended @ (Ok(_) | Err(Error::Invalid(_)))) => return ended,
            Ok(ended) => last = ended,
            Err(cause) if cause.is::<Killed>() => {}
            Err(cause) => resume_unwind(cause),
        }
        let pause = world.back_off();
        world.idle(pause);
    }
    last
}

/// Returns what the tap saw.
fn simulate(seed: u64, data: &Data, references: &[Outcome]) -> Tap {
    let mut rng = Pcg64Mcg::seed_from_u64(seed);
    let job = seed as usize % JOBS.len();
    let (most_workers, most_servers) = if seed.is_multiple_of(20) { (64, 8) } else { (6, 3) };
    let (workers, servers) = match seed % 100 {
        0 => (most_workers, most_servers),
        _ => (rng.random_range(1..=most_workers), rng.random_range(1..=most_servers)),
    };
    // Some hold all the files, and may come late; or each file has holders of its own.
    let (shared, doomed) = (workers < 3 || rng.random(), rng.random_ratio(1, 12));
    let late = if shared { rng.random_range(0..=2) } else { 0 };
    let holdings = |worker: usize| {
        let files = if shared { &data.files[..] } else { &data.files[worker % 3..][..1] };
        Some(WorkerFiles::new(files, None, None).unwrap())
    };
    let roles = (0..servers).map(|_| None).chain((0..workers + late).map(holdings)).collect();
    let mut world = World::new(roles, Pcg64Mcg::seed_from_u64(rng.random()));
    let hosts = servers + workers + late;
    let seconds =
        |rng: &mut Pcg64Mcg, most: f64| Duration::from_secs_f64(most * rng.random::<f64>().powi(2));
    for host in 1..hosts {
        world.plan(
            seconds(&mut rng, if host < servers + workers { 0.02 } else { 1.0 }),
            Action::Start(host),
        );
    }
    let mut time = Duration::ZERO;
    for _ in 0..rng.random_range(1..=6) {
        let among = if rng.random_ratio(1, 3) { servers } else { hosts };
        let host = rng.random_range(0..among);
        let length = seconds(&mut rng, 3.0 * TIMEOUT.as_secs_f64());
        let fault = match rng.random_range(0..6) {
            0 | 1 => Action::Kill(host),
            2 => Action::Terminate(host),
            3 => Action::Freeze(host, length),
            4 => Action::Partition(host, None, length),
            _ => Action::Partition(host, Some(rng.random_range(0..servers)), length),
        };
        time += seconds(&mut rng, 0.4);
        world.plan(time, fault);
        time += if rng.random() { length } else { Duration::ZERO };
    }
    if doomed {
        world.plan(seconds(&mut rng, 0.3), Action::Destroy(rng.random_range(1..hosts)));
    }

    let folder = tempfile::tempdir().unwrap();
    let mut settings = settings(JOBS[job].0);
    (settings.checkpoint, settings.checkpoint_every) =
        (rng.random_bool(0.6).then(|| folder.path().into()), 0.2);
    (settings.workers, settings.servers) = (Some(workers as u32), servers as u32);
    let ended = supervise(&mut world, &settings.check().unwrap(), if doomed { 2 } else { 20 });
    world.over = true;
    world.idle(time + 5 * TIMEOUT);
    assert!((1..hosts).all(|host| !world.is_running(host)), "a process never exits");
    match ended {
        Ok(outcome) => {
            // With no bound, a short job can end during one worker's pause, and so without its rows.
            let pushes = || outcome.summary.workers.iter().map(|worker| worker.pushes);
            let paused = pushes().min().map(|least| 16 * least) < pushes().max();
            let unfinished = paused && JOBS[job].0.contains("unbounded");
            check(&outcome, &references[job], if unfinished { 0.1 } else { JOBS[job].1 }, data)
        }
        Err(error) => assert!(doomed && !matches!(error, Error::Invalid(_)), "{error}"),
    }
    world.wires.tap
}

fn check(outcome: &Outcome, reference: &Outcome, tolerance: f64, data: &Data) {
    let (model, expected) = (outcome.model.as_ref().unwrap(), reference.model.as_ref().unwrap());
    assert_eq!(outcome.summary.rows, data.rows.len() as u64);
    let summary = &outcome.summary;
    if summary.staleness.max > 0 && summary.method != "svrg" {
        assert!(summary.staleness.histogram.iter().sum::<u64>() == summary.steps, "{summary:?}");
    }
    assert!((data.objective(model) - outcome.summary.objective).abs() < 1e-12);
    assert!(model.weights(0).map(|(_, weight)| weight.abs()).sum::<f64>() <= RADIUS);
    if tolerance == 0.0 {
        assert!(
            (0..FEATURES).all(|id| (model.weight(0, id) - expected.weight(0, id)).abs() < 1e-9)
        );
    } else {
        let excess = outcome.summary.objective - reference.summary.objective;
        assert!(excess < tolerance, "the objective is {excess} too high");
    }
}

#[test]
fn faults_never_hang_a_job_or_spoil_its_model() {
    let seeds = std::env::var("NAGRAD_SEEDS").unwrap_or("200".into());
    let (first, end) = seeds.split_once("..").unwrap_or(("0", &seeds));
    let seeds = first.parse().unwrap()..end.parse().unwrap();
    let folder = tempfile::tempdir().unwrap();
    let data = Data::write(folder.path());
    let references = JOBS.map(|(flags, _)| {
        let config = settings(flags).check().unwrap();
        let set = TrainingSet::read(&data.files, &config, None).unwrap();
        hooks(|hooks| set.train(&config, &AtomicBool::new(false), hooks)).unwrap()
    });
    let (mut failed, mut regrouped, mut largest_lead, mut verified) = (Vec::new(), 0, 0, 0);
    for seed in seeds.clone() {
        match catch_unwind(AssertUnwindSafe(|| simulate(seed, &data, &references))) {
            Ok(tap) => {
                regrouped += u64::from(tap.generations > 1);
                (largest_lead, verified) =
                    (tap.largest_lead.max(largest_lead), verified + tap.verified);
            }
            Err(_) => {
                eprintln!("that was seed {seed}");
                failed.push(seed);
            }
        }
    }
    println!("{regrouped} of the jobs of seeds {seeds:?} had to regroup or restart");
    assert_eq!(failed, [0; 0], "these seeds failed");
    if seeds.end - seeds.start >= 100 {
        assert!(
            regrouped * 3 > seeds.end - seeds.start && largest_lead > 3 && verified > 0,
            "the faults miss the jobs"
        );
    }
}
