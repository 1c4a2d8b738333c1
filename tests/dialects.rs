//! Files as other programs write them give the model of their plain twins.

use crate::support::Scratch;

/// Trains on both, and returns the log of the first.
#[track_caller]
fn assert_twins(file: impl AsRef<[u8]>, plain: impl AsRef<[u8]>) -> String {
    let scratch = Scratch::new();
    let [log, _] = [("a", file.as_ref()), ("b", plain.as_ref())].map(|(name, content)| {
        scratch.write(name, content);
        let ended = scratch.run(&format!("train {name} -o {name}.json --l2 0.1"));
        ended.failed(0, &[]);
        ended.stderr
    });
    assert_eq!(scratch.read("a.json"), scratch.read("b.json"));
    log
}

#[track_caller]
fn assert_refused(file: impl AsRef<[u8]>, mentions: &[&str]) {
    let scratch = Scratch::new();
    scratch.write("data", file);
    scratch.run("train data -o m.json").failed(2, mentions);
}

#[test]
fn vowpal_wabbit_lines() {
    let plain = "1 |a x\n-1 2 |a y\n";
    assert_twins("101\t1 |a x\n102\t-1 2 |a y\n", plain);
    assert_twins("1 1 0 |a x\n-1 2 0.0 tag|a y\n", plain);
    assert_twins("1 a,b|a x\n-1 2 'c;d|a y\n", plain);
    let scratch = Scratch::new();
    scratch.write("data", "1 |a city:paris\n-1 |a city:rome\n");
    scratch.run("train data -o m.json --l2 0.1").succeeded();
    assert_eq!(scratch.model("m.json").label(&[("a^city:paris", 1.0)]), Some("1"));
    assert_eq!(scratch.model("m.json").label(&[("a^city:rome", 1.0)]), Some("-1"));
}

#[test]
fn a_spreadsheets_code_page() {
    let head = format!("town,label\n{}", "Oslo,no\n".repeat(30_000));
    let western = [head.as_bytes(), b"S\xE3o Paulo,yes\nConcei\xE7\xE3o \x80,yes\n"].concat();
    let log = assert_twins(western, head + "São Paulo,yes\nConceição €,yes\n");
    assert!(log.contains("read as windows-1252"), "{log}");
    assert_refused(b"town,label\n\xB1\xB1\xBE\xA9,yes\nOslo,no\n", &["line 2", "--encoding"]);
}

#[test]
fn sparks_quotes() {
    let table = |cell: &str| format!("name,label\n{}{cell},yes\n", "plain,no\n".repeat(20_000));
    for cell in [r#""a \"b\", c""#, r#""5\"""#, r#""5\", ok""#, "\"a \\\"b\\\"\nc\""] {
        let log = assert_twins(table(cell), table(&cell.replace("\\\"", "\"\"")));
        assert!(log.contains("on line 20002") && log.contains("as Spark"), "{log}");
    }
    assert!(!assert_twins(table(r#""C:\dir\""#), table(r"C:\dir\")).contains("warning"));
}

#[test]
fn a_stray_quote_swallows_no_rows_in_silence() {
    let rows = "name\tlabel\na\tx\n\"b\ty\nc\tx\nd\ty\ne\"\tx\n";
    let log = assert_twins(rows, "name,label\na,x\n\"\"\"b\",y\nc,x\nd,y\n\"e\"\"\",x\n");
    assert!(log.contains("5 rows") && log.contains("on line 3, a quote"), "{log}");
    let commas = rows.replace('\t', ",") + "f,y\n";
    assert!(assert_twins(&commas, &commas).contains("joins lines that look like rows"));
    let log = assert_twins("label\tname\nx\t\"b\nc\"\ny\td\n", "label,name\nx,\"b\nc\"\ny,d\n");
    assert!(!log.contains("warning"), "{log}");
}

#[test]
fn compressed_files() {
    macro_rules! fixture {
        ($name:literal) => {
            &include_bytes!(concat!("../crates/nagrad-data/tests/data/fixtures/", $name))[..]
        };
    }
    assert_twins(fixture!("rows.long.zst"), fixture!("rows"));
    for packed in [fixture!("rows.gz"), fixture!("rows.bz2"), fixture!("rows.zst")] {
        assert_twins([packed, &[0; 40_000]].concat(), fixture!("rows"));
        assert_refused([packed, &[0; 512], packed].concat(), &["damaged"]);
    }
    assert_refused(b"\x04\x22\x4D\x18\x64\x40\xA7", &["compressed with lz4"]);
    assert_refused(b"\x28\xB5\x2F\xFD\0\xC0\x01\0\0", &["its window needs 16.0G"]);
}

#[test]
fn a_class_with_the_longest_name_is_shown() {
    let scratch = Scratch::new();
    scratch.write("data", format!("{} 1:1\nb 2:1\n", "a".repeat(65_536)));
    scratch.run("train data -o m.json --l2 0.1 --report r.html").succeeded();
    for command in ["eval m.json data", "predict m.json data", "inspect m.json"] {
        assert!(scratch.run(command).succeeded().contains("aaaa"));
    }
}
