//! What a run says of itself. The fields' names are the JSON keys that users script against.

use nagrad_data::ColumnSummary;
use nagrad_model::{Metrics, Validation};
use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};

use crate::account::FileSummary;

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Stop {
    /// The gap fell to `--tol`.
    Tol,
    /// Method `auto` reached its default accuracy.
    Converged,
    /// Method `auto` could make no more progress, short of its tolerance.
    Stalled,
    /// The passes ran out.
    Epochs,
    /// The steps ran out.
    Steps,
    /// The time ran out.
    MaxTime,
}

/// The result of a run: what `--json` prints.
///
/// A job with `--dimension` has no rows. Its `rows` is 0, its `loss` is empty, and its `epochs` and
/// `objective` are NaN. In JSON they are all null.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The method's name.
    pub method: String,
    /// The rows in the data.
    #[serde(serialize_with = "null_if_default")]
    pub rows: u64,
    /// The distinct features in the data.
    pub features: u64,
    /// How each column of a table was read. Empty for other formats.
    pub columns: Vec<ColumnSummary>,
    /// The loss's name, as given or as chosen.
    #[serde(serialize_with = "null_if_default")]
    pub loss: String,
    /// Updates of the parameters.
    pub steps: u64,
    /// The work done, in passes over the rows.
    pub epochs: f64,
    /// The objective of the saved model, on all rows.
    pub objective: f64,
    /// A proven upper bound on the objective's distance from its minimum, where one exists.
    pub gap: Option<f64>,
    /// The progressive validation loss: the mean over the first pass, with each batch scored
    /// before it was trained on. Only methods that draw shuffled batches have one.
    pub progressive_loss: Option<f64>,
    /// The weights that are not zero.
    pub nonzeros: u64,
    /// The sum of the weights' sizes.
    pub l1_norm: f64,
    /// The L1 penalty, as given or as chosen.
    pub l1: f64,
    /// The L2 penalty, as given or as chosen.
    pub l2: f64,
    /// The ball's radius, as given or as chosen.
    pub radius: Option<f64>,
    /// Whether the penalty, the ball and `l1_norm` measure each weight times its column's spread.
    pub standardize: bool,
    /// The results on the rows that the choice of a penalty held out. `None` for a stated penalty.
    pub validation: Option<Validation>,
    /// From the start of this process's run to the saved model.
    pub seconds: f64,
    /// The part of `seconds` spent before training: reading, and waiting for workers.
    pub load_seconds: f64,
    /// Why it ended.
    pub stop: Stop,
    /// Thresholds tried by the projections at which the ball bound.
    pub projection_rounds: u64,
    /// The messages between all processes since the first server started, in bytes.
    pub bytes_sent: u64,
    /// The pushes of gradients alone, in bytes.
    pub bytes_pushed: u64,
    /// How old gradients were when they were applied.
    pub staleness: StalenessSummary,
    /// Each worker's part, by rank.
    pub workers: Vec<WorkerSummary>,
    /// The files that were read. Their rows add up to `rows`.
    pub files: Vec<FileSummary>,
    /// The records in them that were left out.
    pub skipped_rows: u64,
    /// The rows of files that counted as copies of others with the same bytes.
    pub merged_rows: u64,
    /// The files of workers that were turned away, whose rows are no part of the run.
    pub refused_files: Vec<String>,
    /// The saved model's scores on `--test`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub test: Option<Metrics>,
}

fn null_if_default<T, S>(value: &T, serializer: S) -> Result<S::Ok, S::Error>
where
    T: Default + PartialEq + Serialize,
    S: Serializer,
{
    Some(value).filter(|&value| *value != T::default()).serialize(serializer)
}

/// The steps between each gradient's pull and its use.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct StalenessSummary {
    /// The mean over all pushes.
    pub mean: f64,
    /// The largest.
    pub max: u64,
    /// The pushes that were 0, 1, 2, … steps old; entry 1023 also counts all older ones.
    pub histogram: Vec<u64>,
}

/// One worker's part in a run.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct WorkerSummary {
    /// The name in its pushes, in a job with `--dimension`. Its rows are then unknown: 0 here, and
    /// null in JSON.
    pub name: Option<String>,
    /// The rows that it held at the end.
    pub rows: u64,
    /// The rows that it went through in a second of training.
    pub rows_per_second: f64,
    /// Its gradients that were applied.
    pub pushes: u64,
}

impl Serialize for WorkerSummary {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (mut map, known) = (serializer.serialize_map(None)?, self.name.is_none());
        self.name.iter().try_for_each(|name| map.serialize_entry("name", name))?;
        map.serialize_entry("rows", &known.then_some(self.rows))?;
        map.serialize_entry("rows_per_second", &known.then_some(self.rows_per_second))?;
        map.serialize_entry("pushes", &self.pushes)?;
        map.end()
    }
}

/// A run under way: a line of the trace, a frame of the progress bar.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Progress {
    pub steps: u64,
    pub epochs: f64,
    /// Of training alone.
    pub seconds: f64,
    pub rows_per_second: f64,
    /// A moving average of the batches' losses.
    pub loss: Option<f64>,
    pub progressive_loss: Option<f64>,
    /// The length of the error that compression and `--inject-bias` put into a gradient.
    pub bias: f64,
    pub projection_rounds: u64,
    pub bytes_sent: u64,
    pub bytes_pushed: u64,
    pub staleness_mean: f64,
    pub staleness_max: u64,
    #[serde(flatten)]
    pub measure: Option<Measure>,
    /// In the training data.
    #[serde(skip)]
    pub rows: u64,
    /// The share of the budget that is used, if there is one.
    #[serde(skip)]
    pub used: Option<f64>,
    /// Whether a checkpoint was saved just now.
    #[serde(skip)]
    pub checkpointed: bool,
}

/// The model that the run would save now, on all rows.
#[derive(Clone, Debug, Serialize)]
pub struct Measure {
    pub objective: f64,
    pub gap: Option<f64>,
    pub nonzeros: u64,
    pub l1_norm: f64,
    /// Method `auto` is still choosing its penalty, so the objective is that of a trial.
    pub searching: bool,
    /// The least mean loss that any scores could have, from which relative errors are measured.
    #[serde(skip)]
    pub(crate) least_loss: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub test: Option<Metrics>,
}

impl Measure {
    pub(crate) fn meets(&self, tol: f64) -> bool {
        !self.searching
            && self.gap.is_some_and(|gap| {
                gap <= tol
                    * (self.objective - self.least_loss)
                        .max(nagrad_auto::least_objective(self.least_loss))
            })
    }
}
