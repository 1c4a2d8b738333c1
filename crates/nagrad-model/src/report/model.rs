//! The part of the page about the model: how good it is, and what it learned from which columns.

use nagrad_data::ColumnSummary;
use serde::Deserialize;
use serde_json::Value;

use super::chart::{self, Chart, Guide, Series};
use super::page::{Fact, fact_rows, for_each_run, items, row, run_titles, section, table};
use super::run::TracedRun;
use super::text::{count, escape, figure, percent, places};

const FACTS: [Fact; 6] = [
    ("Rows", "/rows", count),
    ("Features", "/features", count),
    ("Non-zero weights", "/nonzeros", count),
    ("L1 penalty", "/l1", figure),
    ("L2 penalty", "/l2", figure),
    ("Radius", "/radius", figure),
];
/// Their places are within a set of metrics.
const SCORES: [Fact; 8] = [
    ("Accuracy", "/accuracy", percent),
    ("AUC", "/auc", places),
    ("F1", "/f1", percent),
    ("RMSE", "/rmse", figure),
    ("MAE", "/mae", figure),
    ("R²", "/r2", places),
    ("Loss", "/loss", figure),
    ("Rows", "/rows", count),
];
const SCORED: [(&str, &str); 3] = [
    ("Test", "/test"),
    ("Held out", "/validation"),
    ("Constant, held out", "/validation/baseline"),
];
/// The penalties that a search may walk: their keys in the trace, and their names.
const PENALTIES: [(&str, &str); 3] = [("l2", "L2"), ("l1", "L1"), ("radius", "radius")];

const MOST_CONFUSED: usize = 12;
const MOST_FEATURES: usize = 20;
const MOST_COLUMNS: usize = 100;

pub(super) fn sections(runs: &[TracedRun]) -> String {
    let introduction = match runs {
        [run] => overview(run) + &scores(run),
        _ => comparison(runs),
    };
    let plots =
        [for_each_run(runs, |_, run, suffix| penalty_curve(run, suffix)), predictions(runs)];
    let confusions = for_each_run(runs, |_, run, suffix| confusion(run, suffix));
    let learned =
        [for_each_run(runs, strongest), for_each_run(runs, |_, run, suffix| columns(run, suffix))];
    format!("{introduction}<section>\n{}{confusions}</section>\n", plots.concat())
        + &section("What it learned", "", &learned)
}

fn classes(run: &TracedRun) -> Vec<&str> {
    items(&run.start["classes"]).filter_map(Value::as_str).collect()
}

/// The problem and the size of the model, in two sentences.
fn overview(run: &TracedRun) -> String {
    let task = match classes(run)[..] {
        [] => "Regression".into(),
        [other, positive] => {
            format!("<b>{}</b> against <b>{}</b>,", escape(positive), escape(other))
        }
        ref all => format!("{} classes,", all.len()),
    };
    let number = |pointer| count(run.last(pointer).unwrap_or_default());
    let penalty = |&(key, name): &(&str, &str)| {
        let amount = run.end[key].as_f64().filter(|&amount| amount > 0.0)?;
        Some(format!(", {name} {}", figure(amount)))
    };
    format!(
        "<p>{task} by the {} loss on {} rows. {} features, {} non-zero weights{}.</p>\n",
        escape(run.start["loss"].as_str().unwrap_or_default()),
        number("/rows"),
        number("/features"),
        number("/nonzeros"),
        PENALTIES.iter().filter_map(penalty).collect::<String>()
    )
}

/// One run's scores on each set of rows.
fn scores(run: &TracedRun) -> String {
    let score = |place: &str, pointer: &str| run.last(&format!("{place}{pointer}"));
    let scored: Vec<_> =
        SCORED.iter().filter(|(_, place)| score(place, "/rows").is_some()).collect();
    if scored.is_empty() {
        return "<p>No rows were held out. For scores, train with --test, or let nagrad choose the penalty.</p>".into();
    }
    let of = |&(title, pointer, show): &Fact| {
        row(title, scored.iter().map(|(_, place)| score(place, pointer).map(show)))
    };
    table(
        "",
        scored.iter().map(|&&(title, _)| title.into()),
        &SCORES.iter().map(of).collect::<String>(),
    )
}

/// The scores and the sizes of several runs' models, side by side.
fn comparison(runs: &[TracedRun]) -> String {
    let mut rows = row("Loss", runs.iter().map(|run| run.start["loss"].as_str().map(escape)));
    for (name, place) in &SCORED[..2] {
        for (title, pointer, show) in SCORES.iter().filter(|(title, ..)| *title != "Rows") {
            let cells = runs.iter().map(|run| run.last(&format!("{place}{pointer}")).map(show));
            rows += &row(&format!("{name}: {title}"), cells);
        }
    }
    table("", run_titles(runs), &(rows + &fact_rows(runs, &FACTS)))
}

/// The held-out loss at each penalty that was tried, with a mark at the one that was chosen.
fn penalty_curve(run: &TracedRun, suffix: &str) -> String {
    let series = |(key, name): (&str, &'static str)| {
        let tried = items(&run.end["curve"]).filter(|trial| trial["kind"] == key);
        let point = |trial: &Value| trial["penalty"].as_f64().zip(trial["loss"].as_f64());
        let mut points: Vec<_> = tried.filter_map(point).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        // The choice may lie between two trials.
        let on_curve = |chosen: f64| {
            let after =
                points.partition_point(|point| point.0 < chosen).min(points.len().checked_sub(1)?);
            let ((x0, y0), (x1, y1)) = (points[after.saturating_sub(1)], points[after]);
            let along = if x0 < x1 { ((chosen / x0).ln() / (x1 / x0).ln()).min(1.0) } else { 0.0 };
            Some((chosen.max(x0).min(x1), y0 + along * (y1 - y0)))
        };
        let mark = run.end[key].as_f64().filter(|&chosen| chosen > 0.0).and_then(on_curve);
        Series { name, points, mark }
    };
    let title = &format!("Choice of penalty{suffix}");
    let chart = Chart {
        title,
        across: "penalty; the dot is the choice",
        up: "held-out loss",
        log_x: true,
        ..Chart::default()
    };
    chart.draw(PENALTIES.map(series).into())
}

/// The ROC curve, and calibration or residuals.
fn predictions(runs: &[TracedRun]) -> String {
    let rows = match runs.iter().filter(|run| !run.end["test"].is_null()).count() {
        0 => "held-out rows",
        all if all == runs.len() => "test rows",
        _ => "test or held-out rows",
    };
    let draw = |name: &str, key: &str, chart: Chart| {
        let points =
            |run: &TracedRun| Vec::deserialize(&run.end["diagnostics"][key]).unwrap_or_default();
        let series = runs.iter().map(|run| Series { points: points(run), ..Series::default() });
        Chart { title: &format!("{name}, on {rows}"), ..chart }.draw(series.collect())
    };
    let plot =
        |across, up, scattered, guide| Chart { across, up, scattered, guide, ..Chart::default() };
    let likeliest = runs.iter().any(|run| classes(run).len() > 2);
    let probability =
        if likeliest { "probability of the predicted class" } else { "predicted probability" };
    draw(
        "ROC curve",
        "roc",
        plot("false positive rate", "true positive rate", false, Guide::Diagonal),
    ) + &draw(
        "Calibration",
        "calibration",
        plot(probability, "share that came true", true, Guide::Diagonal),
    ) + &draw("Residuals", "residuals", plot("prediction", "label − prediction", true, Guide::Zero))
}

fn confusion(run: &TracedRun, suffix: &str) -> String {
    let (classes, mut matrices) =
        (classes(run), ["test", "validation"].into_iter().map(|key| &run.end[key]["confusion"]));
    let Some(matrix) = matrices.find(|it| it.is_array()).filter(|_| classes.len() <= MOST_CONFUSED)
    else {
        return String::new();
    };
    let of = |(class, counts): (&&str, &Value)| {
        row(class, items(counts).map(|it| it.as_f64().map(count)))
    };
    let rows: String = classes.iter().zip(items(matrix)).map(of).collect();
    let title = format!("Each class's rows, by what was predicted{suffix}");
    captioned(&title, &table("", classes.iter().map(|class| escape(class)), &rows))
}

fn strongest(index: usize, run: &TracedRun, suffix: &str) -> String {
    let (classes, largest) = (classes(run), || items(&run.end["largest"]).take(MOST_FEATURES));
    let has_effects = largest().all(|entry| entry["effect"].is_number());
    let (title, key) = if has_effects {
        ("Strongest features, by weight × standard deviation", "effect")
    } else {
        ("Largest weights", "weight")
    };
    let bar = |entry: &Value| {
        let feature =
            entry["feature"].as_str().map_or_else(|| entry["feature"].to_string(), String::from);
        let class = entry["output"].as_u64().and_then(|output| classes.get(output as usize));
        let class = class.filter(|_| classes.len() > 2).map(|class| format!(" → {class}"));
        Some((feature + &class.unwrap_or_default(), entry[key].as_f64()?))
    };
    chart::bars(&format!("{title}{suffix}"), index, &largest().filter_map(bar).collect::<Vec<_>>())
}

fn columns(run: &TracedRun, suffix: &str) -> String {
    let all = Vec::<ColumnSummary>::deserialize(&run.end["columns"]).unwrap_or_default();
    let of = |it: &ColumnSummary| {
        row(&it.name, [&it.kind, &it.details().join(", ")].map(|text| Some(escape(text))))
    };
    let mut rows: String = all.iter().take(MOST_COLUMNS).map(of).collect();
    if all.len() > MOST_COLUMNS {
        rows += &row(&format!("and {} more", all.len() - MOST_COLUMNS), [Some(String::new())]);
    }
    captioned(&format!("How each column was read{suffix}"), &table("words", [], &rows))
}

fn captioned(title: &str, table: &str) -> String {
    if table.is_empty() {
        return String::new();
    }
    format!("<figure><figcaption>{}</figcaption>{table}</figure>\n", escape(title))
}
