//! What each call does, and what a wrong one does not.

use nagrad::{ErrorKind, Server, Worker};
use nagrad_net::limits;
use nagrad_net::proto::PushRequest;
use tonic::Code;

use super::client::{BRIEF, Client, SUMS, push, refused, serve, weights};
use crate::support::Scratch;

#[test]
fn repeated_keys_add_up_and_a_repeated_push_does_not() {
    let (server, mut client) = serve(&format!("{SUMS} --steps 4 {BRIEF}"));
    let first = push("a", 0, 0, &[(3, 1.0), (0, 2.0), (3, 0.5)]);
    assert_eq!(client.push(first.clone()), (1, false));
    assert_eq!(client.push(first), (1, false));
    assert_eq!(client.pull(&[3, 3, 1, 0]).unwrap().values, [-1.5, -1.5, 0.0, -2.0]);
    // Sequences may skip, each worker has its own, and a push with no keys is a step too.
    assert_eq!(client.push(push("a", 9, 1, &[(1, 4.0)])), (2, false));
    assert_eq!(client.push(push("a", 8, 2, &[(1, 100.0)])), (2, false));
    assert_eq!(client.push(push("b", 8, 0, &[])), (3, false));
    assert_eq!(client.push(push("b", 9, 1, &[(2, -1.0), (0, 1.0)])), (4, true));

    let trained = server.wait().unwrap();
    assert_eq!(weights(&trained.model), [-3.0, -4.0, 1.0, -1.5]);
    assert_eq!(trained.summary.staleness.histogram, [2, 0, 2]);
    let pushes = trained.summary.workers.iter().map(|it| (it.name.as_deref(), it.pushes));
    assert_eq!(Vec::from_iter(pushes), [(Some("a"), 2), (Some("b"), 2)]);
}

#[test]
fn a_wrong_call_is_refused_and_changes_nothing() {
    let (server, mut client) = serve(&format!("{SUMS} --steps 2 {BRIEF}"));
    client.push(push("a", 1, 0, &[(0, 1.0)]));
    for name in ["a", "new"] {
        let with = |entries: &[(u64, f64)]| push(name, 2, 1, &[&[(1, 1.0)], entries].concat());
        for (request, words) in [
            (with(&[(4, 1.0)]), "key 4 is out of range: keys run from 0 to 3"),
            (with(&[(1 << 32, 1.0)]), "key 4294967296"),
            (with(&[(2, f64::NAN)]), "key 2 is NaN"),
            (with(&[(0, f64::NEG_INFINITY)]), "key 0 is -inf"),
            (with(&[(2, f64::INFINITY), (2, f64::NEG_INFINITY)]), "key 2 is NaN"),
            (with(&[(2, f64::MAX), (2, f64::MAX)]), "key 2 is inf"),
            (with(&[(2, 1e200)]), "within 1e30"),
            (PushRequest { gradient: vec![], ..with(&[]) }, "1 keys, but 0 values"),
            (PushRequest { keys: vec![], ..with(&[]) }, "0 keys, but 1 values"),
            (PushRequest { step: 2, ..with(&[]) }, "step 2 is in the future"),
            (PushRequest { worker: "é".repeat(129), ..with(&[]) }, "at most 256 bytes"),
        ] {
            let is_ahead = request.step == 2;
            let status = refused(client.send(request), Code::InvalidArgument, words);
            let step = status.metadata().get("nagrad-step").map(|step| step.to_str().unwrap());
            assert_eq!(step, is_ahead.then_some("1"));
        }
    }
    refused(client.pull(&[0, u64::MAX]), Code::InvalidArgument, "out of range");
    assert_eq!(client.state(), (1, vec![-1.0, 0.0, 0.0, 0.0]));

    // None of them used up the sequence, left a part of its sum, or entered its name.
    assert_eq!(client.push(push("a", 2, 1, &[(3, 1.0), (2, 1.0)])), (2, true));
    let trained = server.wait().unwrap();
    assert_eq!(weights(&trained.model), [-1.0, 0.0, -1.0, -1.0]);
    assert_eq!(trained.summary.workers.len(), 1);
}

#[test]
fn a_call_may_be_as_large_as_the_limits_and_no_larger() {
    let (_server, mut client) = serve(&format!("{SUMS} --steps 9"));
    let of = |keys| push("a", 1, 0, &vec![(1, 1.0); keys]);
    refused(client.send(of(limits::KEYS + 1)), Code::ResourceExhausted, "limit of 1048576");
    refused(client.pull(&vec![1; limits::KEYS + 1]), Code::ResourceExhausted, "limit of 1048576");
    let too_long = PushRequest { worker: "a".repeat(limits::CALL), ..of(1) };
    refused(client.send(too_long), Code::OutOfRange, "16777216");
    assert_eq!(client.push(of(limits::KEYS)), (1, false));
    assert_eq!(client.pull(&vec![1; limits::KEYS]).unwrap().values, vec![-1048576.0; limits::KEYS]);
}

#[test]
fn the_token_guards_both_calls() {
    let scratch = Scratch::new();
    let token = scratch.write("token", "sesame");
    let (server, mut client) = serve(&format!("{SUMS} --steps 1 --token-file {}", token.display()));
    refused(client.pull(&[0]), Code::Unauthenticated, "demands a token");
    let mut client = Client::new(server.address());
    refused(client.send(push("a", 1, 0, &[])), Code::Unauthenticated, "demands a token");
}

#[test]
fn each_kind_of_job_turns_the_other_kind_of_worker_away() {
    let scratch = Scratch::new();
    let (server, mut client) = serve(&format!("{SUMS} --steps 1"));
    let rows = scratch.write("rows", "1 1:1\n-1 2:1\n");
    let error = Worker::start(server.address(), [rows], [""; 0]).unwrap().wait().unwrap_err();
    assert!(
        error.kind() == ErrorKind::Invalid && error.to_string().contains("--dimension"),
        "{error}"
    );
    assert_eq!(client.state().0, 0);

    let server = Server::start("127.0.0.1:0", [""; 0]).unwrap();
    refused(Client::new(server.address()).pull(&[0]), Code::FailedPrecondition, "--dimension");
}
