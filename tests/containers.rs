//! The commands that stand in for a shell in the image. `checks/deployment` runs them on a cluster.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use crate::support::{Ended, Scratch};

const WORKER: &str = "pod --index 1 --pods 2 --server 127.0.0.1:0 --data rows";

#[test]
fn a_pod_refuses_a_variable_that_is_no_flag() {
    let output = pod(&Scratch::new(), WORKER).env("NAGRAD_RADUIS", "3").output();
    Ended::of(output.unwrap()).failed(2, &["NAGRAD_RADUIS"]);
}

#[test]
fn a_pod_refuses_a_job_that_could_never_start() {
    for flags in ["--servers 2", "--workers 2"] {
        let words = format!("{WORKER} {flags}");
        let ended = Ended::of(pod(&Scratch::new(), &words).output().unwrap());
        ended.failed(2, &["NAGRAD_PODS is 2", "needs 3"]);
    }
}

#[test]
fn a_worker_that_is_told_to_leave_has_succeeded() {
    let scratch = Scratch::new();
    scratch.write("rows", "1 1:1\n-1 2:1\n");
    let mut worker = pod(&scratch, WORKER).stderr(Stdio::piped()).spawn().unwrap();
    let mut log = BufReader::new(worker.stderr.take().unwrap()).lines();
    assert!(log.any(|line| line.unwrap().contains("waiting for the server")));
    Command::new("kill").arg(worker.id().to_string()).status().unwrap();
    assert_eq!(worker.wait().unwrap().code(), Some(0));
}

/// The tests' own variables are no flags.
fn pod(scratch: &Scratch, words: &str) -> Command {
    let mut command = scratch.command(words);
    command.env_clear();
    command
}

#[test]
fn the_volume_keeps_a_file_only_if_all_of_it_came() {
    let scratch = Scratch::new();
    let put = |content: &str| {
        let input = File::open(scratch.write("input", content)).unwrap();
        Ended::of(scratch.command("volume put data/rows --bytes 6").stdin(input).output().unwrap())
    };
    put("1 1:1\n").succeeded();
    put("1 2").failed(1, &["3 of 6 bytes"]);
    assert_eq!(scratch.run("volume get data/rows").succeeded(), "1 1:1\n");
    let listed = scratch.run("volume list").succeeded();
    assert_eq!(Vec::from_iter(listed.split_whitespace()), ["6", "data/rows", "3", "input"]);

    scratch.run("volume remove data/../input").failed(2, &["inside the volume"]);
    scratch.run("volume remove data").succeeded();
    scratch.run("volume get data/rows").failed(2, &["data/rows", "does not exist"]);
}

#[test]
fn a_checkpoint_of_another_job_is_explained_in_the_words_of_the_flags() {
    let scratch = Scratch::new();
    scratch.write("rows", "1 1:1\n-1 2:1\n".repeat(10));
    let train = "train rows -o m.json --checkpoint saved --method adanag --radius 3 --steps 5";
    scratch.run(train).succeeded();
    let flags = "--staleness unbounded --compress topk:0.5,8bit --batch-size 4 --no-intercept \
                 --class-weight 1=2 --inject-bias 0.5:1";
    scratch.run(&format!("{train} {flags}")).failed(
        2,
        &[
            "--staleness: 0 then, unbounded now",
            "--compress: not set then, topk:0.5,8bit now",
            "--batch-size: not set then, 4 now",
            "--no-intercept: not set then, set now",
            "--class-weight: not set then, 1=2.0 now",
            "--inject-bias: not set then, 0.5:1.0 now",
            "delete the folder saved",
        ],
    );
}
