//! Flags from a TOML file and from `NAGRAD_*` variables.

use serde_json::Value;

use crate::support::{Ended, Scratch};

const SETTINGS: &str =
    "# for the café\nmethod = \"adanag\"\nl1 = 0.25\nsteps = 7\nno-intercept = true\n";

fn with(settings: impl AsRef<[u8]>) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("data", "1 1:1\n0 2:1\n");
    scratch.write("job.toml", settings);
    scratch
}

#[test]
fn flags_win_over_variables_and_those_over_the_file() {
    let scratch = with(SETTINGS);
    let steps = |variable: &str, flags: &str| {
        let mut command =
            scratch.command(&format!("train data -o m.json --config job.toml --json {flags}"));
        let ended = Ended::of(command.env("NAGRAD_STEPS", variable).output().unwrap());
        serde_json::from_str::<Value>(&ended.succeeded()).unwrap()["steps"].clone()
    };
    assert_eq!([steps("", ""), steps("8", ""), steps("8", "--steps 9")], [7, 8, 9]);
}

#[test]
fn a_resaved_file_gives_the_same_model() {
    let model = |scratch: Scratch, flags: &str| {
        scratch.run(&format!("train data -o m.json {flags}")).succeeded();
        scratch.read("m.json")
    };
    let expected = model(with(""), "--method adanag --l1 0.25 --steps 7 --no-intercept");
    let marked = format!("\u{feff}{SETTINGS}");
    let copies = [
        SETTINGS.into(),
        SETTINGS.replace('\n', "\r\n").into(),
        SETTINGS.replace('\n', "\r").into(),
        SETTINGS.replace("no-intercept", "No_Intercept").into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.into_bytes(),
    ];
    for copy in copies {
        assert_eq!(model(with(copy), "--config job.toml"), expected);
    }
}

#[test]
fn a_wrong_line_is_named() {
    let cases: [(&[u8], &str); 6] = [
        (b"l1 = -1", "line 2: expected a number from 0 up"),
        (b"l1 = 0,25", "line 2"),
        (b"l1 = \"0,25\"", "0,25"),
        (b"l3 = 1", "l3"),
        (b"STEPS = 2", "twice"),
        (b"label = \"caf\xe9\"", "UTF-8"),
    ];
    for (line, cause) in cases {
        let scratch = with([b"steps = 1\n", line].concat());
        scratch.run("train data -o m.json --config job.toml").failed(2, &["job.toml", cause]);
    }
}
