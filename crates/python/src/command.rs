//! The `nagrad` command, in a Python process that is given over to it.

use std::ffi::OsString;
use std::io::Write;

use pyo3::prelude::*;

/// The exit code of a Rust program that panics.
const PANICKED: u8 = 101;

/// Runs a command line and returns its exit code. The program `python`, with the arguments `again`,
/// runs the command in another process.
#[pyfunction]
pub(crate) fn command(
    py: Python,
    words: Vec<OsString>,
    python: OsString,
    again: Vec<OsString>,
) -> u8 {
    nagrad_cli::started_by(python, again);
    let code = py.detach(|| std::panic::catch_unwind(|| nagrad_cli::main(words)));
    // Rust's own runtime, which would do this at the exit, is not running.
    _ = std::io::stdout().flush();
    code.unwrap_or(PANICKED)
}
