//! A [`Status`] in Prometheus's text format.

use std::time::{SystemTime, UNIX_EPOCH};

use crate::proto::Status;

pub(crate) const MEDIA_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

pub(crate) fn render(status: &Status, now: SystemTime) -> String {
    let now = now.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs_f64();
    let checkpoint_age = status.checkpoint_time.map(|time| (now - time).max(0.0));
    let count = |count: u64| Some(count as f64);
    let has_read = status.rows > 0 || status.role == "worker" && status.state == "training";
    let of_rows = |figure: f64| status.dimension.is_none().then_some(figure);
    let of_process = [
        ("ready", count(status.ready.into()), "Whether the process has taken up its part."),
        ("rows", count(status.rows).filter(|_| has_read), "Rows in the job, or in this worker."),
        ("sent_bytes_total", count(status.bytes_sent), "Bytes of messages sent."),
        ("received_bytes_total", count(status.bytes_received), "Bytes of messages received."),
    ];
    let of_job = [
        ("steps_total", count(status.steps), "Updates of the parameters."),
        ("epochs_total", of_rows(status.epochs), "Passes over the rows."),
        ("rows_per_second", of_rows(status.rows_per_second), "Rows processed in a recent second."),
        ("loss", status.loss, "The mean loss of recent batches."),
        ("objective", status.objective, "The objective on all rows, when last computed."),
        ("gap", status.gap, "A proven bound on the objective's distance from the optimum."),
        ("staleness_mean", Some(status.staleness_mean), "The mean age of a gradient, in steps."),
        ("staleness_max", count(status.staleness_max), "The greatest age of a gradient, in steps."),
        ("projection_rounds_total", count(status.projection_rounds), "Rounds of projection."),
        ("live_workers", count(status.live_workers.into()), "Workers in the job."),
        ("live_shards", count(status.live_shards.into()), "Servers in the job."),
        ("checkpoint_age_seconds", checkpoint_age, "Time since the last checkpoint was saved."),
    ];
    let knows_job = !matches!(&*status.role, "worker" | "shard");
    let metrics = of_process.into_iter().chain(of_job.into_iter().filter(|_| knows_job));

    let Status { role, state, method, .. } = status;
    let version = env!("CARGO_PKG_VERSION");
    let labels = format!("{{role={role:?},state={state:?},method={method:?},version={version:?}}}");
    let mut text = metric("info", &labels, 1.0, "What this process is, and what it is doing.");
    for (name, value, help) in metrics {
        if let Some(value) = value {
            text += &metric(name, "", value, help);
        }
    }
    text
}

fn metric(name: &str, labels: &str, value: f64, help: &str) -> String {
    let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
    format!(
        "# HELP nagrad_{name} {help}\n# TYPE nagrad_{name} {kind}\nnagrad_{name}{labels} {value}\n"
    )
}
