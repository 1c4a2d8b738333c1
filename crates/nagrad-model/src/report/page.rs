//! The parts that a page is made of: sections, and tables of figures.

use serde_json::Value;

use super::chart;
use super::run::TracedRun;
use super::text::escape;

/// A row of a table: its title, the figure's place in the trace, and how to show it.
pub(super) type Fact = (&'static str, &'static str, fn(f64) -> String);

pub(super) fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

/// Nothing if there is neither an introduction nor a figure.
pub(super) fn section(title: &str, introduction: &str, figures: &[String]) -> String {
    let figures = figures.concat();
    if figures.is_empty() && introduction.is_empty() {
        return figures;
    }
    format!("<h2>{title}</h2>{introduction}<section>\n{figures}</section>\n")
}

/// A row of markup; nothing if no cell has a value.
pub(super) fn row(title: &str, cells: impl IntoIterator<Item = Option<String>>) -> String {
    let cells: Vec<_> = cells.into_iter().collect();
    if cells.iter().all(Option::is_none) {
        return String::new();
    }
    let cells = cells.into_iter().map(|cell| format!("<td>{}</td>", cell.unwrap_or("–".into())));
    format!("<tr><th>{}</th>{}</tr>\n", escape(title), cells.collect::<String>())
}

/// Nothing if there are no rows. The titles are markup.
pub(super) fn table(class: &str, titles: impl IntoIterator<Item = String>, rows: &str) -> String {
    if rows.is_empty() {
        return String::new();
    }
    let titles = row("", titles.into_iter().map(Some));
    format!("<div class=\"table {class}\"><table><thead>{titles}</thead>\n{rows}</table></div>\n")
}

/// The heading of each run's column, of which a single run needs none.
pub(super) fn run_titles(runs: &[TracedRun]) -> impl Iterator<Item = String> {
    runs.iter().enumerate().filter(|_| runs.len() > 1).map(|(k, run)| chart::key(k, &run.name))
}

pub(super) fn fact_rows(runs: &[TracedRun], facts: &[Fact]) -> String {
    let of = |&(title, pointer, show): &Fact| {
        row(title, runs.iter().map(|run| run.last(pointer).map(show)))
    };
    facts.iter().map(of).collect()
}

/// One figure for each run, whose title names the run if there are several.
pub(super) fn for_each_run(
    runs: &[TracedRun],
    figure: impl Fn(usize, &TracedRun, &str) -> String,
) -> String {
    let suffix =
        |run: &TracedRun| if runs.len() == 1 { String::new() } else { format!(": {}", run.name) };
    runs.iter().enumerate().map(|(k, run)| figure(k, run, &suffix(run))).collect()
}
