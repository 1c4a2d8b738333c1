//! One self-contained HTML page about one run or several, made from their traces. It shows the model
//! first, and then how the optimiser got there.

mod chart;
mod model;
mod optimiser;
mod page;
mod run;
mod text;

use std::path::{Path, PathBuf};

use nagrad_core::Result;

use crate::AtomicFile;
use run::TracedRun;
use text::escape;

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
    let key = |(k, run): (usize, &TracedRun)| format!("<span>{}</span>", chart::key(k, &run.name));
    let legend: String = runs.iter().enumerate().filter(|_| runs.len() > 1).map(key).collect();
    let label = runs.first().and_then(|run| run.start["label"].as_str());
    let label = label.filter(|&label| runs.iter().all(|run| run.start["label"] == label));
    let title =
        label.map_or("nagrad report".into(), |label| format!("Predicting {}", escape(label)));
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <title>{title}</title>\n<style>\n{}</style></head>\n\
         <body><h1>{title}</h1>\n<nav>{legend}</nav>\n{}{}</body></html>\n",
        include_str!("style.css"),
        model::sections(runs),
        optimiser::sections(runs)
    )
}
