//! One self-contained HTML page about one run or several, made from their traces.

mod chart;
mod run;
mod text;

use std::path::{Path, PathBuf};

use nagrad_core::Result;
use serde_json::Value;

use crate::AtomicFile;
use run::TracedRun;
use text::{count, escape, figure};

/// A row of the summary: its title, the figure's place in the trace, and how to show it.
type Fact = (&'static str, &'static str, fn(f64) -> String);

const FACTS: [Fact; 22] = [
    ("Rows", "/rows", count),
    ("Features", "/features", count),
    ("L1 penalty", "/l1", figure),
    ("L2 penalty", "/l2", figure),
    ("Radius", "/radius", figure),
    ("Objective", "/objective", |objective| format!("{:?}", objective as f32)),
    ("Gap to the optimum, at most", "/gap", |gap| format!("{gap:.1e}")),
    ("Non-zero weights", "/nonzeros", count),
    ("L1 norm", "/l1_norm", figure),
    ("Test accuracy", "/test/accuracy", |share| format!("{:.2}%", 100.0 * share)),
    ("Test AUC", "/test/auc", figure),
    ("Test RMSE", "/test/rmse", figure),
    ("Test MAE", "/test/mae", figure),
    ("Test loss", "/test/loss", figure),
    ("Steps", "/steps", count),
    ("Passes", "/epochs", |passes| format!("{passes:.1}")),
    ("Seconds", "/seconds", |seconds| format!("{seconds:.2}")),
    ("Seconds before training", "/load_seconds", |seconds| format!("{seconds:.2}")),
    ("Servers", "/servers", count),
    ("Bytes sent", "/bytes_sent", count),
    ("Mean staleness", "/staleness/mean", figure),
    ("Largest staleness", "/staleness/max", count),
];

const SECONDS: (&str, &str) = ("seconds of training", "/seconds");
const PASSES: (&str, &str) = ("passes over the rows", "/epochs");

/// Writes the page for the runs that left `traces`, whole or not at all.
pub fn write_report(traces: &[PathBuf], page: &Path) -> Result<()> {
    let stem = |path: &PathBuf| path.file_stem().unwrap_or_default().display().to_string();
    let name =
        |path: &PathBuf| match traces.iter().filter(|other| stem(other) == stem(path)).count() {
            _ if traces.len() == 1 => String::new(),
            1 => stem(path),
            _ => path.display().to_string(),
        };
    let runs =
        traces.iter().map(|path| TracedRun::read(path, name(path))).collect::<Result<Vec<_>>>()?;
    AtomicFile::save(page, |out| out.write_all(render(&runs).as_bytes()))
}

fn render(runs: &[TracedRun]) -> String {
    let lines = |title, (across, x): (&str, &str), y, log| {
        chart::lines(title, across, runs.iter().map(|run| run.curve(x, y)).collect(), log)
    };
    let bars = |title: &str, values: fn(&TracedRun) -> Vec<(String, f64)>| -> String {
        let title = |run: &TracedRun| {
            if runs.len() == 1 { title.into() } else { format!("{title}: {}", run.name) }
        };
        runs.iter().enumerate().map(|(k, run)| chart::bars(&title(run), k, &values(run))).collect()
    };
    let convergence = [
        lines("Objective", SECONDS, "/objective", false),
        lines("Objective", PASSES, "/objective", false),
        lines("Proven gap to the optimum", SECONDS, "/gap", true),
        lines("Proven gap to the optimum", PASSES, "/gap", true),
        lines("Running loss", SECONDS, "/loss", false),
        lines("Running loss", PASSES, "/loss", false),
    ];
    let test = [
        ("Accuracy", "/test/accuracy"),
        ("AUC", "/test/auc"),
        ("RMSE", "/test/rmse"),
        ("Loss", "/test/loss"),
    ];
    let sections = [
        section("Convergence", &searches(runs), &convergence),
        section("Test rows", "", &test.map(|(title, y)| lines(title, PASSES, y, false))),
        section(
            "The model",
            "",
            &[
                lines("Non-zero weights", PASSES, "/nonzeros", false),
                bars("Largest weights", largest),
            ],
        ),
        section(
            "Workers",
            "",
            &[bars("Rows a second", throughput), bars("Pushes by staleness", staleness)],
        ),
    ];
    let key = |(k, run): (usize, &TracedRun)| format!("<span>{}</span>", keyed(k, run));
    let legend: String = runs.iter().enumerate().filter(|_| runs.len() > 1).map(key).collect();
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <title>nagrad report</title>\n<style>\n{}</style></head>\n\
         <body><h1>nagrad report</h1>\n{}<nav>{legend}</nav>\n{}</body></html>\n",
        include_str!("style.css"),
        summary(runs),
        sections.concat()
    )
}

fn section(title: &str, note: &str, figures: &[String]) -> String {
    let figures = figures.concat();
    if figures.is_empty() {
        figures
    } else {
        format!("<h2>{title}</h2>{note}<section>\n{figures}</section>\n")
    }
}

/// A run's name after a mark in its colour.
fn keyed(index: usize, run: &TracedRun) -> String {
    format!("<i class=\"key {}\"></i>{}", chart::colour(index), escape(&run.name))
}

fn summary(runs: &[TracedRun]) -> String {
    let row = |title: &str, cell: &dyn Fn(&TracedRun) -> Option<String>| {
        if runs.iter().all(|run| cell(run).is_none()) {
            return String::new();
        }
        let cells = runs.iter().map(|run| format!("<td>{}</td>", cell(run).unwrap_or("–".into())));
        format!("<tr><th>{title}</th>{}</tr>\n", cells.collect::<String>())
    };
    let words = [
        row("Method", &|run| run.start["method"].as_str().map(escape)),
        row("Loss", &|run| run.start["loss"].as_str().map(escape)),
        row("Stopped by", &|run| Some(escape(run.end["stop"].as_str().unwrap_or("not finished")))),
    ];
    let figures =
        FACTS.map(|(title, pointer, show)| row(title, &|run| run.last(pointer).map(show)));
    let names: String =
        runs.iter().enumerate().map(|(k, run)| format!("<td>{}</td>", keyed(k, run))).collect();
    let rows = words.concat() + &figures.concat();
    format!(
        "<div class=\"summary\"><table><thead><tr><th></th>{names}</tr></thead>\n{rows}</table></div>\n"
    )
}

/// Explains why an objective may rise.
fn searches(runs: &[TracedRun]) -> String {
    let note = |run: &TracedRun| {
        let (name, seconds) = (escape(&run.name), run.searched_until()?);
        Some(format!(
            "<p>For its first {seconds:.2} seconds, {name} tried one penalty after another, each with its own objective.</p>"
        ))
    };
    runs.iter().filter_map(note).collect()
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

fn largest(run: &TracedRun) -> Vec<(String, f64)> {
    let classes: Vec<_> = items(&run.start["classes"]).filter_map(Value::as_str).collect();
    let bar = |entry: &Value| {
        let feature =
            entry["feature"].as_str().map_or_else(|| entry["feature"].to_string(), String::from);
        let class = entry["output"].as_u64().and_then(|output| classes.get(output as usize));
        let class = class.filter(|_| classes.len() > 2).map(|class| format!(" → {class}"));
        Some((feature + &class.unwrap_or_default(), entry["weight"].as_f64()?))
    };
    items(&run.end["largest"]).filter_map(bar).collect()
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
