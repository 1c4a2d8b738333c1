use nagrad_core::Result;
use nagrad_model::{Classification, Metrics, one_line};
use serde_json::json;

use super::predict::Scoring;
use crate::console;

/// A longer name of a class overflows its column.
const WIDEST: usize = 60;

const EXAMPLES: &str = "\
Examples:
  nagrad eval model.json test.svm
  nagrad eval model.json test.csv.gz --json | jq .accuracy";

/// Measure a model on labelled rows
///
/// For classes: accuracy, AUC, log loss, and each class's precision and recall. For regression: RMSE
/// and MAE.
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
    }
    let Some(Classification { accuracy, auc, classes, .. }) = &metrics.classification else {
        return text;
    };
    text += &line("accuracy", percent(Some(*accuracy)));
    text.extend(auc.map(|auc| line("AUC", format!("{auc:.4}"))));
    let width = classes.iter().map(|it| it.class.chars().count()).fold(5, usize::max).min(WIDEST);
    text += &format!("\n{:width$}  {:>9}  precision   recall\n", "class", "rows");
    for it in classes {
        let (class, precision, recall) =
            (one_line(&it.class), percent(it.precision), percent(it.recall));
        text += &format!("{class:width$}  {:>9}  {precision:>9}  {recall:>7}\n", it.rows);
    }
    text
}

fn percent(share: Option<f64>) -> String {
    share.map_or("-".into(), |share| format!("{:.2}%", 100.0 * share))
}
