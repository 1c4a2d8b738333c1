use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use clap::value_parser;
use nagrad_core::{Result, failed, invalid};
use nagrad_lab::{Corpus, Gaussian, Generator, Split, Task};
use nagrad_model::AtomicFile;

/// Dense rows are held whole, and so are the true weights of every class.
const MOST_WEIGHTS: u64 = 100_000_000;

/// Write seeded LIBSVM data whose labels come from known weights
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  nagrad generate corpus --rows 200000 --features 1000000 -o corpus.svm --test corpus.t
  nagrad generate gaussian --classes 3 -o blobs.svm")]
pub(crate) struct Args {
    #[command(subcommand)]
    kind: Kind,
}

#[derive(clap::Subcommand)]
enum Kind {
    /// Sparse, text-like rows of unit length in two classes, with word frequencies as in real text
    Corpus {
        #[command(flatten)]
        files: Files,
        /// The size of the vocabulary
        #[arg(long, value_name = "N", default_value = "100000")]
        #[arg(value_parser = value_parser!(u64).range(1..=Corpus::SPREAD))]
        features: u64,
        /// The mean number of words in a row, up to a third of the vocabulary
        #[arg(long, value_name = "N", default_value = "70")]
        #[arg(value_parser = value_parser!(u32).range(1..=100_000))]
        row_length: u32,
        /// Words that have a true weight [default: a tenth, up to 2000]
        #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(..=10_000_000))]
        informative: Option<u32>,
        /// The standard deviation of the true log-odds [default: 4.25]
        #[arg(long, value_name = "X", value_parser = amount)]
        signal: Option<f64>,
        /// Spread the ids over 1 to 2^40
        #[arg(long)]
        spread_ids: bool,
    },
    /// Dense rows of standard normal features
    Gaussian {
        #[command(flatten)]
        files: Files,
        /// The features in every row
        #[arg(long, value_name = "N", default_value = "100", value_parser = value_parser!(u32).range(1..))]
        features: u32,
        /// The number of classes
        #[arg(long, value_name = "K", default_value = "2", value_parser = value_parser!(u32).range(2..))]
        classes: u32,
        /// Real-valued labels, from true weights of ±1
        #[arg(long, conflicts_with = "classes")]
        regression: bool,
        /// Features that have a true weight [default: half]
        #[arg(long, value_name = "N")]
        informative: Option<u32>,
        /// The standard deviation of the noise on each score
        #[arg(long, value_name = "X", default_value = "1", value_parser = amount)]
        noise: f64,
    },
}

#[derive(clap::Args)]
struct Files {
    /// The training rows' file [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The number of training rows
    #[arg(long, value_name = "N", default_value = "10000")]
    rows: usize,
    /// Also write other rows, with the same true weights, to this file
    #[arg(long, value_name = "FILE")]
    test: Option<PathBuf>,
    /// How many [default: a tenth of --rows]
    #[arg(long, value_name = "N", requires = "test")]
    test_rows: Option<usize>,
    /// The seed of the true weights and the rows
    #[arg(long, value_name = "N", default_value = "0")]
    seed: u64,
}

fn amount(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|x| (0.0..=1e9).contains(x)).ok_or("expected a number from 0 to 1e9")
}

pub(super) fn run(args: Args) -> Result<()> {
    match args.kind {
        Kind::Corpus { files, features, row_length, informative, signal, spread_ids } => {
            let usual = Corpus::new(features);
            files.write(&Corpus {
                features,
                row_length: row_length as usize,
                informative: within(informative, features)?.unwrap_or(usual.informative),
                signal: signal.unwrap_or(usual.signal),
                spread_ids,
                seed: files.seed,
            })
        }
        Kind::Gaussian { files, features, classes, regression, informative, noise } => {
            if u64::from(features) * u64::from(classes) > MOST_WEIGHTS {
                return Err(invalid!("--features times --classes can be at most {MOST_WEIGHTS}"));
            }
            let usual = Gaussian::regression(features as usize);
            files.write(&Gaussian {
                informative: within(informative, features.into())?.unwrap_or(usual.informative),
                task: if regression { Task::Regression } else { Task::Classes(classes as usize) },
                noise,
                seed: files.seed,
                ..usual
            })
        }
    }
}

fn within(informative: Option<u32>, features: u64) -> Result<Option<usize>> {
    if informative.is_some_and(|count| u64::from(count) > features) {
        return Err(invalid!("--informative is more than the {features} features"));
    }
    Ok(informative.map(|count| count as usize))
}

impl Files {
    fn write(&self, generator: &impl Generator) -> Result<()> {
        if self.test.is_some() && self.test == self.output {
            return Err(invalid!("--test and --output name the same file"));
        }
        self.test.as_deref().map(AtomicFile::check).transpose()?;
        save(self.output.as_deref(), |out| generator.write(Split::Train, self.rows, out))?;
        let rows = self.test_rows.unwrap_or(self.rows.div_ceil(10));
        self.test
            .iter()
            .try_for_each(|path| save(Some(path), |out| generator.write(Split::Test, rows, out)))
    }
}

fn save(path: Option<&Path>, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    match path.filter(|path| path.as_os_str() != "-") {
        Some(path) => AtomicFile::save(path, write),
        None => match write(&mut io::stdout().lock()) {
            Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
                Err(failed!("cannot write the rows: {cause}"))
            }
            _ => Ok(()),
        },
    }
}
