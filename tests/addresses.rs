//! How workers find a further server, and what they make of its certificate.

use std::process::Command;

use nagrad_lab::Gaussian;

use crate::running::Running;
use crate::support::{Ended, Scratch};

/// A first server that waits for a second one and a worker.
struct Job {
    scratch: Scratch,
    server: Running,
    port: String,
}

impl Job {
    fn start(scratch: Scratch, host: &str, flags: &str) -> Self {
        scratch.generate("data", &Gaussian::classes(5, 2), 100);
        scratch.write("token", "sesame");
        let job = "--workers 1 --servers 2 --l2 0.1 -o model --token-file token";
        let mut server =
            Running::start(&scratch, &format!("server --listen {host}:0 {job} {flags}"));
        let port = server.says("listening on").rsplit(':').next().unwrap().into();
        Self { scratch, server, port }
    }

    fn shard(&self, host: &str, first: &str, flags: &str) -> Running {
        let words = format!("server --listen {host}:0 --join {first}:{} {flags}", self.port);
        Running::start(&self.scratch, &format!("{words} --token-file token"))
    }

    fn work(&self, first: &str, flags: &str) -> Ended {
        let words = format!("worker --server {first}:{} data --token-file token", self.port);
        Running::start(&self.scratch, &format!("{words} {flags}")).end()
    }

    #[track_caller]
    fn ends_well(self, first: &str, flags: &str) -> Ended {
        self.work(first, flags).succeeded();
        assert_eq!(self.scratch.model("model").weights().count(), 5);
        self.server.end()
    }
}

/// A folder with self-signed certificates and keys: `NAME.pem` and `NAME.key`, and all in `ca.pem`.
fn certified(names: &[&str]) -> Scratch {
    let (scratch, mut all) = (Scratch::new(), String::new());
    for name in names {
        let made = rcgen::generate_simple_self_signed([(*name).into()]).unwrap();
        scratch.write(&format!("{name}.pem"), made.cert.pem());
        scratch.write(&format!("{name}.key"), made.signing_key.serialize_pem());
        all += &made.cert.pem();
    }
    scratch.write("ca.pem", all);
    scratch
}

fn presenting(name: &str) -> String {
    format!("--tls-cert {name}.pem --tls-key {name}.key")
}

fn has_ipv6() -> bool {
    std::net::TcpListener::bind("[::1]:0").is_ok()
}

/// The certificate shows that the worker does not dial the loopback address that the server saw.
#[test]
fn a_shard_on_the_servers_host_is_found_by_the_workers_name_for_that_host() {
    let tls = presenting("localhost");
    let job = Job::start(certified(&["localhost"]), "0.0.0.0", &tls);
    let _shard = job.shard("0.0.0.0", "127.0.0.1", &format!("{tls} --tls-name localhost"));
    job.ends_well("localhost", "--tls-ca ca.pem");
}

#[test]
fn ipv4_and_ipv6_mix() {
    if !has_ipv6() {
        return eprintln!("this machine has no IPv6");
    }
    for (listens, joins, works) in [
        ("0.0.0.0", "[::1]", "[::1]"),
        ("0.0.0.0", "[::1]", "127.0.0.1"),
        ("[::]", "[::1]", "[::1]"),
    ] {
        let job = Job::start(Scratch::new(), "[::]", "");
        let _shard = job.shard(listens, joins, "");
        job.ends_well(works, "");
    }
    let tls = presenting("127.0.0.1");
    let job = Job::start(certified(&["127.0.0.1"]), "[::]", &tls);
    let _shard = job.shard("[::]", "127.0.0.1", &tls);
    assert!(!job.ends_well("127.0.0.1", "--tls-ca ca.pem").stderr.contains("ffff"));
}

#[test]
fn a_worker_that_refuses_a_shards_certificate_says_why() {
    let member = |name| format!("{} --tls-ca ca.pem", presenting(name));
    let mut job = Job::start(certified(&["127.0.0.1", "other"]), "127.0.0.1", &member("127.0.0.1"));
    let shard = job.shard("127.0.0.1", "127.0.0.1", &member("other"));
    let reason = "its certificate is for other, not 127.0.0.1";
    job.work("127.0.0.1", &member("other")).failed(2, &[reason, "--tls-name", "--advertise"]);
    job.server.says(reason);
    drop(shard);
    let _shard = job.shard("127.0.0.1", "127.0.0.1", &member("127.0.0.1"));
    job.ends_well("127.0.0.1", &member("other"));
}

#[test]
fn the_manuals_certificate_serves_a_whole_job() {
    let page = include_str!("../docs/deployment.md");
    let blocks = page.split("```sh\n").filter_map(|rest| rest.split("```").next());
    let recipe = blocks.skip(1).find(|block| block.starts_with("openssl req")).unwrap();
    let flags = page.split('`').find(|code| code.starts_with("--tls-cert tls.crt")).unwrap();
    let scratch = Scratch::new();
    let made = Command::new("sh").args(["-ec", recipe]).current_dir(scratch.path("")).output();
    Ended::of(made.unwrap()).succeeded();
    let job = Job::start(scratch, "127.0.0.1", flags);
    let _shard = job.shard("127.0.0.1", "127.0.0.1", flags);
    job.work("127.0.0.1", "--tls-ca tls.crt --tls-name nagrad").failed(2, &["client certificate"]);
    job.ends_well("127.0.0.1", flags);
}
