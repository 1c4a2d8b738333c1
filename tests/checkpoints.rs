//! Stopping and resuming.

use std::fs;

use nagrad_lab::{Corpus, Gaussian};

use crate::running::Running;
use crate::support::{Ended, Scratch, clustered, distance, embedded};

#[test]
fn a_resumed_run_equals_an_unbroken_one_to_the_bit() {
    let scratch = Scratch::new();
    let data = scratch.generate("data", &Corpus::new(2000), 500);
    for (number, (flags, stop, end)) in [
        ("--method adanag --radius 20 --batch-size 7", 101, 300),
        ("--method adanag --radius 20 --l2 0.01 --compress topk,8bit --inject-delay 2", 33, 80),
        ("--method i-nag --radius 20 --inject-bias 0.01:0.5", 33, 80),
        ("--method saga --l2 0.01", 33, 80),
        ("--method auto", 5, 1000),
    ]
    .into_iter()
    .enumerate()
    {
        for servers in [0, 3] {
            let train = |more: String| match format!("{flags} {more}") {
                flags if servers == 0 => embedded(&data, &flags),
                flags => clustered(&[&data, &data], servers, &flags),
            };
            let saving =
                format!("--checkpoint {}", scratch.path(&format!("{number}-{servers}")).display());
            let stopped = train(format!("--steps {stop} {saving}"));
            let (resumed, unbroken) =
                (train(format!("--steps {end} {saving}")), train(format!("--steps {end}")));
            assert_eq!(distance(&resumed.model, &unbroken.model), 0.0, "{flags} on {servers}");
            assert_eq!(resumed.summary.projection_rounds, unbroken.summary.projection_rounds);
            // Had it started over, it would have obeyed this smaller budget.
            assert!(train(format!("--steps 1 {saving}")).summary.steps > stopped.summary.steps);
        }
    }
}

#[test]
fn another_job_is_refused_with_the_difference() {
    let scratch = Scratch::new();
    scratch.generate("data", &Gaussian::classes(5, 2), 50);
    scratch.generate("more", &Gaussian::classes(5, 2), 51);
    scratch.write("weights", "2\n".repeat(25) + &"1\n".repeat(25));
    let train = |words: &str| {
        scratch
            .run(&format!("train -o m.json --checkpoint saved --method adanag --radius 3 {words}"))
    };
    train("data").succeeded();
    train("data --radius 4").failed(2, &["--radius: 3.0 then, 4.0 now"]);
    train("data --method nag").failed(2, &["--method", "adanag"]);
    train("data --weights weights").failed(2, &["--weights"]);
    train("data --workers 1 --servers 2").failed(2, &["--servers"]);
    train("more").failed(2, &["the data"]);
    train("data --init m.json").failed(2, &["--init"]);
    train("data more --checkpoint both").succeeded();
    train("more data --checkpoint both").failed(2, &["the data"]);
    train("data --method AdaNAG").succeeded();
}

#[test]
fn a_finished_job_goes_on_to_a_tighter_tolerance() {
    let scratch = Scratch::new();
    scratch.generate("data", &Corpus::new(2000), 500);
    for method in ["auto", "saga"] {
        let [rough, fine] = [0.1, 1e-7].map(|tol| {
            let flags = format!("--method {method} --l2 1e-3 --tol {tol} --checkpoint {method}");
            scratch.json(&format!("train data -o m.json {flags}"))
        });
        assert!(rough["gap"].as_f64() > Some(1e-7), "{rough}");
        assert!(fine["gap"].as_f64() < Some(1e-7) && fine["stop"] == "tol", "{fine}");
    }
}

#[test]
fn a_damaged_checkpoint_falls_back_to_the_one_before() {
    let scratch = Scratch::new();
    scratch.generate("data", &Gaussian::classes(5, 2), 50);
    let train = |steps: u32| {
        scratch.run(&format!(
            "train data -o m.json --checkpoint saved --method adanag --steps {steps}"
        ))
    };
    let damage = |number: u32, change: fn(&mut Vec<u8>)| {
        let path = scratch.path(&format!("saved/checkpoint-{number:08}"));
        let mut bytes = fs::read(&path).unwrap();
        change(&mut bytes);
        fs::write(path, bytes).unwrap();
    };
    for steps in [10, 20, 30] {
        train(steps).succeeded();
    }
    let unbroken = scratch.model("m.json");
    assert_eq!(fs::read_dir(scratch.path("saved")).unwrap().count(), 2);
    damage(3, |bytes| bytes[900] ^= 1);
    let resumed = train(30);
    assert!(
        resumed.stderr.contains("checkpoint-00000003 is damaged")
            && resumed.stderr.contains("at step 20"),
        "{resumed:?}"
    );
    assert_eq!(distance(&scratch.model("m.json"), &unbroken), 0.0);
    damage(2, |bytes| bytes.truncate(100));
    damage(4, Vec::clear);
    train(30).failed(2, &["every checkpoint", "damaged"]);
}

/// A limit on the size of files stands in for a full disk.
#[cfg(unix)]
fn with_small_files(scratch: &Scratch, words: &str) -> Ended {
    scratch.shell(&format!("trap '' XFSZ; ulimit -f 4; nagrad {words}"))
}

#[cfg(unix)]
#[test]
fn a_failed_write_loses_nothing_already_saved() {
    let scratch = Scratch::new();
    scratch.generate("data", &Corpus::new(2000), 300);
    let train = "train data -o m.json --method adanag --steps";
    scratch.run(&format!("{train} 10 --checkpoint saved")).succeeded();
    let model = scratch.read("m.json");
    for (more, mention) in [("--checkpoint saved", "cannot save a checkpoint"), ("", "m.json")] {
        with_small_files(&scratch, &format!("{train} 20 {more}")).failed(1, &[mention]);
        assert_eq!(scratch.read("m.json"), model);
    }
    assert_eq!(fs::read_dir(scratch.path("saved")).unwrap().count(), 1);
    assert!(scratch.run(&format!("{train} 20 --checkpoint saved")).stderr.contains("at step 10"));
}

#[cfg(unix)]
#[test]
fn a_finished_model_is_saved_even_if_its_checkpoint_is_not() {
    let scratch = Scratch::new();
    scratch.generate("data", &Corpus::new(2000), 300);
    let train = "train data -o m.json --method adanag --radius 1e-3 --steps 1 --checkpoint saved";
    with_small_files(&scratch, train).failed(1, &["cannot save a checkpoint", "m.json is saved"]);
    assert!(scratch.model("m.json").weights().count() > 0);
}

#[cfg(unix)]
#[test]
fn a_full_disk_in_mid_run_costs_a_warning_and_not_the_model() {
    let scratch = Scratch::new();
    scratch.generate("data", &Corpus::new(2000), 300);
    let train = "train data --method adanag --radius 1e-3 --step 1 --batch-size 4 --steps 40 --trace-every 1";
    scratch.run(&format!("{train} -o whole.json")).succeeded();
    with_small_files(&scratch, &format!("{train} -o a.json --trace t"))
        .failed(0, &["without its trace"]);
    assert!(scratch.read("t").ends_with("}\n"));
    with_small_files(
        &scratch,
        &format!("{train} -o b.json --checkpoint saved --checkpoint-every 0"),
    )
    .failed(1, &["warning: cannot save a checkpoint", "b.json is saved"]);
    for model in ["a.json", "b.json"] {
        assert_eq!(scratch.read(model), scratch.read("whole.json"));
    }
}

#[test]
fn a_folder_serves_one_run_at_a_time() {
    let scratch = Scratch::new();
    scratch.generate("data", &Gaussian::classes(5, 2), 50);
    let mut first = Running::start(
        &scratch,
        "train data -o a.json --method sgd --steps 1000000000000 --checkpoint saved --checkpoint-every 0",
    );
    first.says("step ");
    for second in ["train data", "server --listen 127.0.0.1:0 --workers 1 --timeout 1"] {
        let ended =
            scratch.run(&format!("{second} -o b.json --method sgd --steps 1 --checkpoint saved"));
        ended.failed(1, &["another run is using saved"]);
    }
    drop(first);
    scratch
        .run("train data -o b.json --method sgd --steps 1 --checkpoint saved")
        .failed(0, &["resuming"]);
}

/// Reading the start of `/proc/self/mem` fails as a bad disk does.
#[cfg(target_os = "linux")]
#[test]
fn a_read_error_is_not_the_inputs_fault() {
    let scratch = Scratch::new();
    scratch.generate("data", &Gaussian::classes(5, 2), 50);
    scratch
        .shell("mkdir saved; ln -s /proc/self/mem bad; cp -P bad saved/checkpoint-00000001")
        .succeeded();
    for words in [
        "train bad -o m.json",
        "train data -o m.json --init bad",
        "train data -o m.json --checkpoint saved",
        "predict bad data",
        "report bad",
    ] {
        scratch.run(words).failed(1, &["os error"]);
    }
}

#[test]
fn a_resume_with_other_workers_keeps_the_centres_of_its_columns() {
    let scratch = Scratch::new();
    // Whether the first rows lie far from zero, for their spread, depends on who shares them.
    let rows: String = (0..2000).map(|row| format!("{row} 1:{}\n", 10_000 + row)).collect();
    scratch.write("data", rows);
    for (first, second) in [(4, 1), (1, 4)] {
        let train =
            format!("train data -o m.json --loss squared --l2 1e-3 --checkpoint from{first}");
        for workers in [first, second] {
            scratch.run(&format!("{train} --workers {workers}")).succeeded();
            let score = scratch.model("m.json").scores(&[("1", 11_000.0)])[0];
            assert!((score - 1000.0).abs() < 1.0, "{first}, then {workers}: {score}");
        }
    }
}
