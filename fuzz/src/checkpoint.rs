//! Any checkpoint is refused or trained on, even one that is damaged under a right checksum.

use std::fs;
use std::io::Cursor;
use std::path::Path;
use std::sync::LazyLock;
use std::sync::atomic::AtomicBool;

use nagrad_core::Result;
use nagrad_flags::parse_settings;
use nagrad_optim::METHODS;
use nagrad_train::checkpoint::Reader;
use nagrad_train::{Hooks, TrainingSet};
use xxhash_rust::xxh3::xxh3_64;

const ROWS: &str = include_str!("../../tests/fixtures/rows.svm");
const PROBLEMS: [&str; 3] = ["--l2 0.1", "--l1 0.01", "--radius 0.5"];
/// Jobs with more state than a method's own, and with steps that overshoot.
const OTHERS: [&str; 7] = [
    "--method auto",
    "--loss hinge --l2 auto --folds 2",
    "--method saga --l1 0.01 --l2 0.1 --step 20 --batch-size 1",
    "--method svrg --l2 0.1 --step 15 --batch-size 1",
    "--method sgd --l1 0.01 --l2 0.1 --step 15 --batch-size 1",
    "--method adanag --radius 1 --compress topk:0.5 --inject-delay 2 --finish exact",
    "--method adagrad --l1 0.01 --inject-bias 0.1:0.5 --finish prune",
];
/// A count of 2⁴⁹ − 1 as it is stored, which no edit of single bytes is likely to make.
const HUGE_COUNT: [u8; 7] = [0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0x7F];
const FORMAT_1: [(&str, &[u8]); 3] = [
    (
        "--loss hinge --l1 auto --folds 2",
        include_bytes!("../../tests/fixtures/format-1/auto-folds.checkpoint"),
    ),
    (
        "--method sgd --radius 1",
        include_bytes!("../../tests/fixtures/format-1/sgd-in-a-ball.checkpoint"),
    ),
    (
        "--method adanag --radius 1 --compress topk:0.5 --inject-delay 1",
        include_bytes!("../../tests/fixtures/format-1/adanag-lazy.checkpoint"),
    ),
];
/// The magic number and the version.
const HEAD: usize = 12;

/// A job's flags, and its real checkpoint after a few steps.
struct Saved {
    flags: String,
    head: Vec<u8>,
    records: Vec<Vec<u8>>,
}

/// One for each method and each problem that it takes, and a few of format 1.
static SAVED: LazyLock<Vec<Saved>> = LazyLock::new(|| {
    let split =
        |flags, file: &[u8]| Saved { flags, head: file[..HEAD].into(), records: records(file) };
    let save = |flags: String| {
        let folder = tempfile::tempdir().unwrap();
        train(folder.path(), &format!("{flags} --steps 3")).ok()?;
        let files =
            fs::read_dir(folder.path().join("saved")).unwrap().map(|file| file.unwrap().path());
        let file = fs::read(files.max()?).unwrap();
        Some(split(flags, &file))
    };
    let jobs = METHODS
        .iter()
        .flat_map(|method| PROBLEMS.map(|problem| format!("--method {} {problem}", method.name)));
    let old = FORMAT_1.map(|(flags, file)| split(flags.into(), file));
    let others = OTHERS.map(|flags| save(flags.into()).expect(flags));
    old.into_iter().chain(others).chain(jobs.filter_map(save)).collect()
});

/// Says whether the run resumed and took its steps. The first byte picks a job; each further four pick a
/// record, a place in it, a kind of edit and a byte.
pub(crate) fn check(bytes: &[u8]) -> bool {
    records(bytes);
    let Some((&job, edits)) = bytes.split_first() else { return false };
    let Saved { flags, head, records: original } = &SAVED[usize::from(job) % SAVED.len()];
    records(&sealed([head, bytes].concat()));

    let mut edited = original.clone();
    for &[record, place, kind, byte] in edits.as_chunks().0 {
        let record = &mut edited[usize::from(record) % original.len()];
        let at = (usize::from(place) | usize::from(kind >> 2) << 8) % (record.len() + 1);
        let end = record.len().min(at + usize::from(kind % 4 != 0));
        match kind % 4 {
            1 => drop(record.drain(at..end)),
            3 if byte >= 0xC0 => drop(record.splice(at..end, HUGE_COUNT)),
            _ => drop(record.splice(at..end, [byte])),
        }
    }
    let framed = edited
        .iter()
        .flat_map(|record| [&(record.len() as u64).to_le_bytes(), &record[..]].concat());
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("saved")).unwrap();
    let file = sealed(head.iter().copied().chain(framed).collect());
    fs::write(folder.path().join("saved/checkpoint-00000001"), file).unwrap();
    train(folder.path(), &format!("{flags} --steps 6")).is_ok()
}

fn sealed(mut file: Vec<u8>) -> Vec<u8> {
    file.extend(xxh3_64(&file).to_le_bytes());
    file
}

fn records(file: &[u8]) -> Vec<Vec<u8>> {
    let mut reader = Reader::open(Cursor::new(file)).ok();
    std::iter::from_fn(|| reader.as_mut()?.record().ok()).collect()
}

fn train(folder: &Path, flags: &str) -> Result<()> {
    let (data, saved) = (folder.join("rows"), folder.join("saved").display().to_string());
    fs::write(&data, ROWS).unwrap();
    let settings = parse_settings(flags.split(' ').chain(["--checkpoint", &saved]))?.check()?;
    let mut hooks = Hooks { model: None, observer: &mut |_| {} };
    TrainingSet::read(&[data], &settings, None)?
        .train(&settings, &AtomicBool::new(false), &mut hooks)
        .map(drop)
}
