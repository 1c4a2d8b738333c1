//! No output harms an input, or a file that it was not asked to replace.

use std::fs;
use std::os::unix::fs::{MetadataExt, chown};

use nagrad::{ErrorKind, Server, Worker};

use crate::running::Running;
use crate::support::{Scratch, embedded};

const ROWS: &str = "1 1:1\n0 2:1\n1 1:2\n0 2:2\n";

fn folder_of_rows() -> Scratch {
    let scratch = Scratch::new();
    fs::create_dir(scratch.path("d")).unwrap();
    scratch.write("d/part-0", ROWS);
    scratch.run("train d -o m.json --l2 1").succeeded();
    scratch
}

#[test]
fn data_is_never_written_over() {
    let scratch = folder_of_rows();
    scratch.shell("ln d/part-0 hard; ln -s d/part-0 soft; cp hard other").succeeded();
    for command in [
        "train d -o d/part-0",
        "train d -o soft",
        "train d -o d/part-0 --workers 2",
        "train d -o m.json --trace d/part-0",
        "train d/part-0 -o m.json --trace hard",
        "train d -o m.json --report d/part-0",
        "train other --test d -o d/part-0",
        "train - -o d/part-0 < hard",
        "server --workers 1 --timeout 1 --token-file hard -o d/part-0",
        "predict m.json d -o d/part-0",
        "predict m.json d -o m.json",
        "predict m.json d/part-0 >> hard",
    ] {
        scratch.shell(&format!("ulimit -f 64; nagrad {command}")).failed(2, &["would destroy"]);
        assert_eq!(scratch.read("d/part-0"), ROWS, "{command}");
    }
}

#[test]
fn a_server_spares_its_workers_files() {
    let scratch = folder_of_rows();
    let mut server =
        Running::start(&scratch, "server --listen 127.0.0.1:0 --workers 1 -o d/part-0");
    let address = server.says("listening on");
    scratch.run(&format!("worker --server {address} d"));
    server.end().failed(2, &["d/part-0 holds rows of this job"]);
    assert_eq!(scratch.read("d/part-0"), ROWS);
}

#[test]
fn the_library_spares_the_data_too() {
    let scratch = folder_of_rows();
    let (folder, part) = (scratch.path("d"), scratch.path("d/part-0"));
    let trace = ["--trace", part.to_str().unwrap()];
    let server = Server::start("127.0.0.1:0", trace).unwrap();
    let _worker = Worker::start(server.address(), [&folder], [""; 0]).unwrap();
    let saved = embedded(&folder, "--l2 1").model.save(&part);
    for outcome in [nagrad::train([&folder], trace).map(drop), server.wait().map(drop), saved] {
        assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Invalid);
    }
    assert_eq!(scratch.read("d/part-0"), ROWS);
}

#[test]
fn a_runs_own_outputs_are_not_data() {
    let scratch = folder_of_rows();
    let train =
        "nagrad train d --l2 1 -o d/m --trace d/t --report d/r --checkpoint d/c > d/out 2> d/log";
    scratch.shell(&format!("{train} && {train}")).succeeded();
    assert_eq!(scratch.read("d/m"), scratch.read("m.json"));
    assert!(scratch.read("d/log").contains("d/m: left out, as a model"));
}

#[test]
fn a_descriptor_is_written_to_and_never_replaced() {
    let scratch = folder_of_rows();
    let (model, train) = (scratch.read("m.json"), "nagrad train d --l2 1 -o stdout");
    scratch.shell("ln -s /proc/self/fd/1 stdout; echo before > log").succeeded();
    scratch.shell(&format!("{train} --json >> log")).failed(0, &["\"objective\""]);
    assert_eq!(scratch.read("log"), format!("before\n{model}"));
    assert_eq!(scratch.shell(train).succeeded(), model);
    let unlinked = format!("exec 3> gone 4< gone; rm gone; {train} >&3; cat <&4");
    assert_eq!(scratch.shell(&unlinked).succeeded(), model);
    assert!(scratch.path("stdout").is_symlink());
    scratch.shell("nagrad train d -o m.json --trace stdout >> log").succeeded();
    assert!(scratch.read("log").starts_with(&format!("before\n{model}{{\"event\"")));
}

#[test]
fn a_link_and_an_owner_are_kept() {
    let scratch = folder_of_rows();
    scratch.shell("mkdir e; ln -s later e/link; ln -s e/link link; ln -s loop loop").succeeded();
    scratch.run("train d --l2 1 -o link").succeeded();
    assert_eq!(scratch.read("e/later"), scratch.read("m.json"));
    scratch.run("train d --l2 1 -o loop").failed(1, &["cannot write loop"]);
    assert!(["link", "e/link", "loop"].iter().all(|link| scratch.path(link).is_symlink()));
    // Anyone but root keeps the owner that the file had anyway.
    _ = chown(scratch.path("m.json"), Some(1234), Some(5678));
    let owner = || fs::metadata(scratch.path("m.json")).map(|it| (it.uid(), it.gid())).unwrap();
    let before = owner();
    scratch.run("train d --l2 2 -o m.json").succeeded();
    assert_eq!(owner(), before);
}

#[test]
fn predictions_go_to_a_file_whole_and_under_a_header() {
    let scratch = Scratch::new();
    scratch.write("two", "id,x,kind\n7,1,no\n8,5,yes\n");
    scratch.write("three", "id,x,kind\n7,1,a\n8,5,b\n9,9,c\n");
    for (data, flags, header) in [
        ("two", "--id id", "id\tkind\n"),
        ("two", "--output probability", "yes\n"),
        ("three", "--output probability --id id", "id\ta\tb\tc\n"),
    ] {
        scratch.run(&format!("train {data} --label kind --ignore id --l2 1 -o m.json")).succeeded();
        let predict = format!("predict m.json {data} {flags}");
        assert_eq!(scratch.run(&format!("{predict} --header -o out")).succeeded(), "");
        assert_eq!(scratch.read("out"), header.to_owned() + &scratch.run(&predict).succeeded());
    }
    let whole = scratch.read("out");
    scratch.write("bad", "x\n1\noops\n4\n");
    scratch.run("predict m.json three bad -o out").failed(2, &["bad, line 3"]);
    assert_eq!(scratch.read("out"), whole);
}
