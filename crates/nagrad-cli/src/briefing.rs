//! What `train --workers` tells its children: one line of JSON on their standard input.

use std::ffi::OsString;
use std::io;

use nagrad_core::{Result, failed};
use serde::{Deserialize, Serialize};

/// What is too secret or too long for a child's arguments.
#[derive(Serialize, Deserialize)]
pub(crate) struct Briefing {
    pub(crate) token: String,
    /// Each file's path, and what errors call it: a pipe reaches the workers as a copy.
    pub(crate) files: Vec<(OsString, String)>,
}

impl Briefing {
    /// For a child: reads it, and from then on ends the process when the parent is gone.
    pub(crate) fn receive() -> Result<Self> {
        let mut line = String::new();
        let briefing =
            io::stdin().read_line(&mut line).and_then(|_| Ok(serde_json::from_str(&line)?));
        std::thread::spawn(|| {
            let _ = io::copy(&mut io::stdin(), &mut io::sink());
            std::process::exit(1);
        });
        briefing.map_err(|cause| failed!("cannot read from the parent process: {cause}"))
    }
}
