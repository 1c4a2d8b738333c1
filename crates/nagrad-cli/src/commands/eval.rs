use std::iter::once;

use nagrad_core::Result;
use nagrad_model::{ClassMetrics, Classification, Metrics, one_line};
use serde_json::json;

use super::predict::Scoring;
use crate::console;

/// A longer name of a class overflows its column.
const WIDEST: usize = 60;

const EXAMPLES: &str = "\
Examples:
  nagrad eval model.json test.svm
  nagrad eval model.json test.csv.gz --json | jq .accuracy";

/// The most classes whose confusion matrix is printed.
const MOST_CONFUSED: usize = 12;

/// Measure a model on labelled rows
///
/// For classes: accuracy, AUC, log loss, F1, each class's precision and recall, and the confusion
/// matrix. For regression: RMSE, MAE and R².
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(flatten)]
    scoring: Scoring,
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args) -> Result<()> {
    let (model, sources) = args.scoring.open()?;
    let metrics = model.evaluate_sources(&sources)?;
    if let Some(Classification { unknown_rows: rows @ 1.., .. }) = metrics.classification {
        tracing::warn!("{rows} rows have a class that the model lacks, and count as wrong");
    }
    let loss = model.header().loss.name();
    console::print(&if args.json {
        format!("{}\n", json!(metrics))
    } else {
        describe(&metrics, loss)
    })
}

fn describe(metrics: &Metrics, loss: &str) -> String {
    let loss = if loss == "logistic" { "log loss".into() } else { format!("{loss} loss") };
    let width = loss.len();
    let line = |title: &str, value: String| format!("{title:width$}  {value}\n");
    let mut text =
        line("rows", metrics.rows.to_string()) + &line(&loss, format!("{:.6}", metrics.loss));
    if let Some(errors) = metrics.regression {
        text += &line("RMSE", format!("{:.6}", errors.rmse));
        text += &line("MAE", format!("{:.6}", errors.mae));
        text.extend(errors.r2.map(|r2| line("R²", format!("{r2:.4}"))));
    }
    let Some(Classification { accuracy, auc, f1, classes, confusion, .. }) =
        &metrics.classification
    else {
        return text;
    };
    text += &line("accuracy", percent(Some(*accuracy)));
    text.extend(auc.map(|auc| line("AUC", format!("{auc:.4}"))));
    text.extend(
        f1.map(|f1| line(if classes.len() > 2 { "mean F1" } else { "F1" }, percent(Some(f1)))),
    );
    let names = classes.iter().map(|it| one_line(&it.class).into_owned());
    let of_class = |(name, it): (String, &ClassMetrics)| {
        vec![name, it.rows.to_string(), percent(it.precision), percent(it.recall), percent(it.f1)]
    };
    let titles = ["class", "rows", "precision", "recall", "F1"].map(String::from).into();
    text += &table(titles, names.clone().zip(classes).map(of_class));
    if let Some(matrix) = confusion.as_ref().filter(|_| classes.len() <= MOST_CONFUSED) {
        let titles = once("class \\ predicted".into()).chain(names.clone()).collect();
        let row = |(name, counts): (String, &Vec<u64>)| {
            once(name).chain(counts.iter().map(u64::to_string)).collect()
        };
        text += &table(titles, names.zip(matrix).map(row));
    }
    text
}

/// A blank line, then columns of which all but the first are aligned to the right.
fn table(titles: Vec<String>, rows: impl Iterator<Item = Vec<String>>) -> String {
    let rows: Vec<_> = once(titles).chain(rows).collect();
    let width =
        |at: usize| rows.iter().map(|row| row[at].chars().count().min(WIDEST)).fold(0, usize::max);
    let widths: Vec<_> = (0..rows[0].len()).map(width).collect();
    let mut text = String::from("\n");
    for row in &rows {
        text += &format!("{:1$}", row[0], widths[0]);
        text.extend(
            row.iter().zip(&widths).skip(1).map(|(cell, &width)| format!("  {cell:>width$}")),
        );
        text += "\n";
    }
    text
}

fn percent(share: Option<f64>) -> String {
    share.map_or("-".into(), |share| format!("{:.2}%", 100.0 * share))
}
