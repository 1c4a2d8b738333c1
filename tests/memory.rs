//! Too much is refused, with the size that it needs and the flag that helps.

use std::fmt::Write;

use crate::support::Scratch;

#[test]
fn too_many_classes_are_refused_before_they_are_allocated() {
    let scratch = Scratch::new();
    let rows = (0..60_000).fold(String::new(), |mut rows, k| {
        writeln!(rows, "c{k} {k}:1").unwrap();
        rows
    });
    scratch.write("data", rows);
    for flags in ["", "--workers 2", "--method sgd --loss hinge"] {
        let script = format!("ulimit -v 2000000; nagrad train data -o m.json --threads 2 {flags}");
        scratch.shell(&script).failed(2, &["60000 classes needs about", "G of memory", "--loss"]);
    }
}

#[test]
fn too_many_rows_are_refused_while_they_are_read() {
    let scratch = Scratch::new();
    // Each of these members is a million rows.
    scratch.write("data", include_bytes!("fixtures/million-rows.gz").repeat(800));
    let ended = scratch.shell("ulimit -d 200000; nagrad train data -o m.json --threads 1");
    ended.failed(2, &["under `ulimit -d`", "all need about", "G: give --max-memory"]);
}

#[test]
fn scores_that_outgrow_max_memory_get_a_warning_and_the_run_goes_on() {
    let scratch = Scratch::new();
    scratch.write("data", include_bytes!("fixtures/million-rows.gz"));
    let train = |limit| scratch.run(&format!("train data -o m.json --l2 1 --max-memory {limit}"));
    let warning = "scores of 1000000 rows stay in memory and take 61.0M, which is over --max-memory; give 91.6M";
    let tight = train("8M");
    assert!(tight.stderr.contains(warning), "{}", tight.stderr);
    tight.succeeded();
    let enough = train("91.6M");
    assert!(!enough.stderr.contains("--max-memory"), "{}", enough.stderr);
    enough.succeeded();
}

#[test]
fn an_allocation_that_no_estimate_foresaw_ends_with_a_reason() {
    let scratch = Scratch::new();
    scratch.write("data", "1 1:1\n");
    let script =
        "echo '{' > m.json; truncate -s 1G m.json; ulimit -d 200000; nagrad predict m.json data";
    scratch.shell(script).failed(2, &["out of memory, with", "--max-memory"]);
}
