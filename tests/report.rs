//! The HTML page.

use nagrad_lab::Gaussian;

use crate::support::Scratch;

#[test]
fn a_run_reports_itself_and_names_stay_text() {
    let scratch = Scratch::new();
    scratch.write("data", "1 | <script>alert(1)</script>\n0 | \"onload=\"x\n".repeat(5));
    scratch.run("train data -o m.json --l2 0.1 --test data --report page.html").succeeded();
    let page = scratch.read("page.html");
    for part in ["&lt;script&gt;alert(1)", "&quot;onload=", "<polyline", "100.00%"] {
        assert!(page.contains(part), "{part}");
    }
    for part in ["<script", "\"onload", "http:", "https:", "src=", "NaN", "worker", "Bytes sent"] {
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

#[test]
fn the_model_comes_before_the_optimiser() {
    let scratch = Scratch::new();
    let row = |k: usize| {
        format!("{},{},{}\n", k % 17, u8::from(k % 17 + k % 5 > 9), k % 17 * 3 + k % 5 + 20)
    };
    scratch.write("data.csv", "x,sold,price\n".to_owned() + &(0..200).map(row).collect::<String>());
    for (flags, plots) in
        [("sold --ignore price", ["ROC curve", "Calibration"]), ("price", ["R²", "Residuals"])]
    {
        scratch
            .run(&format!("train data.csv --label {flags} -o m.json --report page.html"))
            .succeeded();
        let page = scratch.read("page.html");
        let (model, _) = page.split_once("The optimiser").unwrap();
        for part in ["<h1>Predicting", "Constant", "Choice of penalty", "Strongest", "number"]
            .iter()
            .chain(&plots)
        {
            assert!(model.contains(part), "{flags}: {part}");
        }
    }
    scratch
        .run("train data.csv --label sold --l2 1 -o m.json --workers 2 --report page.html")
        .succeeded();
    assert!(scratch.read("page.html").contains("worker 1"));
}
