//! The inner loops on the generated corpus, on one thread, each beside the time that this machine
//! needs merely to touch the same memory.
//!
//!     cargo bench --bench kernels

use std::hint::black_box;
use std::sync::Arc;
use std::time::{Duration, Instant};

use nagrad_core::{DataStats, Loss, Penalty, Problem, Result, Rows};
use nagrad_data::{Dataset, LoadOptions, Schema, Share, discover, load};
use nagrad_lab::{Corpus, Generator, Split};
use nagrad_optim::gradient::{
    Batcher, Differentiator, Draw, Estimate, Estimator, MiniBatch, Selection,
};
use nagrad_optim::{Build, Gradient, Method, MethodOptions, Setup, shrink};

const ROWS: u64 = 200_000;
const FEATURES: u64 = 1_000_000;
/// Binds from early in the first pass.
const RADIUS: f64 = 2000.0;
const PROBLEM: Problem = Problem {
    loss: Loss::Logistic,
    outputs: 1,
    intercept: false,
    penalty: Penalty { l1: 0.0, l2: 0.0, radius: Some(RADIUS) },
};

fn main() -> Result<()> {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
    println!("| operation | for each | ns | limit, ns | ratio | the limit |");
    println!("|---|---|---|---|---|---|");
    let rows = Arc::new(parsing()?);
    one_pass(rows)?;
    dense_projection();
    Ok(())
}

fn report(operation: &str, (count, unit): (u64, &str), time: Duration, limit: (Duration, &str)) {
    let [each, least] = [time, limit.0].map(|time| time.as_secs_f64() * 1e9 / count as f64);
    let (ratio, limit) = (each / least, limit.1);
    println!("| {operation} | {unit} | {each:.2} | {least:.2} | {ratio:.1} | {limit} |");
}

/// Adds the time of `work` to `clock`.
fn timed<T>(clock: &mut Duration, work: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    let result = black_box(work());
    *clock += start.elapsed();
    result
}

/// The time to read this many bytes in order, from a buffer too large for the caches.
fn streaming(bytes: u64) -> Duration {
    let (buffer, mut clock) = (black_box(vec![1u64; 64 << 20]), Duration::ZERO);
    timed(&mut clock, || buffer.iter().fold(0, |sum, word| sum ^ word));
    clock.mul_f64(bytes as f64 / size_of_val(&buffer[..]) as f64)
}

fn parsing() -> Result<Dataset> {
    let file = tempfile::NamedTempFile::new().unwrap();
    Corpus::new(FEATURES).save(Split::Train, ROWS as usize, file.path()).unwrap();
    let bytes = file.as_file().metadata().unwrap().len();
    let parts = [(discover(&[file.path().into()])?.remove(0), Share::WHOLE)];
    let options = LoadOptions { classes: true, ..LoadOptions::default() };
    let mut clock = Duration::ZERO;
    let mut rows = timed(&mut clock, || load(&parts, &Schema::default(), &options))?;
    report("parse and index", (bytes, "byte"), clock, (streaming(bytes), "memory bandwidth"));
    rows.classify(&rows.labels().classes(None)?)?;
    Ok(rows)
}

/// AdaNAG with its defaults, as the embedded engine runs it.
fn one_pass(rows: Arc<dyn Rows>) -> Result<()> {
    let (method, profile) = (Method::named("adanag")?, DataStats::of(&*rows)?);
    let size = method.batch(None, &PROBLEM, &profile, 1);
    let setup = Setup {
        problem: PROBLEM,
        constrained: rows.features(),
        free: 0,
        step: None,
        options: MethodOptions::default(),
        seed: 0,
        profile,
        batch: size,
        contributors: 1,
        delay: 0.0,
        look_ahead: false,
        feature_sizes: Vec::new(),
        smoothness: None,
    };
    let Build::Rule(build) = method.build else { unreachable!("adanag is a rule") };
    let (mut rule, mut projection) = (build(&setup, &[])?, method.projection(Some(RADIUS), None));
    let mut batcher = Batcher::new(rows.clone(), &PROBLEM, 0);
    let mut differentiator = Differentiator::new(rows.clone(), &PROBLEM, profile.weight);
    let first = Selection { size, draw: Draw::Shuffled, position: 0, subset: (0, size) };

    let (mut batch, mut estimate, mut point) =
        (MiniBatch::default(), Estimate::default(), Vec::new());
    let (mut bare_state, mut keys) = (vec![[1.0f64; 4]; rows.features()], 0);
    let [mut gradient, mut step, mut projecting, mut touching] = [Duration::ZERO; 4];
    for round in 0..ROWS / size.of(ROWS) {
        timed(&mut gradient, || batcher.fill(&mut batch, &first.after(round)))?;
        let coordinates = &batch.slots[..];
        keys += coordinates.len() as u64;
        point.resize(coordinates.len(), 0.0);
        timed(&mut step, || rule.query(coordinates, &mut point));
        timed(&mut gradient, || {
            differentiator.estimate(&batch, Estimator::Plain, (&point, &[]), &mut estimate)
        })?;
        let pushed = Gradient { coordinates, values: &estimate.values, ..Gradient::default() };
        if let Some(floor) = timed(&mut step, || rule.apply(&pushed)) {
            timed(&mut projecting, || {
                let threshold = projection.threshold(floor, |at| Result::<_>::Ok(rule.mass(at)));
                threshold.map(|threshold| rule.settle(threshold))
            })?;
        }
        timed(&mut touching, || {
            pushed.nonzeros().for_each(|(key, value)| bare_state[key as usize][0] += value);
        });
    }
    black_box(bare_state);

    let reading = (streaming(8 * profile.nonzeros), "memory bandwidth");
    report("sample and gradient", (profile.nonzeros, "non-zero"), gradient, reading);
    let touching = (touching, "one addition to each key's state");
    report("AdaNAG query and step", (keys, "key"), step, touching);
    report("its lazy projection", (keys, "key"), projecting, touching);
    Ok(())
}

fn dense_projection() {
    let mut values: Vec<_> = (0..FEATURES).map(|index| (index as f64).sin()).collect();
    let mut clock = Duration::ZERO;
    timed(&mut clock, || shrink::project(&mut values, 0.0, Some(FEATURES as f64 / 2.0)));
    let sweeps = (streaming(2 * 8 * FEATURES), "two sweeps at memory bandwidth");
    report("exact dense projection", (FEATURES, "weight"), clock, sweeps);
}
