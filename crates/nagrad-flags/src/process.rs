//! The flags of a process: what it may use, whom it waits for, and who may talk to it.

use std::path::PathBuf;
use std::time::Duration;

use nagrad_net::Security;

/// A year: long enough to mean never, and short enough to add to any clock.
const LONGEST_TIMEOUT: f64 = 3.2e7;

#[derive(Clone, Debug, clap::Args)]
#[command(about = None, long_about = None)]
pub struct Resources {
    /// Threads for reading and for sums over rows [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Keep the rows in a cache on disk, and at most this much of them in memory, such as 2G
    #[arg(long, value_name = "SIZE", value_parser = nagrad_data::parse_size)]
    pub max_memory: Option<u64>,
    /// How long to wait for a peer or a store to come, or to come back
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = timeout)]
    pub timeout: Duration,
    /// How long a linked peer may be silent before it counts as lost [default: 10, or --timeout if
    /// that is less]
    #[arg(long, value_name = "SECONDS", value_parser = timeout)]
    pub silence: Option<Duration>,
}

#[derive(Clone, Copy, Debug, clap::Args)]
#[command(about = None, long_about = None)]
pub struct Topology {
    /// Start training once this many workers have joined
    #[arg(long, value_name = "N")]
    pub workers: Option<u32>,
    /// Split the state over this many servers, counting the first
    #[arg(long, value_name = "M", default_value = "1")]
    pub servers: u32,
}

/// The flag that only a first server has.
#[derive(Clone, Copy, Debug, clap::Args)]
#[command(about = None, long_about = None)]
pub struct Dimension {
    /// Serve Pull and Push for keys 0 to D - 1 to workers of your own, which hold the rows and the
    /// loss. It needs --method, --step, and --steps or --max-time
    #[arg(long, value_name = "D")]
    pub dimension: Option<u64>,
}

/// The token itself has no flag, because other users of a machine can read a process's arguments.
#[derive(clap::Args)]
#[command(about = None, long_about = None)]
pub struct AccessFlags {
    /// A file with the token that every process of the job shares
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Write a random token to --token-file if there is no such file, for processes that share it
    #[arg(long)]
    create_token: bool,
    /// This process's certificate chain (PEM); turns TLS on
    #[arg(long, value_name = "FILE")]
    tls_cert: Option<PathBuf>,
    /// The private key of --tls-cert (PEM)
    #[arg(long, value_name = "FILE")]
    tls_key: Option<PathBuf>,
    /// The authority that signed the peers' certificates (PEM); turns TLS on. A server that has it
    /// demands a certificate of every client
    #[arg(long, value_name = "FILE")]
    tls_ca: Option<PathBuf>,
    /// The name that servers' certificates must bear [default: the host that is dialled]
    #[arg(long, value_name = "NAME")]
    tls_name: Option<String>,
    /// Listen beyond loopback with neither a token nor client certificates
    #[arg(long)]
    insecure: bool,
}

impl AccessFlags {
    /// The files that the flags name.
    pub fn files(&self) -> Vec<PathBuf> {
        let files = [&self.token_file, &self.tls_cert, &self.tls_key, &self.tls_ca];
        files.into_iter().flatten().cloned().collect()
    }
}

impl From<AccessFlags> for Security {
    fn from(flags: AccessFlags) -> Self {
        Self {
            token: None,
            token_file: flags.token_file,
            create_token: flags.create_token,
            tls_cert: flags.tls_cert,
            tls_key: flags.tls_key,
            tls_ca: flags.tls_ca,
            tls_name: flags.tls_name,
            insecure: flags.insecure,
        }
    }
}

fn timeout(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.01..=LONGEST_TIMEOUT).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("expected seconds, from 0.01 to a year")
}
