//! A scratch folder in which to run the binary, and ways to compare what it gives.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use nagrad::{Model, Server, Shard, Trained, Worker};
use nagrad_lab::{Generator, Split};
use serde_json::Value;

pub(crate) struct Scratch(tempfile::TempDir);

/// How a command ended.
#[derive(Debug)]
pub(crate) struct Ended {
    pub(crate) code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Scratch {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.path(name), content).unwrap();
        self.path(name)
    }

    pub(crate) fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub(crate) fn generate(&self, name: &str, generator: &impl Generator, rows: usize) -> PathBuf {
        self.write(name, generator.text(Split::Train, rows as _))
    }

    /// The binary, in this folder, with these space-separated words.
    pub(crate) fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_nagrad"));
        command.args(words.split_whitespace()).current_dir(self.0.path()).stdin(Stdio::null());
        command
    }

    pub(crate) fn run(&self, words: &str) -> Ended {
        Ended::of(self.command(words).output().unwrap())
    }

    /// Runs a script of `sh` in this folder, in which `nagrad` is the binary.
    pub(crate) fn shell(&self, script: &str) -> Ended {
        let script = format!("nagrad() {{ \"$0\" \"$@\"; }}; {script}");
        let mut shell = Command::new("sh");
        shell.args(["-c", &script, env!("CARGO_BIN_EXE_nagrad")]).current_dir(self.0.path());
        Ended::of(shell.stdin(Stdio::null()).output().unwrap())
    }

    /// Runs a command that must succeed, with `--json`.
    pub(crate) fn json(&self, words: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{words} --json")).succeeded()).unwrap()
    }

    pub(crate) fn model(&self, name: &str) -> Model {
        Model::load(self.path(name)).unwrap()
    }
}

impl Ended {
    pub(crate) fn of(output: std::process::Output) -> Self {
        let text = |bytes: Vec<u8>| String::from_utf8_lossy(&bytes).into_owned();
        Self {
            code: output.status.code(),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }

    /// Its standard output.
    #[track_caller]
    pub(crate) fn succeeded(self) -> String {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        self.stdout
    }

    #[track_caller]
    pub(crate) fn failed(&self, code: i32, mentions: &[&str]) {
        assert_eq!(self.code, Some(code), "{}", self.stderr);
        for mention in mentions {
            assert!(self.stderr.contains(mention), "no {mention:?} in: {}", self.stderr);
        }
    }
}

/// A file of the public data sets. A test that calls this is marked `#[ignore]` and lives in a
/// module named `public_data`, so that `cargo test public_data -- --ignored` runs it.
pub(crate) fn public_file(name: &str) -> PathBuf {
    let folder = std::env::var_os("NAGRAD_DATA");
    Path::new(&folder.expect("NAGRAD_DATA must name the folder of public data sets")).join(name)
}

pub(crate) fn embedded(data: &Path, flags: &str) -> Trained {
    nagrad::train([data], flags.split_whitespace()).unwrap()
}

/// Trains on an in-process gRPC cluster, with one worker for each of `data`.
pub(crate) fn clustered(data: &[&Path], servers: usize, flags: &str) -> Trained {
    let flags = format!("{flags} --workers {} --servers {servers}", data.len());
    let server = Server::start("127.0.0.1:0", flags.split_whitespace()).unwrap();
    let (address, none) = (server.address(), [""; 0]);
    let shards: Vec<_> =
        (1..servers).map(|_| Shard::start("127.0.0.1:0", address, none).unwrap()).collect();
    let workers: Vec<_> =
        data.iter().map(|file| Worker::start(address, [file], none).unwrap()).collect();
    let trained = server.wait().unwrap();
    shards.into_iter().for_each(|shard| shard.wait().unwrap());
    workers.into_iter().for_each(|worker| worker.wait().unwrap());
    trained
}

/// The largest difference between two models' weights or intercepts.
pub(crate) fn distance(a: &Model, b: &Model) -> f64 {
    let mut differences = BTreeMap::<_, f64>::new();
    for (model, sign) in [(a, 1.0), (b, -1.0)] {
        let intercepts = model
            .intercepts()
            .into_iter()
            .enumerate()
            .map(|(output, b)| (output, String::new(), b));
        for (output, feature, weight) in model.weights().chain(intercepts) {
            *differences.entry((output, feature)).or_default() += sign * weight;
        }
    }
    differences.values().fold(0.0, |largest, difference| difference.abs().max(largest))
}
