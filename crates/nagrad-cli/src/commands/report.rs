use std::path::PathBuf;

use nagrad_core::{Result, failed, invalid};
use nagrad_data::check_outputs;
use nagrad_model::{AtomicFile, write_report};
use tempfile::NamedTempFile;

const EXAMPLES: &str = "\
Example:
  nagrad train data.svm -o a.json --l1 1e-4 --trace auto.jsonl
  nagrad train data.svm -o b.json --l1 1e-4 --trace adanag.jsonl --method adanag
  nagrad report auto.jsonl adanag.jsonl -o report.html";

/// Compare runs on one self-contained HTML page
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// Files written by --trace
    #[arg(required = true, value_name = "TRACE")]
    traces: Vec<PathBuf>,
    /// Where to save the page
    #[arg(short, long, value_name = "FILE", default_value = "report.html")]
    output: PathBuf,
}

pub(super) fn run(args: Args) -> Result<()> {
    check_outputs([&args.output], &args.traces)?;
    write_report(&args.traces, &args.output)?;
    tracing::info!("wrote {}", args.output.display());
    Ok(())
}

/// The page that `--report` asks for, of a run that is about to start.
pub(crate) struct Planned {
    page: PathBuf,
    trace: PathBuf,
    _scratch: Option<NamedTempFile>,
}

impl Planned {
    /// Gives the run a temporary trace if it has none.
    pub(crate) fn new(page: PathBuf, trace: &mut Option<PathBuf>) -> Result<Self> {
        AtomicFile::check(&page)?;
        if let Some(trace) = trace {
            if (trace.exists() && !trace.is_file()) || nagrad_data::descriptor(trace).is_some() {
                return Err(invalid!(
                    "--report reads the trace back, so --trace must be a plain file"
                ));
            }
            return Ok(Self { page, trace: trace.clone(), _scratch: None });
        }
        let scratch = NamedTempFile::with_prefix("nagrad-trace-")
            .map_err(|cause| failed!("--report needs a temporary file, or --trace: {cause}"))?;
        Ok(Self {
            page,
            trace: trace.insert(scratch.path().into()).clone(),
            _scratch: Some(scratch),
        })
    }

    pub(crate) fn write(self) -> Result<()> {
        write_report(&[self.trace], &self.page)
    }
}
