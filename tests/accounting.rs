//! Every row is accounted for.

use std::fs::File;
use std::os::unix::fs::FileExt;

use serde_json::{Value, json};

use crate::running::Running;
use crate::support::Scratch;

const ROWS: &str = "1 1:1\n0 2:1\n1 1:2\n0 2:2\n";

/// A server, and its address.
fn server(scratch: &Scratch, flags: &str) -> (Running, String) {
    let words = format!("server --listen 127.0.0.1:0 -o m.json --json --l2 1 {flags}");
    let mut server = Running::start(scratch, &words);
    let address = server.says("listening on");
    (server, address)
}

fn worker(scratch: &Scratch, address: &str, file: &str) -> Running {
    Running::start(scratch, &format!("worker --server {address} {file}"))
}

/// The summary of a server that has said all of `mentions`.
fn summary(server: Running, mentions: &[&str]) -> Value {
    let ended = server.end();
    ended.failed(0, mentions);
    serde_json::from_str(&ended.stdout).unwrap()
}

#[test]
fn each_file_is_listed_with_what_was_skipped() {
    let scratch = Scratch::new();
    scratch.write("a", "x,label\n1,no\n,\n2,yes\n\n3,\n,\n4,no\n");
    scratch.write("b", "x,label\n5,yes\n");
    for (flags, holders) in [("", json!([])), ("--workers 2", json!([0, 1]))] {
        let ended = scratch.run(&format!("train a b -o m.json --l2 1 --json {flags}"));
        ended.failed(
            0,
            &["a: 3 rows", "b: 1 row", "warning: a: skipped 2 rows, the first on line 3"],
        );
        let summary: Value = serde_json::from_str(&ended.stdout).unwrap();
        assert_eq!(
            [&summary["rows"], &summary["skipped_rows"], &summary["merged_rows"]],
            [4, 3, 0]
        );
        assert_eq!(summary["files"][0]["skipped"]["every cell is empty"], 2);
        let b = json!({"name": "b", "rows": 1, "skipped": {}, "holders": holders, "merged": []});
        assert_eq!(summary["files"][1], b);
    }
}

#[test]
fn equal_bytes_under_two_names_are_merged_aloud() {
    let scratch = Scratch::new();
    let (server, address) = server(&scratch, "--workers 2");
    let _workers = ["a", "b"].map(|name| {
        scratch.write(name, ROWS);
        worker(&scratch, &address, name)
    });
    let summary =
        summary(server, &["a: 4 rows, shared by workers 0, 1", "warning: b has the same bytes"]);
    assert_eq!([&summary["rows"], &summary["merged_rows"]], [4, 4]);
    assert_eq!(summary["files"][0]["merged"], json!(["b"]));
}

#[test]
fn a_part_that_came_too_late_is_in_the_summary() {
    let scratch = Scratch::new();
    scratch.write("a", ROWS);
    scratch.write("late", ROWS.repeat(2));
    let flags = "--workers 1 --method sgd --steps 1000000000000 --max-time 3";
    let (mut server, address) = server(&scratch, flags);
    let held = worker(&scratch, &address, "a");
    server.says("a: 4 rows, held by worker 0");
    // The job cannot end while its worker is stopped.
    held.signal("STOP");
    let late = worker(&scratch, &address, "late");
    server.says(" 127.0.0.1:");
    held.signal("CONT");
    late.end().failed(2, &["not part of it"]);
    assert_eq!(summary(server, &["the model lacks the rows"])["refused_files"], json!(["late"]));
}

/// Two rows of one class, or of two, around a hole that takes no room on the disk.
fn large_file(scratch: &Scratch, name: &str, label: u8) {
    let file = File::create(scratch.path(name)).unwrap();
    for megabyte in 0..300 {
        file.write_all_at(b"\n#", megabyte << 20).unwrap();
    }
    file.write_all_at(b"\n0 2:1\n1 1:1\n", 300 << 20).unwrap();
    // The sample of a format 1 checkpoint leaves out the seventh piece of 256 KiB.
    file.write_all_at(&[b"\n", &[label][..], b" 1:1\n#"].concat(), 6 << 18 | 99).unwrap();
}

#[test]
fn every_byte_of_a_large_file_counts() {
    let scratch = Scratch::new();
    large_file(&scratch, "a", b'0');
    large_file(&scratch, "b", b'1');
    let (server, address) = server(&scratch, "--workers 2");
    let _workers = ["a", "b"].map(|name| worker(&scratch, &address, name));
    assert_eq!(summary(server, &[])["rows"], 6);
    let train = |file| scratch.run(&format!("train {file} -o m.json --l2 1 --checkpoint saved"));
    train("a").succeeded();
    train("b").failed(2, &["the data files"]);
}

#[test]
fn a_released_checkpoint_of_a_large_file_resumes() {
    let scratch = Scratch::new();
    large_file(&scratch, "a", b'0');
    std::fs::create_dir(scratch.path("saved")).unwrap();
    scratch.write("saved/checkpoint-00000001", include_bytes!("fixtures/large-file.checkpoint"));
    let train = "train a -o m.json --method gd --step 0.1 --steps 6 --checkpoint saved";
    scratch.run(train).failed(0, &["at step 3", "by a sample"]);
}

#[test]
fn a_folder_is_listed_as_spark_lists_it() {
    let scratch = Scratch::new();
    scratch.write("rows", ROWS);
    let layout = "mkdir -p d/_c0=1 d/_temporary d/sub; cd d; ln -s sub twin; ln -s .. up; \
                  for f in x._COPYING_ _c0=1/p _temporary/p sub/p; do cp ../rows $f; done";
    scratch.shell(layout).succeeded();
    let summary = scratch.json("train d -o m.json --l2 1");
    assert_eq!(summary["rows"], 8);
    assert_eq!(
        [&summary["files"][0]["name"], &summary["files"][1]["name"]],
        ["d/_c0=1/p", "d/sub/p"]
    );
    scratch.run("eval m.json d").failed(0, &["warning: d/x._COPYING_", "warning: d/twin"]);
}

#[test]
fn workers_read_a_file_that_is_standard_input() {
    let scratch = Scratch::new();
    scratch.write("rows", ROWS);
    scratch.shell("ln -s /proc/self/fd/0 stdin").succeeded();
    let ended =
        scratch.shell("nagrad train stdin -o m.json --workers 2 --timeout 20 --json < rows");
    assert!(ended.succeeded().contains("\"rows\":4"));
}

#[test]
fn predict_gives_a_line_for_each_record() {
    let scratch = Scratch::new();
    let lines = |data: &str, flags: &str| {
        scratch.write("new", data);
        let ended = scratch.run(&format!("predict m.json new --output score {flags}"));
        (ended.stderr.clone(), Vec::from_iter(ended.succeeded().lines().map(String::from)))
    };
    scratch.write("table", "a,b,label\n1,2,no\n2,1,yes\n5,1,yes\n");
    scratch.run("train table -o m.json --l2 1").succeeded();
    let (log, scores) = lines("a,b\n1,2\n,\n\n\"\"\n2,1\n", "");
    assert_eq!(scores, lines("a,b\n1,2\nNA,NA\nNA,NA\n2,1\n", "").1);
    assert!(log.contains("2 rows with every cell empty"), "{log}");
    assert_eq!(lines("a\tb\n\t\n1\t2\n", "").1.len(), 2);
    scratch.write("bare", "1,2,no\n2,1,yes\n");
    scratch.run("train bare -o m.json --l2 1 --no-header --label 3").succeeded();
    assert_eq!(lines(",\n1,2\n", "--no-header").1.len(), 2);
    scratch.write("vw", "1 |a x\n-1 |a y\n");
    scratch.run("train vw -o m.json --l2 1").succeeded();
    let tagged = lines("# a note | with a bar\n#7|a x\nlast|a y\n", "--id").1;
    assert_eq!(
        Vec::from_iter(tagged.iter().map(|line| line.split('\t').next().unwrap())),
        ["#7", "last"]
    );
}
