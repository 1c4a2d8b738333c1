use nagrad_data::{Decimal, Dialect};

use super::*;

const CLEAN: &str = "size,town,label\n1234.5,São Paulo,yes\n-0.25,Oslo,no\n,?,no\n";
const ROWS: [&str; 3] = [
    "yes size:1234.5 town=São Paulo:1",
    "no size:-0.25 town=Oslo:1",
    "no size:617.125 size=missing:1",
];

fn dialect(dialect: Dialect) -> ReadOptions {
    ReadOptions { dialect, ..ReadOptions::default() }
}

#[test]
fn every_spelling_gives_the_clean_rows() {
    let european = CLEAN.replace(',', ";").replace('.', ",");
    let texts = [
        CLEAN.into(),
        CLEAN.replace(',', ";"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', " , "),
        CLEAN.replace('\n', ",\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', "\n,,\n\n"),
        CLEAN.replace("?", "NA"),
        CLEAN.replace('ã', "a\u{303}"),
        CLEAN.replace("1234.5", "\"1,234.5\""),
        CLEAN.replace("1234.5", "1.2345E+03"),
        european.replace("1234", "1.234"),
        european.replace("1234", "1\u{a0}234"),
        european,
        format!("\u{feff}Sales, by town\n\n{CLEAN}"),
        format!("Sales,,\nlabel,,\n,,\n{CLEAN}"),
        format!("sep=,\n{CLEAN}"),
        "\"size\", \"town\", \"label\"\n\"1234,5\", \"São Paulo\",yes\n\"-0,25\",Oslo,no\n\"\",,no"
            .into(),
        ",label,town,size\n0,yes,São Paulo,1234.5\n1,no,Oslo,-0.25\n2,no,,\n".into(),
    ];
    for text in texts {
        assert_eq!(read(&text), ROWS, "{text}");
    }
    let tabs = format!("\u{feff}{}", CLEAN.replace(',', "\t"));
    assert_eq!(read(utf16(&tabs, u16::to_le_bytes)), ROWS);
    let label = ReadOptions { label: Some("label".into()), ..ReadOptions::default() };
    assert_eq!(read_with(CLEAN.replace(',', "|"), &label), ROWS);
}

#[test]
fn quotes_hold_separators_quotes_and_lines() {
    let text = "a,label\n\"x, \"\"y\"\"\nz\",1\n5\" nail,0\n\"so\" he said,0\n";
    assert_eq!(read(text), ["1 a=x, \"y\"\nz:1", "0 a=5\" nail:1", "0 a=\"so\" he said:1"]);
    assert_refused(format!("{text}a,b,c\n"), &["line 6", "this row has 3"]);
    assert_refused("a,label\nx,1\n\"open,0\ny,1\n", &["line 3", "never closed"]);
}

#[test]
fn a_western_code_page_is_assumed_and_another_must_be_named() {
    let latin: Vec<u8> = CLEAN.chars().map(|letter| letter as u8).collect();
    assert_eq!(read(&latin), ROWS);
    let cyrillic = b"town,label\n\xCC\xEE\xF1\xEA\xE2\xE0,yes\n";
    assert_refused(cyrillic, &["line 2", "--encoding"]);
    let named = |name: &str| dialect(Dialect { encoding: Some(name.into()), ..Dialect::default() });
    assert_eq!(read_with(&latin, &named("windows-1252")), ROWS);
    assert_invalid(Files::new(&[latin]).load(&named("klingon")), &["klingon"]);
}

#[test]
fn an_ambiguous_number_is_not_guessed() {
    let decimal = |mark| dialect(Dialect { decimal: Some(mark), ..Dialect::default() });
    let (comma, point) = ("a;label\n1,250;x\n7;y\n", "a;label\n1.250;x\n7;y\n");
    assert_refused(comma, &["line 2", "1,250", "--decimal"]);
    assert_refused(point, &["line 2", "1.250", "--decimal"]);
    assert_eq!(read_with(comma, &decimal(Decimal::Comma))[0], "x a:1.25");
    assert_eq!(read_with(comma, &decimal(Decimal::Point))[0], "x a:1250");
    assert_eq!(read(point.replace(';', ","))[0], "x a:1.25");
    assert_refused("a;b;label\n1,5;2.5;x\n2,5;3;y\n", &["line 2", "2.5", "--decimal"]);
    let late = format!("a;label\n{}1,5;y\n", "1;x\n".repeat(100_000));
    assert_refused(late, &["line 100002", "--decimal"]);
}

#[test]
fn a_stray_word_never_changes_a_columns_type() {
    for word in ["oops", "inf", "$3", "12%"] {
        let text = format!("a,label\n1,x\n2,y\n{word},y\n");
        assert_refused(&text, &["line 4", word, "column \"a\""]);
        let missing = ReadOptions { missing: vec![word.into()], ..ReadOptions::default() };
        assert_eq!(read_with(&text, &missing)[2], "y a:1.5 a=missing:1");
        let categorical = ReadOptions { categorical: vec!["A".into()], ..ReadOptions::default() };
        assert_eq!(read_with(&text, &categorical)[0], "x a=1:1");
    }
    assert_refused("a,label\n1,0\n2,1\n3,oops\n", &["line 4", "oops"]);
}

#[test]
fn flags_name_the_columns_roles() {
    let text = "id,Zip Code,w,Income\n7,1234,2.5,low\n8,99,1,high\n";
    let options = ReadOptions {
        label: Some(" income".into()),
        weight_column: Some("W".into()),
        ignore: vec!["id".into()],
        categorical: vec!["zip_code".into()],
        ..ReadOptions::default()
    };
    assert_eq!(read_with(text, &options), ["low*2.5 Zip Code=1234:1", "high Zip Code=99:1"]);
    assert_refused(text, &["--label", "\"Income\""]);
    let unknown = ReadOptions { ignore: vec!["idd".into()], ..options.clone() };
    assert_invalid(Files::new(&[text]).load(&unknown), &["idd", "--ignore"]);
    assert_invalid(Files::new(&["1 1:1\n"]).load(&options), &["--label", "LIBSVM"]);
}

#[test]
fn a_header_is_needed_or_disclaimed() {
    let mut options = ReadOptions { label: Some("1".into()), ..ReadOptions::default() };
    let text = "1,0.5,3\n0,2,0\n";
    assert_invalid(Files::new(&[text]).load(&options), &["--no-header"]);
    options.dialect.no_header = true;
    assert_eq!(read_with(text, &options), ["1 2:0.5 3:3", "0 2:2"]);
    assert_refused("a,a,label\n1,2,3\n", &["two columns"]);
    assert_refused("a,label\n", &["no rows"]);
    assert_refused("a,a=b,label\nb,1,x\n", &["a=b", "rename"]);
}

#[test]
fn all_files_agree_on_the_types() {
    let options = ReadOptions::default();
    let parts = ["a,b,label\n1,,x\n", "", "a,b,label\n", "LABEL; B ;A\ny;2,5;u\nx;1;v\n"];
    let data = Files::new(&parts).load(&options).unwrap();
    assert_eq!(show(&data), ["x a=1:1 b:1.75 b=missing:1", "y a=u:1 b:2.5", "x a=v:1 b:1"]);
    let uneven = ["a,label\n1,x\n", "a,b,label\n1,2,x\n"];
    assert_invalid(Files::new(&uneven).load(&options), &["no column \"b\"", "--ignore"]);
    assert_invalid(Files::new(&[CLEAN, "1 1:1\n"]).load(&options), &["CSV", "LIBSVM"]);
}

#[test]
fn a_new_file_is_read_by_the_old_schema() {
    let schema = Files::new(&[CLEAN]).schema(&ReadOptions::default()).unwrap();
    let load = |text| Files::new(&[text]).load_share(&schema, Share::WHOLE, &classes());
    let reordered = "extra\t TOWN\tLabel\tSize\nq\tOslo\tno\t3\n";
    assert_eq!(show(&load(reordered).unwrap()), ["no size:3 town=Oslo:1"]);
    assert_invalid(load("size,label\n1,no\n"), &["no column \"town\""]);
    assert_invalid(load("size,town,label\nbig,Oslo,no\n"), &["line 2", "big"]);
}
