//! What goes wrong gets a clear error and the right exit code, and damages nothing.

use nagrad_lab::Gaussian;

use crate::support::Scratch;

#[test]
fn bad_input_and_divergence_exit_2_and_leave_the_model_alone() {
    let scratch = Scratch::new();
    scratch.write("bad.svm", "1 1:1\n-1 2:1\n1 3:abc\n");
    scratch.write("empty.svm", "");
    scratch.generate("line.svm", &Gaussian::regression(10), 200);
    scratch.write("m.json", "an earlier model");
    for workers in ["", "--workers 2"] {
        let train = |words: &str| scratch.run(&format!("train {words} -o m.json {workers}"));
        train("bad.svm").failed(2, &["bad.svm", "line 3", "abc"]);
        train("absent.svm").failed(2, &["absent.svm"]);
        train("empty.svm").failed(2, &["empty.svm"]);
        train("line.svm --loss logistic").failed(2, &["--loss squared"]);
        for method in ["nag", "sgd"] {
            train(&format!("line.svm --loss squared --method {method} --step 1e6"))
                .failed(2, &["diverged at step", "--step 1000000"]);
        }
        assert_eq!(scratch.read("m.json"), "an earlier model");
    }
}

#[test]
fn settings_that_do_not_go_together_are_refused_before_any_work() {
    let scratch = Scratch::new();
    for (flags, mention) in [
        ("--method adanag --l1 auto", "--method auto"),
        ("--l1 auto --l2 auto", "only one"),
        ("--method adanag --tol 1e-3", "--tol: it needs a bound"),
        ("--l1 0.1 --folds 3", "--folds"),
        ("--loss squared --class-weight balanced", "--class-weight"),
        ("--method adanag --set beta=1", "beta"),
        ("--radius=-1", "--radius"),
        ("--servers 2", "--workers"),
        ("--init nowhere.json", "nowhere.json"),
        ("--weights nowhere.txt", "--weights: nowhere.txt"),
        ("--trace no/such/trace", "--trace: no/such"),
        ("--hash-bits 65", "--hash-bits"),
        ("--encoding klingon", "--encoding"),
        ("--method sgd --set schedule=weekly", "weekly"),
        ("-o no/such/folder/m.json", "no/such/folder"),
    ] {
        scratch.run(&format!("train unread.svm -o m.json {flags}")).failed(2, &[mention]);
    }
}

#[test]
fn no_output_replaces_an_input_or_another_output() {
    let (scratch, rows) = (Scratch::new(), "1 1:1\n-1 2:1\n");
    scratch.write("rows", rows);
    scratch.run("train rows -o m.json --l2 0.1 --trace run").succeeded();
    for words in [
        "train rows -o ./rows",
        "train rows -o x --trace rows",
        "train rows -o x --report x",
        "train rows -o x --init m.json --trace m.json",
        "export m.json --format csv -o m.json",
        "report run -o run",
    ] {
        scratch.run(words).failed(2, &["named twice"]);
    }
    assert_eq!(scratch.read("rows"), rows);
    scratch.run("train rows --init m.json -o m.json --trace /dev/null").succeeded();
}

#[test]
fn slips_in_the_input_are_named() {
    let scratch = Scratch::new();
    scratch.write("joined.csv", "label,word\nyes,a\nno,b\n".repeat(2));
    scratch.run("train joined.csv -o m.json").failed(2, &["line 4", "the header again"]);
    scratch.write("bare.vw", "1 |price:3\n-1 |price:5\n");
    assert!(scratch.run("train bare.vw -o m.json").stderr.contains("no features"));
    scratch.write("rows", "1 1:1\n-1 2:1\n");
    let ended = scratch.run("train rows -o m.json --l1 9 --class-weight -1=2");
    assert!(ended.stderr.contains("every weight is zero"), "{ended:?}");
}

#[test]
fn a_peer_that_never_comes_is_named_and_exits_1() {
    let scratch = Scratch::new();
    let server = "server --listen 127.0.0.1:0 -o m.json --timeout 0.2";
    scratch.run(&format!("{server} --workers 2")).failed(1, &["2 of the 2 workers"]);
    scratch.run(&format!("{server} --workers 1 --servers 3")).failed(1, &["2 of the 3 servers"]);
    // A port of our own that accepts connections and never answers.
    let mute = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = mute.local_addr().unwrap().to_string();
    scratch.write("data.svm", "1 1:1\n");
    scratch
        .run(&format!("worker --server {address} data.svm --timeout 0.2"))
        .failed(1, &[&address]);
    assert!(!scratch.path("m.json").exists());
}
