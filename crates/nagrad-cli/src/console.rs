//! The two streams: results on standard output; logs, progress and errors on standard error.

use std::io::{self, IsTerminal, Write};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use nagrad_core::{Error, Result, failed};
use nagrad_train::Progress;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::prelude::*;
use tracing_subscriber::registry::LookupSpan;

const BAR_LENGTH: u64 = 1000;
const LOG_EVERY: Duration = Duration::from_secs(2);

/// Hidden until a run shows it. Logs go around it.
static BAR: LazyLock<ProgressBar> = LazyLock::new(ProgressBar::hidden);

#[derive(Default, clap::Args)]
#[command(about = None, long_about = None)]
pub(crate) struct Logs {
    /// Print only warnings, errors and what --json asks for
    #[arg(short, long)]
    pub(crate) quiet: bool,
    /// The form of the lines on standard error
    #[arg(long, value_name = "FORM", default_value = "text")]
    log_format: Format,
}

#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
enum Format {
    #[default]
    Text,
    Json,
}

/// Only the first call has an effect.
pub(crate) fn start_logs(logs: &Logs) {
    let filter =
        Targets::new().with_target("nagrad", if logs.quiet { Level::WARN } else { Level::INFO });
    let lines = tracing_subscriber::fmt::layer().with_writer(|| AroundBar).with_ansi(false);
    let lines = match logs.log_format {
        Format::Text => lines.event_format(Plain).boxed(),
        Format::Json => lines.json().flatten_event(true).boxed(),
    };
    let _ = tracing_subscriber::registry().with(lines).with(filter).try_init();
}

/// Leaves errors to the parent, which hears of them from the job itself.
pub(crate) fn silence() {
    // With no filter, it would still keep every span of the HTTP/2 library.
    let _ = tracing_subscriber::registry().with(Targets::new()).try_init();
}

pub(crate) fn report(error: &Error) {
    start_logs(&Logs::default());
    tracing::error!("{error}");
}

/// Prints a result. A reader that has gone away is no error.
pub(crate) fn print(text: &str) -> Result<()> {
    deliver(text).map(drop)
}

/// Prints a result on standard error, when standard output carries a file.
pub(crate) fn print_aside(text: &str) -> Result<()> {
    AroundBar
        .write_all(text.as_bytes())
        .map_err(|cause| failed!("cannot write the output: {cause}"))
}

/// Prints a result, and says whether its reader is still there.
pub(crate) fn deliver(text: &str) -> Result<bool> {
    let mut out = io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(failed!("cannot write the output: {cause}"))
        }
        outcome => Ok(outcome.is_ok()),
    }
}

struct AroundBar;

impl Write for AroundBar {
    /// A log that cannot be written does not stop a run.
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let _ = BAR.suspend(|| io::stderr().write_all(line));
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct Plain;

impl<S: Subscriber + for<'a> LookupSpan<'a>, N: for<'a> FormatFields<'a> + 'static>
    FormatEvent<S, N> for Plain
{
    fn format_event(
        &self,
        context: &FmtContext<S, N>,
        mut line: Writer,
        event: &Event,
    ) -> std::fmt::Result {
        line.write_str(match *event.metadata().level() {
            Level::ERROR => "error: ",
            Level::WARN => "warning: ",
            _ => "",
        })?;
        context.format_fields(line.by_ref(), event)?;
        writeln!(line)
    }
}

/// A run's progress in a line, with the `gap` that was last measured.
pub fn describe_progress(progress: &Progress, gap: Option<f64>) -> String {
    let Progress { steps, epochs, .. } = progress;
    let loss = progress.loss.map_or(String::new(), |loss| format!(", loss {loss:.5}"));
    let gap = gap.map_or(String::new(), |gap| format!(", gap {gap:.1e}"));
    let passes = if progress.rows > 0 { format!(", {epochs:.1} passes") } else { String::new() };
    format!("step {steps}{passes}{loss}{gap}")
}

/// Shows a run's progress: as a bar on a terminal, and elsewhere as a log line now and then.
pub(crate) struct Meter {
    on_terminal: bool,
    logged: Instant,
    gap: Option<f64>,
}

impl Meter {
    pub(crate) fn new(logs: &Logs) -> Self {
        let capable = io::stderr().is_terminal()
            && std::env::var_os("TERM").is_none_or(|term| term != "dumb");
        Self {
            on_terminal: capable && !logs.quiet && logs.log_format == Format::Text,
            logged: Instant::now(),
            gap: None,
        }
    }

    pub(crate) fn show(&mut self, progress: &Progress) {
        self.gap = progress.measure.as_ref().map_or(self.gap, |measure| measure.gap);
        if !self.on_terminal && self.logged.elapsed() < LOG_EVERY {
            return;
        }
        let text = describe_progress(progress, self.gap);
        if !self.on_terminal {
            self.logged = Instant::now();
            return tracing::info!("{text}");
        }
        if BAR.is_hidden() {
            let gauge =
                if progress.used.is_some() { "{bar:12} {percent:>3}%" } else { "{spinner}" };
            if let Ok(style) =
                ProgressStyle::with_template(&format!("{gauge} {{elapsed}} {{wide_msg}}"))
            {
                BAR.set_style(style);
            }
            BAR.set_length(BAR_LENGTH);
            BAR.set_draw_target(ProgressDrawTarget::stderr());
        }
        BAR.set_position((progress.used.unwrap_or(0.0) * BAR_LENGTH as f64) as u64);
        BAR.set_message(text);
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        BAR.finish_and_clear();
    }
}
