use nagrad_data::limits;

use super::*;

#[test]
fn ids_are_as_written() {
    let data = Files::new(&["1 0:1 2:1\n-1 1:1\n"]).load(&ReadOptions::default()).unwrap();
    assert_eq!(data.vocabulary().ids, [0, 2, 1]);
    assert_eq!(show(&data), ["1 0:1 2:1", "-1 1:1"]);
    assert_eq!(read("1 18446744073709551615:2\n"), ["1 18446744073709551615:2"]);
    assert_refused("1 1:1\n1 18446744073709551616:2\n", &["line 2", "18446744073709551616"]);
}

#[test]
fn order_does_not_matter_and_repeats_add_up() {
    let ids =
        |text| Files::new(&[text]).load(&ReadOptions::default()).unwrap().vocabulary().clone();
    assert_eq!(ids("1 9:1 2:1"), ids("1 2:1 9:1"));
    assert_eq!(read("1 2:1 2:3\n0 5:1 3:2 5:-0.5"), ["1 2:4", "0 3:2 5:0.5"]);
}

#[test]
fn every_spelling_gives_the_clean_rows() {
    let clean = "1 1:0.5 3:-2\n-1\n-1 2:10\n";
    let spellings = [
        "1 qid:7 1:0.5 3:-2\n-1 qid:7\n-1 QID:8 2:10\n".into(),
        "# a title, with | and ;\n1 1:0.5 3:-2 # 4:1\n-1#x\n  # more\n-1 2:10#7:1\n".into(),
        "\n\n1 1:0.5 3:-2\n \t\n-1\n\n-1 2:10\n\n\x1a".into(),
        " 1\t1:0.5  3:-2 \n-1 \n-1\t\t2:10\t\n".into(),
        "1 01:.5 3:-2.\n-1\n-1 +2:+1E1\n".into(),
        clean.replace('\n', "\r\n").into(),
        clean.replace('\n', "\r").into(),
        clean.trim_end().into(),
        format!("\u{feff}{clean}").into(),
        utf16(&format!("\u{feff}{clean}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{clean}"), u16::to_be_bytes),
        utf16(clean, u16::to_le_bytes),
    ];
    for text in spellings {
        assert_eq!(read(&text), ["1 1:0.5 3:-2", "-1", "-1 2:10"], "{}", text.escape_ascii());
    }
}

#[test]
fn a_bad_line_is_named() {
    for word in
        ["1:nan", "1:inf", "1:", "1:abc", ":1", "-1:1", "1:1:1", "1:0,5", "1:1e999", "7", "1:1-"]
    {
        assert_refused(format!("1 1:1\r\n# note\r\n\r\n1 {word} 2:1\r\n"), &["/0, line 4:", word]);
    }
    assert_refused("1 1:1\n1,3 1:1\n", &["line 2", "1,3", "one label"]);
    assert_refused("1,3 1:1\n", &["line 1", "1,3", "one label"]);
    assert_refused("1 1:1\n2:1 3:1\n", &["line 2", "no label"]);
    assert_refused("1 1:1e39\n", &["line 1", "limit"]);
    assert_refused("1 1:3e38 1:3e38\n", &["line 1", "limit"]);
    assert_refused(b"\xCC\xEE\xF1\xEA 1:1\n", &["line 1", "--encoding"]);
}

#[test]
fn a_title_is_not_taken_for_a_row() {
    assert_refused("Reviews\n1 1:1\n0 2:1\n", &["Reviews", "title"]);
    assert_refused("Reviews, all of them\n1 1:1\n0 2:1\n", &["line 1"]);
    assert_eq!(read("spam\nham 1:1\n"), ["spam", "ham 1:1"]);
}

#[test]
fn the_first_of_many_errors_is_reported() {
    let text = "1 1:1 2:1 3:1\n".repeat(30_000) + &"1 1:x\n".repeat(100_000);
    assert_refused(text, &["line 30001:"]);
}

#[test]
fn long_lines_are_read_up_to_the_limit() {
    let long: String = (0..100_000).map(|id| format!(" {id}:1")).collect();
    let data = Files::new(&[format!("1{long}\n0{long}")]).load(&ReadOptions::default()).unwrap();
    assert_eq!((data.count(), data.features()), (2, 100_000));
    assert_refused(vec![b'1'; limits::LINE + 2], &["line 1", "64 MiB"]);
}
