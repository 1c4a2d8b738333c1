//! Real processes that come late, die, freeze or are told to stop.

use nagrad_lab::{Corpus, Generator, Split};

use crate::running::{Running, wait_until};
use crate::support::{Scratch, distance, embedded};

/// With full batches, any way of sharing the rows gives the same weights, so a row or a push that
/// was lost or counted twice shows. The job is long enough to be struck in its course.
const JOB: &str = "--method adanag --radius 10 --batch-size full --projection-tol 0 --steps 1500";
const SAVING: &str = "--checkpoint saved --checkpoint-every 0.05";

struct Cluster {
    scratch: Scratch,
    address: String,
}

impl Cluster {
    fn start(flags: &str) -> (Self, Running) {
        let scratch = Scratch::new();
        let text = Corpus::new(200).text(Split::Train, 60);
        let (first, second) = text.split_at(text.match_indices('\n').nth(19).unwrap().0 + 1);
        for (name, rows) in [("all", &*text), ("first", first), ("second", second)] {
            scratch.write(name, rows);
        }
        let mut cluster = Self { scratch, address: "127.0.0.1:0".into() };
        let mut server = cluster.server(flags);
        cluster.address = server.says("listening on");
        (cluster, server)
    }

    fn server(&self, flags: &str) -> Running {
        Running::start(
            &self.scratch,
            &format!(
                "server --listen {} -o m.json --trace trace --trace-every 50 {JOB} {flags}",
                self.address
            ),
        )
    }

    fn shard(&self) -> Running {
        Running::start(
            &self.scratch,
            &format!("server --listen 127.0.0.1:0 --join {}", self.address),
        )
    }

    fn worker(&self, words: &str) -> Running {
        Running::start(&self.scratch, &format!("worker --server {} {words}", self.address))
    }

    fn wait_for_progress(&self) {
        wait_until(|| {
            std::fs::read_to_string(self.scratch.path("trace"))
                .is_ok_and(|trace| trace.contains("progress"))
        });
    }

    fn wait_for_checkpoint(&self) {
        wait_until(|| {
            (1..=9)
                .any(|number| self.scratch.path(&format!("saved/checkpoint-{number:08}")).exists())
        });
    }

    #[track_caller]
    fn ends_well(&self, processes: impl IntoIterator<Item = Running>) {
        processes.into_iter().for_each(|process| drop(process.end().succeeded()));
        let expected = embedded(&self.scratch.path("all"), JOB).model;
        assert!(distance(&self.scratch.model("m.json"), &expected) < 1e-7);
    }
}

#[test]
fn the_rows_of_a_killed_or_frozen_worker_move_to_another_holder() {
    for signal in ["KILL", "STOP"] {
        let (cluster, mut server) = Cluster::start("--workers 2 --timeout 1000 --silence 2");
        let (victim, survivor) = (cluster.worker("all"), cluster.worker("all"));
        cluster.wait_for_progress();
        victim.signal(signal);
        server.says("lost the worker");
        server.says("going on with");
        cluster.ends_well([server, survivor]);
    }
}

#[test]
fn a_job_waits_for_the_only_holder_of_a_file() {
    let (cluster, mut server) = Cluster::start("--workers 2");
    let (first, second) = (cluster.worker("first"), cluster.worker("second"));
    cluster.wait_for_progress();
    drop(second);
    server.says("waiting for a worker that holds second");
    cluster.worker("all").end().failed(2, &["rows of all are not part"]);
    cluster.ends_well([cluster.worker("second"), server, first]);
}

#[test]
fn no_model_comes_from_a_part_of_the_data() {
    let (cluster, server) = Cluster::start("--workers 2 --timeout 3 --checkpoint saved");
    let (first, second) = (cluster.worker("first"), cluster.worker("second"));
    cluster.wait_for_progress();
    drop(second);
    server.end().failed(1, &["a worker that holds second"]);
    first.end().failed(1, &["a worker that holds second"]);
    assert!(!cluster.scratch.path("m.json").exists());
    assert!(cluster.scratch.path("saved/checkpoint-00000001").exists());
}

#[test]
fn a_late_worker_takes_a_share_and_an_idle_connection_holds_nobody_up() {
    let (cluster, mut server) = Cluster::start("--workers 1 --steps 1000000000");
    let _idle = std::net::TcpStream::connect(&cluster.address).unwrap();
    let _first = cluster.worker("all");
    cluster.wait_for_progress();
    cluster.scratch.write("weights", "2\n".repeat(60));
    cluster.worker("all --weights weights").end().failed(1, &["--weights"]);
    let mut late = cluster.worker("all");
    late.says("read 30 rows");
    server.says("going on with 2 workers");
    server.signal("TERM");
    server.end().failed(143, &[]);
}

#[test]
fn a_killed_first_server_resumes_with_the_workers_that_waited() {
    let flags = format!("--workers 2 --servers 2 {SAVING}");
    let (cluster, server) = Cluster::start(&flags);
    let (shard, mut first, second) =
        (cluster.shard(), cluster.worker("first"), cluster.worker("second"));
    cluster.wait_for_checkpoint();
    drop(server);
    first.says("waiting for the server");
    let mut server = cluster.server(&flags);
    server.says("resuming from");
    cluster.ends_well([server, shard, first, second]);
}

#[test]
fn a_lost_shard_sends_the_job_back_to_its_checkpoint_or_its_start() {
    for (saving, signal, news) in [
        (SAVING, "KILL", "resuming from"),
        ("", "KILL", "starting over"),
        ("--checkpoint saved", "TERM", "resuming from"),
    ] {
        let (cluster, mut server) = Cluster::start(&format!("--workers 1 --servers 2 {saving}"));
        let (shard, worker) = (cluster.shard(), cluster.worker("all"));
        if saving == SAVING {
            cluster.wait_for_checkpoint()
        } else {
            cluster.wait_for_progress()
        }
        shard.signal(signal);
        assert_eq!(shard.end().code, (signal == "TERM").then_some(143));
        let replacement = cluster.shard();
        server.says(news);
        cluster.ends_well([server, replacement, worker]);
    }
}

#[test]
fn a_signal_saves_a_checkpoint_and_no_child_outlives_its_parent() {
    for (signal, workers, code) in [
        ("INT", "", Some(130)),
        ("TERM", "--workers 2 --servers 2", Some(143)),
        ("KILL", "--workers 2 --servers 2", None),
    ] {
        let scratch = Scratch::new();
        scratch.generate("data", &Corpus::new(200), 60);
        let train =
            format!("train data -o m.json --method adanag --radius 10 --timeout 1000 {workers}");
        let run = Running::start(
            &scratch,
            &format!("{train} --steps 1000000000 --checkpoint saved --trace trace"),
        );
        wait_until(|| {
            std::fs::read_to_string(scratch.path("trace"))
                .is_ok_and(|trace| trace.contains("progress"))
        });
        run.signal(signal);
        // This returns only once the children, who share its standard error, have ended too.
        assert_eq!(run.end().code, code);
        assert!(!scratch.path("m.json").exists());
        if code.is_some() {
            let steps = scratch.json(&format!("{train} --steps 1 --checkpoint saved"))["steps"]
                .as_u64()
                .unwrap();
            let resumed = scratch.model("m.json");
            scratch.json(&format!("{train} --steps {steps}"));
            assert!(steps > 1 && distance(&resumed, &scratch.model("m.json")) == 0.0);
        }
    }
}

#[test]
fn a_restarted_server_takes_its_files_from_the_checkpoint_and_refuses_others() {
    let flags = format!("--workers 3 --timeout 100 --silence 2 {SAVING}");
    let (cluster, server) = Cluster::start(&flags);
    cluster.scratch.write("empty", "");
    let workers = ["first", "second", "second empty"].map(|files| cluster.worker(files));
    cluster.wait_for_checkpoint();
    drop((server, workers));
    let mut server = cluster.server(&flags);
    let first = cluster.worker("first");
    server.says("waiting for a worker that holds 1 of the 2 files");
    for stranger in ["all", "second all", "second second"] {
        cluster.worker(stranger).end().failed(2, &["are not part of the job", "saved"]);
    }
    let second = cluster.worker("second");
    server.says("resuming from");
    cluster.ends_well([server, first, second]);
}

#[test]
fn a_checkpoint_whose_files_nobody_has_is_blamed() {
    let (cluster, server) = Cluster::start("--workers 1 --checkpoint saved");
    cluster.ends_well([cluster.worker("all"), server]);
    let server = cluster.server("--workers 1 --checkpoint saved --timeout 4");
    cluster.worker("first").end().failed(2, &["delete the folder saved"]);
    server.end().failed(2, &["delete the folder saved"]);
    let train = format!("train first -o m.json {JOB} --workers 1 --checkpoint saved");
    cluster.scratch.run(&train).failed(2, &["data files"]);
}

/// Kills the child of `parent` that has this role, once there is one.
#[cfg(target_os = "linux")]
fn kill_child(parent: &Running, role: &str) {
    let read = |path: String| std::fs::read_to_string(path).unwrap_or_default();
    wait_until(|| {
        let threads = std::fs::read_dir(format!("/proc/{}/task", parent.id())).unwrap().flatten();
        let children: String =
            threads.map(|it| read(format!("{}/children", it.path().display()))).collect();
        let has_role =
            |id: &&str| read(format!("/proc/{id}/cmdline")).split('\0').nth(1) == Some(role);
        children.split_whitespace().find(has_role).is_some_and(|id| {
            let kill =
                std::process::Command::new("sh").args(["-c", &format!("kill -KILL {id}")]).status();
            kill.unwrap().success()
        })
    });
}

#[cfg(target_os = "linux")]
#[test]
fn a_child_that_dies_is_started_again_but_not_for_ever() {
    for (role, servers) in [("server", 2), ("worker", 1)] {
        let (cluster, _) = Cluster::start("--workers 1");
        let train =
            format!("train all -o m.json {JOB} --workers 1 --servers {servers} --timeout 1000");
        let mut run = Running::start(&cluster.scratch, &format!("{train} {SAVING}"));
        cluster.wait_for_checkpoint();
        kill_child(&run, role);
        run.says("(SIGKILL); starting it again");
        cluster.ends_well([run]);

        let mut run = Running::start(&cluster.scratch, &format!("{train} --steps 1000000000"));
        for _ in 0..3 {
            kill_child(&run, role);
            run.says("starting it again");
        }
        kill_child(&run, role);
        run.end().failed(1, &[&format!("the {role} process"), "(SIGKILL), after 3 restarts"]);
    }
}

#[test]
fn a_released_checkpoint_names_its_files_too() {
    let (scratch, fixtures) =
        (Scratch::new(), concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/fixtures"));
    let fixture = |name| std::fs::read(format!("{fixtures}/{name}")).unwrap();
    std::fs::create_dir(scratch.path("saved")).unwrap();
    scratch.write("saved/checkpoint-00000001", fixture("format-1/adanag-sharded.checkpoint"));
    scratch.write("then.json", fixture("format-1/adanag-sharded.json"));
    scratch.write("rows", fixture("rows.svm"));
    scratch.write("other", "1 1:1\n");
    let job = "--method adanag --radius 1 --workers 2 --servers 2 --steps 0 --checkpoint saved";
    let mut server = Running::start(
        &scratch,
        &format!("server --listen 127.0.0.1:0 -o m.json --silence 2 {job}"),
    );
    let cluster = Cluster { address: server.says("listening on"), scratch };
    cluster.worker("other").end().failed(2, &["rows of other are not part"]);
    for process in [cluster.shard(), cluster.worker("rows"), server] {
        process.end().succeeded();
    }
    assert!(
        distance(&cluster.scratch.model("m.json"), &cluster.scratch.model("then.json")) < 1e-12
    );
}
