//! The HTML page.

use nagrad_lab::Gaussian;

use crate::support::Scratch;

#[test]
fn a_run_reports_itself_and_names_stay_text() {
    let scratch = Scratch::new();
    scratch.write("data", "1 | <script>alert(1)</script>\n0 | \"onload=\"x\n".repeat(5));
    scratch.run("train data -o m.json --l2 0.1 --test data --report page.html").succeeded();
    let page = scratch.read("page.html");
    for part in ["&lt;script&gt;alert(1)", "&quot;onload=", "<polyline", "100.00%", "worker 0"] {
        assert!(page.contains(part), "{part}");
    }
    for part in ["<script", "\"onload", "http:", "https:", "src=", "NaN"] {
        assert!(!page.contains(part), "{part}");
    }
}

#[test]
fn traces_are_compared_even_if_cut_short() {
    let scratch = Scratch::new();
    scratch.generate("data", &Gaussian::classes(5, 2), 100);
    scratch.run("train data -o m.json --l1 0.01 --trace whole.jsonl").succeeded();
    scratch.run("train data -o m.json --l1 0.01 --trace cut.jsonl --method adanag").succeeded();
    let trace = scratch.read("cut.jsonl");
    scratch.write("cut.jsonl", &trace[..trace.len() - 20]);
    scratch.run("report whole.jsonl cut.jsonl -o page.html").succeeded();
    let page = scratch.read("page.html");
    for part in ["<polyline class=\"c0\"", "<polyline class=\"c1\"", "adanag", "not finished"] {
        assert!(page.contains(part), "{part}");
    }
    scratch.run("report data").failed(2, &["data, line 1", "trace"]);
}

#[test]
fn a_page_that_cannot_be_written_is_refused_before_training() {
    let scratch = Scratch::new();
    scratch.write("data", "1 1:1\n0 2:1\n");
    scratch.run("train data -o m.json --report absent/page.html").failed(2, &["absent/page.html"]);
    assert!(!scratch.path("m.json").exists());
}
