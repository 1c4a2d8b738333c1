//! How a job ends, and what it then says.

use std::time::Duration;

use nagrad::{ErrorKind, Stop};
use serde_json::{Value, json};
use tonic::Code;

use super::client::{BRIEF, Client, SUMS, push, refused, serve, weights};
use crate::running::Running;
use crate::support::Scratch;

#[test]
fn a_slow_worker_hears_of_the_end_and_its_push_is_not_applied() {
    let (server, mut fast) = serve("--dimension 4 --method nag --step 1 --steps 2 --silence 50");
    let mut slow = Client::new(server.address());
    assert_eq!(slow.state().0, 0);
    let (step, _) = fast.state();
    fast.push(push("fast", 1, step, &[(0, 1.0)]));
    assert_eq!(fast.push(push("fast", 2, 1, &[(1, 1.0)])), (2, true));
    // Longer than a server stays when it expects nobody.
    std::thread::sleep(Duration::from_millis(2500));
    let last = slow.pull(&[0, 1, 2, 3]).unwrap();
    refused(slow.pull(&[4]), Code::InvalidArgument, "out of range");
    assert_eq!(slow.push(push("slow", 1, 0, &[(2, 1.0)])), (2, true));

    let trained = server.wait().unwrap();
    assert!(last.done && last.values == weights(&trained.model) && last.values[2] == 0.0);
    assert_eq!((trained.summary.stop, trained.summary.workers.len()), (Stop::Steps, 1));
}

#[test]
fn a_worker_that_never_stops_calling_does_not_keep_the_server() {
    let (server, mut client) = serve(&format!("{SUMS} --max-time 0.2 {BRIEF}"));
    let mut done = false;
    for sequence in 0.. {
        let Ok(reply) = client.send(push("a", sequence, 0, &[(0, 1.0)])) else { break };
        done = reply.done;
    }
    let trained = server.wait().unwrap();
    assert!(done && trained.summary.stop == Stop::MaxTime);
    assert_eq!(weights(&trained.model)[0], -(trained.summary.steps as f64));
}

#[test]
fn divergence_ends_the_job_and_its_workers_hear_why() {
    let (server, mut client) =
        serve("--dimension 4 --method sgd --step 1e300 --steps 9 --silence 1");
    client.push(push("a", 1, 0, &[(0, 1e20)]));
    refused(client.pull(&[0]), Code::Aborted, "diverged");
    refused(client.send(push("b", 1, 0, &[])), Code::Aborted, "try a smaller --step");
    assert_eq!(server.wait().unwrap_err().kind(), ErrorKind::Invalid);
}

#[test]
fn the_command_saves_a_model_of_the_keys_and_leaves_the_figures_of_rows_null() {
    let scratch = Scratch::new();
    let outputs = "-o m.json --json --trace trace --report page.html";
    let words = format!("server --listen 127.0.0.1:0 {SUMS} --steps 30 {outputs} {BRIEF}");
    let mut server = Running::start(&scratch, &words);
    let mut client = Client::new(server.says("listening on"));
    for step in 0..30 {
        assert_eq!(client.push(push("a", step, step, &[(step % 3, 0.5)])), (step + 1, step == 29));
    }
    // `done` means that the model is there.
    assert_eq!(weights(&scratch.model("m.json")), [-5.0, -5.0, -5.0, 0.0]);
    let summary: Value = serde_json::from_str(&server.end().succeeded()).unwrap();

    let trace = scratch.read("trace");
    let events =
        Vec::from_iter(trace.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()));
    let [start, progress @ .., end] = &events[..] else { panic!("{trace}") };
    let assert_null = |event: &Value, keys: &[&str]| {
        assert!(keys.iter().all(|&key| event.get(key) == Some(&Value::Null)), "{event}");
    };
    assert_null(start, &["rows", "loss"]);
    assert!(progress.len() > 5 && progress.len() < 20, "{trace}");
    for event in progress {
        assert_null(event, &["epochs", "rows_per_second", "loss", "objective", "gap"]);
        assert_eq!(event["l1_norm"], event["steps"].as_f64().unwrap() / 2.0);
    }
    for summary in [&summary, end] {
        assert_null(summary, &["rows", "loss", "epochs", "objective", "gap", "progressive_loss"]);
        let figures = json!(["features", "steps", "nonzeros", "stop"].map(|key| &summary[key]));
        assert_eq!(figures, json!([4, 30, 3, "steps"]));
        let worker = json!({"name": "a", "rows": null, "rows_per_second": null, "pushes": 30});
        assert_eq!(summary["workers"], json!([worker]));
    }
    let page = scratch.read("page.html");
    assert!(page.contains("Non-zero weights") && !page.contains("NaN"));
    scratch.write("rows", "0 0:1 2:2 3:7\n");
    assert_eq!(scratch.run("predict m.json rows").succeeded().trim().parse(), Ok(-15.0));
}
