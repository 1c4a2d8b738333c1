//! Who may join a job: those who may not are refused clearly, and the job goes on.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, ChildStderr, Stdio};
use std::time::Duration;

use nagrad_lab::Gaussian;
use nagrad_net::{Event, Grpc, Network, Security, limits};

use crate::support::Scratch;

const SECRET: &str = "open-sesame";

/// A server that waits for one worker.
struct Job {
    scratch: Scratch,
    server: Child,
    log: BufReader<ChildStderr>,
    address: String,
}

impl Job {
    /// The folder holds `token` and `wrong`, and self-signed `ours.pem` and `other.pem` with keys.
    fn start(flags: &str) -> Self {
        let scratch = Scratch::new();
        scratch.generate("data", &Gaussian::classes(5, 2), 100);
        scratch.write("token", SECRET);
        scratch.write("wrong", "open-barley");
        for name in ["ours", "other"] {
            let made = rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap();
            scratch.write(&format!("{name}.pem"), made.cert.pem());
            scratch.write(&format!("{name}.key"), made.signing_key.serialize_pem());
        }
        let words = format!("server --listen 127.0.0.1:0 --workers 1 --l2 0.1 -o model {flags}");
        let mut command = scratch.command(&words);
        let mut server = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
        let (mut log, mut line) = (BufReader::new(server.stderr.take().unwrap()), String::new());
        log.read_line(&mut line).unwrap();
        let address = line.split_once("listening on ").expect(&line).1.trim().into();
        Self { scratch, server, log, address }
    }

    /// Exit code 2 shows that the worker did not retry until its timeout.
    #[track_caller]
    fn refuses(&self, flags: &str, words: &str) {
        let ended = self.scratch.run(&format!("worker --server {} data {flags}", self.address));
        ended.failed(2, &[words, &self.address]);
        assert!(!ended.stderr.contains("open-"), "{}", ended.stderr);
    }

    /// Trains with a rightful worker, and finds these refusals in the server's log.
    #[track_caller]
    fn goes_on(mut self, flags: &str, refusals: &[&str]) {
        self.scratch.run(&format!("worker --server {} data {flags}", self.address)).succeeded();
        let mut log = String::new();
        self.log.read_to_string(&mut log).unwrap();
        assert!(self.server.wait().unwrap().success(), "{log}");
        assert_eq!(self.scratch.model("model").weights().count(), 5);
        assert!(refusals.iter().all(|words| log.contains(words)), "{log}");
        assert!(!log.contains("open-"), "{log}");
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        let _ = self.server.kill();
        let _ = self.server.wait();
    }
}

#[test]
fn a_wrong_token_tls_and_an_oversized_message_are_refused() {
    let job = Job::start("--token-file token");
    job.refuses("--token-file wrong", "wrong token");
    job.refuses("", "--token-file");
    job.refuses("--token-file token --tls-ca ours.pem", "does not speak TLS");

    let (token, patience) = (Some(SECRET.into()), Duration::from_secs(30));
    let mut net = Grpc::client(&Security { token, ..Security::default() }, patience).unwrap();
    let link = net.dial(&job.address);
    net.send(link, vec![0; limits::UNTRUSTED_MESSAGE + 1]);
    let event = net.next(patience);
    assert!(matches!(&event, Some(Event::Closed(_, closure)) if closure.refused), "{event:?}");

    let refusals = ["wrong token", "demands a token", "it speaks TLS", "over the limit"];
    job.goes_on("--token-file token", &refusals);
}

#[test]
fn a_wrong_certificate_and_plaintext_are_refused() {
    let member = "--tls-cert ours.pem --tls-key ours.key --tls-ca ours.pem";
    let job = Job::start(member);
    job.refuses("--tls-cert other.pem --tls-key other.key --tls-ca ours.pem", "our certificate");
    job.refuses("--tls-cert ours.pem --tls-key ours.key --tls-ca other.pem", "its certificate");
    job.refuses("--tls-ca ours.pem", "demands a client certificate");
    job.refuses("", "demands TLS");
    job.goes_on(
        member,
        &["its certificate", "our certificate", "client certificate", "demands TLS"],
    );
}

#[test]
fn listening_beyond_loopback_needs_protection() {
    let ended = Scratch::new().run("server --listen 0.0.0.0:0 --workers 1 -o model");
    ended.failed(2, &["--token-file", "--insecure"]);
}
