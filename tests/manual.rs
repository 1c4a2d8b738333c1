//! The manual's commands, run as they are printed.

use std::path::Path;
use std::process::Command;

use crate::support::{Ended, Scratch};

#[test]
fn every_sh_block_that_calls_nagrad_succeeds() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let binaries = Path::new(env!("CARGO_BIN_EXE_nagrad")).parent().unwrap().display();
    let pages = std::fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let mut ran = 0;
    for page in pages.filter(|page| page.is_file()).chain([root.join("README.md")]) {
        let (scratch, text) = (Scratch::new(), std::fs::read_to_string(&page).unwrap());
        std::os::unix::fs::symlink(root.join("examples"), scratch.path("examples")).unwrap();
        for block in text.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap()) {
            // The others need cargo, Docker or the public data, and have checks of their own.
            let script = block.replace("cargo run --release --", "nagrad");
            if script.contains("examples/")
                && !["cargo", "docker", "kubectl", "python"]
                    .iter()
                    .any(|tool| script.contains(tool))
            {
                let script = format!("PATH=\"{binaries}:$PATH\"\n{script}");
                let output = Command::new("sh")
                    .args(["-ec", &script])
                    .current_dir(scratch.path(""))
                    .output();
                let ended = Ended::of(output.unwrap());
                assert_eq!(ended.code, Some(0), "{}:\n{block}\n{}", page.display(), ended.stderr);
                ran += 1;
            }
        }
    }
    assert!(ran >= 6);
}
