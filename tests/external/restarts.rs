//! Retries that cross a restart of the server.

use nagrad::ErrorKind;
use tonic::Code;

use super::client::{BRIEF, Client, SUMS, push, refused, serve, weights};
use crate::running::Running;
use crate::stored::{CHECKPOINT, add, fixture};
use crate::support::Scratch;

fn saving(scratch: &Scratch, flags: &str) -> String {
    format!("{flags} {BRIEF} --checkpoint {}", scratch.path("saved").display())
}

#[test]
fn a_retry_is_not_applied_again_after_a_stop_or_a_timeout() {
    for ending in [ErrorKind::Interrupted, ErrorKind::Failed] {
        let scratch = Scratch::new();
        let flags = saving(&scratch, &format!("{SUMS} --steps 3"));
        let (server, mut client) = serve(&format!("{flags} --timeout 1.5"));
        let pushes = [push("a", 5, 0, &[(0, 1.0)]), push("b", 7, 1, &[(1, 1.0)])];
        pushes.iter().for_each(|push| _ = client.push(push.clone()));
        if ending == ErrorKind::Interrupted {
            server.stop();
        }
        let error = server.wait().unwrap_err();
        assert_eq!(error.kind(), ending, "{error}");

        let (server, mut client) = serve(&flags);
        pushes.into_iter().rev().for_each(|push| assert_eq!(client.push(push), (2, false)));
        assert_eq!(client.push(push("a", 6, 1, &[(2, 1.0)])), (3, true));
        let trained = server.wait().unwrap();
        assert_eq!(weights(&trained.model), [-1.0, -1.0, -1.0, 0.0]);
        assert_eq!(Vec::from_iter(trained.summary.workers.iter().map(|it| it.pushes)), [2, 1]);
    }
}

#[test]
fn a_killed_server_forgets_a_push_and_its_sequence_together() {
    let scratch = Scratch::new();
    let start = |steps: u64| {
        let flags = saving(&scratch, &format!("{SUMS} --steps {steps}"));
        let mut server =
            Running::start(&scratch, &format!("server --listen 127.0.0.1:0 -o m.json {flags}"));
        let client = Client::new(server.says("listening on"));
        (server, client)
    };
    let nth = |step: u64| push("a", step + 1, step, &[(step, 1.0)]);
    let (server, mut client) = start(1);
    client.push(nth(0));
    server.end().succeeded();
    let (server, mut client) = start(4);
    assert_eq!([client.push(nth(1)), client.push(nth(2))], [(2, false), (3, false)]);
    drop(server);

    let (server, mut client) = start(4);
    let status = refused(client.send(nth(2)), Code::InvalidArgument, "pull again");
    assert_eq!(status.metadata().get("nagrad-step").unwrap(), "1");
    // What was saved stays a repeat whatever its step is, and what was lost counts once.
    assert_eq!(client.push(push("a", 1, 3, &[(0, 1.0)])), (1, false));
    for step in [1, 1, 2, 3] {
        assert_eq!(client.push(nth(step)), (step + 1, step == 3));
    }
    server.end().succeeded();
    assert_eq!(weights(&scratch.model("m.json")), [-1.0; 4]);

    let other = saving(&scratch, &SUMS.replace("--dimension 4", "--dimension 5"));
    let other = scratch.run(&format!("server --listen 127.0.0.1:0 -o m.json --steps 9 {other}"));
    other.failed(2, &["--dimension: 4 then, 5 now"]);
}

#[test]
fn a_stored_checkpoint_resumes_with_its_sequences_and_its_look_ahead() {
    const STORED: &str = "format-2/adanag-external.checkpoint";
    // Two workers, whose pushes are a step old. It begins with retries of all that came before.
    let run = |scratch: &Scratch, steps: u64| {
        let flags = format!("--dimension 4 --method adanag --step 0.5 --radius 1 --steps {steps}");
        let (server, mut client) = serve(&saving(scratch, &flags));
        let resumed_at = client.state().0;
        for nth in 0..steps {
            let point = client.state().1;
            let entries = [(nth % 4, point[nth as usize % 4] - 1.0), (3, point[3] + 0.5)];
            client.push(push(["a", "b"][nth as usize % 2], nth, nth.saturating_sub(1), &entries));
        }
        (resumed_at, weights(&server.wait().unwrap().model))
    };
    if !fixture(STORED).exists() {
        let scratch = Scratch::new();
        run(&scratch, 5);
        add(STORED, &scratch.path("saved").join(CHECKPOINT));
    }
    let scratch = Scratch::new();
    std::fs::create_dir(scratch.path("saved")).unwrap();
    std::fs::copy(fixture(STORED), scratch.path("saved").join(CHECKPOINT)).unwrap();
    let ((resumed_at, resumed), (_, unbroken)) = (run(&scratch, 9), run(&Scratch::new(), 9));
    assert_eq!(resumed_at, 5);
    assert!(
        resumed.iter().zip(unbroken).all(|(a, b)| b != 0.0 && (a - b).abs() < 1e-12),
        "{resumed:?}"
    );
}
