//! The part of the page about how each run went.

use serde_json::Value;

use super::chart::{self, Chart, Series};
use super::page::{Fact, fact_rows, for_each_run, items, row, run_titles, section, table};
use super::run::TracedRun;
use super::text::{count, escape, figure};

const FACTS: [Fact; 7] = [
    ("Objective", "/objective", |objective| format!("{:?}", objective as f32)),
    ("Gap to the optimum, at most", "/gap", |gap| format!("{gap:.1e}")),
    ("L1 norm", "/l1_norm", figure),
    ("Steps", "/steps", count),
    ("Passes", "/epochs", |passes| format!("{passes:.1}")),
    ("Seconds", "/seconds", |seconds| format!("{seconds:.2}")),
    ("Seconds before training", "/load_seconds", |seconds| format!("{seconds:.2}")),
];
const CLUSTER_FACTS: [Fact; 4] = [
    ("Servers", "/servers", count),
    ("Bytes sent", "/bytes_sent", count),
    ("Mean staleness", "/staleness/mean", figure),
    ("Largest staleness", "/staleness/max", count),
];

const SECONDS: (&str, &str) = ("seconds of training", "/seconds");
const PASSES: (&str, &str) = ("passes over the rows", "/epochs");
const STEPS: (&str, &str) = ("steps", "/steps");

pub(super) fn sections(runs: &[TracedRun]) -> String {
    let has_rows = |run: &TracedRun| !run.start["rows"].is_null();
    let work = if runs.iter().all(has_rows) { PASSES } else { STEPS };
    let lines = |title, (across, x): (&str, &str), y, log_y| {
        let series = runs.iter().map(|run| Series::ending(run.curve(x, y))).collect();
        Chart { title, across, log_y, ..Chart::default() }.draw(series)
    };
    let mut charts = Vec::new();
    for (title, y, log) in [
        ("Objective", "/objective", false),
        ("Proven gap to the optimum", "/gap", true),
        ("Running loss", "/loss", false),
    ] {
        // Time tells runs apart, but says nothing more of one run than its passes do.
        charts.extend((runs.len() > 1).then(|| lines(title, SECONDS, y, log)));
        charts.push(lines(title, work, y, log));
    }
    for (title, y) in [
        ("Non-zero weights", "/nonzeros"),
        ("Test loss", "/test/loss"),
        ("Test accuracy", "/test/accuracy"),
        ("Test AUC", "/test/auc"),
        ("Test RMSE", "/test/rmse"),
    ] {
        charts.push(lines(title, work, y, false));
    }
    let words = |title, word: fn(&TracedRun) -> Option<&str>| {
        row(title, runs.iter().map(|run| word(run).map(escape)))
    };
    let rows = words("Method", |run| run.start["method"].as_str())
        + &words("Stopped by", |run| run.end["stop"].as_str().or(Some("not finished")))
        + &fact_rows(runs, &FACTS);
    let introduction = table("", run_titles(runs), &rows) + &searches(runs);
    section("The optimiser", &introduction, &charts) + &workers(runs)
}

/// Nothing for runs in one process, unless their gradients were delayed.
fn workers(runs: &[TracedRun]) -> String {
    let has = |run: &TracedRun, pointer| run.last(pointer).is_some_and(|figure| figure > 0.0);
    if !runs.iter().any(|run| has(run, "/bytes_sent") || has(run, "/staleness/max")) {
        return String::new();
    }
    let bars = |title: &str, pointer, values: fn(&TracedRun) -> Vec<(String, f64)>| {
        for_each_run(runs, |k, run, suffix| {
            let values = if has(run, pointer) { values(run) } else { Vec::new() };
            chart::bars(&format!("{title}{suffix}"), k, &values)
        })
    };
    let figures = [
        bars("Rows a second", "/bytes_sent", throughput),
        bars("Pushes by staleness", "/staleness/max", staleness),
    ];
    section("Workers", &table("", run_titles(runs), &fact_rows(runs, &CLUSTER_FACTS)), &figures)
}

/// Explains why a run's curves start late.
fn searches(runs: &[TracedRun]) -> String {
    let note = |run: &TracedRun| {
        let (name, seconds) = (escape(&run.name), run.searched_until()?);
        Some(format!(
            "<p>For its first {seconds:.2} seconds, {name} searched for a penalty. The plots leave that out.</p>"
        ))
    };
    runs.iter().filter_map(note).collect()
}

fn throughput(run: &TracedRun) -> Vec<(String, f64)> {
    let speeds = items(&run.end["workers"]).filter_map(|worker| worker["rows_per_second"].as_f64());
    speeds.enumerate().map(|(rank, speed)| (format!("worker {rank}"), speed)).collect()
}

fn staleness(run: &TracedRun) -> Vec<(String, f64)> {
    const MOST_BARS: usize = 16;
    let pushes: Vec<_> =
        items(&run.end["staleness"]["histogram"]).filter_map(Value::as_f64).collect();
    let width = pushes.len().div_ceil(MOST_BARS).max(1);
    let bar = |(k, pushes): (usize, &[f64])| {
        let until = if pushes.len() > 1 {
            format!("–{}", k * width + pushes.len() - 1)
        } else {
            String::new()
        };
        (format!("{}{until} steps old", k * width), pushes.iter().sum())
    };
    pushes.chunks(width).enumerate().map(bar).collect()
}
