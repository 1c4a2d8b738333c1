//! Columns as they come: what each kind of cell becomes, and what is refused.

use nagrad_data::{DateOrder, Reading};

use super::*;

/// A table of one column `a`, beside a label.
fn column(cells: impl IntoIterator<Item: std::fmt::Display>) -> String {
    let rows = cells.into_iter().enumerate().map(|(row, cell)| format!("\"{cell}\",{}\n", row % 2));
    format!("a,label\n{}", rows.collect::<String>())
}

/// The features of each row of such a table.
#[track_caller]
fn features_with(cells: &[&str], options: &ReadOptions) -> Vec<String> {
    read_with(column(cells), options).iter().map(|row| row[1..].trim().into()).collect()
}

#[track_caller]
fn features(cells: &[&str]) -> Vec<String> {
    // Naming the label says that this is a table, though `"1/2/24 18:00",0` could be LIBSVM.
    features_with(cells, &ReadOptions { label: Some("label".into()), ..ReadOptions::default() })
}

#[track_caller]
fn kind(text: String) -> String {
    Files::new(&[text]).schema(&ReadOptions::default()).unwrap().summary().remove(0).kind
}

/// The features of new cells, as a model of the old ones reads them.
fn later(old: &[&str], new: &[&str]) -> Result<Vec<String>> {
    let schema = Files::new(&[column(old)]).schema(&ReadOptions::default())?;
    let data = Files::new(&[column(new)]).load_share(&schema, Share::WHOLE, &classes())?;
    Ok(show(&data).iter().map(|row| row[1..].trim().into()).collect())
}

fn plain() -> ReadOptions {
    ReadOptions { columns: Some(Reading::Plain), ..ReadOptions::default() }
}

#[test]
fn a_missing_number_is_the_mean_and_is_marked_if_training_saw_one() {
    for word in ["", "NA", "?", "NULL", "nan", "N/A", "None", "\\N", "#DIV/0!", "#N/A", "<NA>", "-"]
    {
        let gap = "a:3 a=missing:1";
        assert_eq!(
            features(&["2", word, word, word, "4"]),
            ["a:2", gap, gap, gap, "a:4"],
            "{word}"
        );
        assert_eq!(later(&["2", "4"], &[word]).unwrap(), ["a:3"], "{word}");
    }
    let weighed = ReadOptions { weight_column: Some("n".into()), ..ReadOptions::default() };
    assert_eq!(read_with("a,n,label\n1,3,x\n5,1,y\n,1,y\n", &weighed)[2], "y a:2 a=missing:1");
}

#[test]
fn words_for_missing_can_be_categories() {
    let cells = ["NA", "EU", "None", "NULL"];
    assert_eq!(features(&cells), ["", "a=EU:1", "a=None:1", ""]);
    let kept = ReadOptions { not_missing: vec!["NA".into()], ..ReadOptions::default() };
    assert_eq!(features_with(&cells, &kept), ["a=NA:1", "a=EU:1", "a=None:1", ""]);
}

#[test]
fn a_unit_all_down_a_column_is_dropped() {
    for cells in [
        ["$609", "-$2.50", "$1,200"],
        ["$ 609", "($2.50)", "$1,200.00"],
        ["609%", "-2.5%", "1200 %"],
        ["609 mm", "−2.5 mm", "1200mm"],
        ["609,00 €", "-2,50 €", "1.200,00 €"],
        ["USD 609", "USD -2.5", "USD 1200"],
        ["609 days", "-2.5 day", "1200 days"],
        ["609 m2", "-2.5 m2", "1200 m2"],
    ] {
        assert_eq!(features(&cells), ["a:609", "a:-2.5", "a:1200"], "{cells:?}");
    }
    assert_eq!(features(&["₹12,34,567", "₹1,200"]), ["a:1234567", "a:1200"]);
    assert_eq!(features(&["$5", "0", "$7"]), ["a:5", "", "a:7"]);
    assert_eq!(later(&["$5", "$7"], &["6"]).unwrap(), ["a:6"]);
    assert_invalid(later(&["$5", "$7"], &["€6"]), &["€6", "not in $"]);
    assert_invalid(later(&["5%", "7%"], &["0.06"]), &["0.06", "not in %"]);
    let weights = (0..80).map(|k| if k % 3 == 2 { format!("{k} g") } else { format!("{k} kg") });
    assert_refused(column(weights), &["line 4", "2 g", "not in kg"]);
}

#[test]
fn mixed_columns_are_categories_but_strays_are_errors() {
    let ticket =
        |k: usize| if k.is_multiple_of(4) { format!("PC {k}") } else { (1000 + k / 2).to_string() };
    assert_eq!(kind(column((0..200).map(ticket))), "category");
    assert_eq!(kind(column((0..200).map(|k| ["0", "1", "2", "3+"][k % 4]))), "category");
    let seat = |k: usize| format!("{}{}", k % 40 + 1, ["A", "B", "C", "D", "E", "F"][k % 6]);
    assert_eq!(kind(column((0..400).map(seat))), "category");
    let diagnosis = |k: usize| format!("{}{}", if k.is_multiple_of(20) { "V" } else { "" }, k % 97);
    assert_eq!(kind(column((0..400).map(diagnosis))), "category");
    assert_eq!(
        kind(column((0..40).map(|k| format!("20{}-{}", 10 + k % 4, 11 + k % 4)))),
        "category"
    );
    assert_eq!(
        kind(column((0..90).map(|k| format!("{k} {}", ["Main St", "Elm Rd"][k % 2])))),
        "text"
    );
    assert_eq!(features(&["9th", "HS-grad", "Masters", "11th"])[3], "a=11th:1");
    for (every, distinct) in [(200, 200), (200, 2), (5, 200)] {
        let cell =
            |k: usize| if k % every == 3 { "oops".into() } else { (k % distinct).to_string() };
        assert_refused(column((0..200).map(cell)), &["line 5", "oops", "--missing"]);
    }
    let mostly = (0..200).map(|k| if k % 4 > 0 { "n/k".into() } else { k.to_string() });
    assert_refused(column(mostly), &["line 3", "n/k", "--missing"]);
}

#[test]
fn identifiers_are_left_out_and_repeated_codes_are_categories() {
    let named =
        |name: &str, of: fn(u64) -> String| kind(column((0..3000).map(of)).replacen('a', name, 1));
    let scrambled = |k: u64| k.wrapping_mul(0x9E37_79B9_7F4A_7C15);
    assert_eq!(named("a", |k| format!("{k}-XQ")), "identifier");
    assert_eq!(
        kind(column((1..3000).map(|k| format!("{:08x}", scrambled(k) >> 32)))),
        "identifier"
    );
    for name in ["id", "PassengerId", "user_id", "Order ID"] {
        assert_eq!(named(name, |k| k.to_string()), "identifier", "{name}");
        assert_eq!(named(name, |k| (k % 1500).to_string()), "category", "{name}");
    }
    for name in ["year", "paid", "GRID"] {
        assert_eq!(named(name, |k| k.to_string()), "number", "{name}");
    }
    let numeric = ReadOptions { numeric: vec!["id".into()], ..ReadOptions::default() };
    assert_eq!(read_with(column(1..50).replacen('a', "id", 1), &numeric)[1], "1 id:2");
}

/// The values are those of scikit-learn's `TfidfVectorizer(sublinear_tf=True)`.
#[test]
fn text_is_weighted_by_tf_idf() {
    let text = ReadOptions { text: vec!["a".into()], ..ReadOptions::default() };
    let rows = features_with(&["Good, GOOD film!", "bad film", "Déjà-vu film"], &text);
    let expected = [
        &[("film", 0.329_38), ("good", 0.944_20)][..],
        &[("bad", 0.861_04), ("film", 0.508_54)],
        &[("déjà", 0.652_49), ("film", 0.385_37), ("vu", 0.652_49)],
    ];
    for (row, words) in rows.iter().zip(expected) {
        assert_eq!(row.split(' ').count(), words.len(), "{row}");
        for (entry, (word, value)) in row.split(' ').zip(words) {
            let found: f64 = entry.strip_prefix(&format!("a={word}:")).unwrap().parse().unwrap();
            assert!((found - value).abs() < 1e-4, "{row}");
        }
    }
    assert_eq!(kind(column((0..30).map(|k| format!("it was the {k} of times")))), "text");
    assert_eq!(kind(column((0..30).map(|k| format!("这部电影很好{k}")))), "text");
    assert_eq!(kind(column((0..30).map(|k| format!("I do not agree {}", k % 3)))), "category");
    let long = "word ".repeat(20_000);
    assert_eq!(features_with(&[&long, "x"], &text)[0], "a=word:1");
}

#[test]
fn every_spelling_of_a_date_gives_its_trend_and_parts() {
    let (day, evening) =
        ("a:19782 a=February:1 a=Thursday:1", "a:19782.75 a=18:00:1 a=February:1 a=Thursday:1");
    for cell in [
        "2024-02-29",
        "2024/2/29",
        "29/02/2024",
        "2/29/2024",
        "29.02.2024",
        "29 Feb 2024",
        "29-Feb-24",
        "February 29th, 2024",
        "2024年2月29日",
        "2024-02-29 00:00:00",
    ] {
        assert_eq!(features(&[cell, cell])[0], day, "{cell}");
    }
    for cell in [
        "2024-02-29T18:00:00Z",
        "2024-02-29 18:00",
        "2024-02-29T18:00:00.000+02:00",
        "2/29/2024 6:00 PM",
        "Thu, 29 Feb 2024 18:00:00 GMT",
        "Thu Feb 29 18:00:00 PST 2024",
    ] {
        assert_eq!(features(&[cell, cell])[0], evening, "{cell}");
    }
    assert_eq!(features(&["18:00", "12:00 am"]), ["a:0.75 a=18:00:1", ""]);
    let dates = ReadOptions { date: vec!["a".into()], ..ReadOptions::default() };
    assert_eq!(
        features_with(&["20240229", "1709229600", "1709229600000"], &dates),
        [day, evening, evening]
    );
    assert_eq!(features(&["1970-01-02", "", "1970-01-04"])[1], "a:2 a=missing:1");
    assert_eq!(kind(column(["1.2.10", "1.3.11"])), "category");
    assert_refused(column(["2024-01-01", "2023-02-29", "2024-01-03"]), &["line 3", "not a date"]);
}

#[test]
fn an_order_of_day_and_month_must_be_proven_or_given() {
    let unproven = ["01/02/2024", "03/04/2024"];
    assert_refused(column(unproven), &["line 2", "01/02/2024", "--date-order"]);
    assert_refused(column(["13/02/2024", "14/02/2024", "02/15/2024"]), &["line 4", "--date-order"]);
    assert_refused(column(["24-01-05", "24-02-28", "24-03-17"]), &["line 2", "--date-order"]);
    let mut options = ReadOptions::default();
    options.dialect.date_order = Some(DateOrder::Mdy);
    assert!(features_with(&unproven, &options)[0].contains("January"));
    assert!(features(&["01/02/24", "25/02/24"])[0].contains("February"));
    // Any file's dates prove it, and the model then holds new rows to it.
    let parts = Files::new(&[column(unproven), column(["02/25/2024"])]);
    assert!(show(&parts.load(&ReadOptions::default()).unwrap())[0].contains("January"));
    assert!(later(&["25/02/2024", "26/02/2024"], &unproven).unwrap()[0].contains("February"));
    assert_invalid(later(&["25/02/2024", "26/02/2024"], &["02/25/2024"]), &["--date-order"]);
    assert_invalid(later(&["2024-02-25", "2024-02-26"], &unproven), &["--date-order"]);
}

#[test]
fn a_category_is_known_in_another_spelling() {
    let new =
        later(&["True", "False", "7", "7", "x y"], &["TRUE", "false", "7.0", "X_Y", "z"]).unwrap();
    assert_eq!(new, ["a=True:1", "a=False:1", "a=7:1", "a=x y:1", ""]);
    assert_eq!(features(&["True", "TRUE", "True", "no"])[1], "a=True:1");
    assert_eq!(later(&["a", "A", "b"], &["a", "A"]).unwrap(), ["a=a:1", "a=A:1"]);
    let categorical = ReadOptions { categorical: vec!["a".into()], ..ReadOptions::default() };
    assert_eq!(read_with(column((0..2000).map(|k| format!("{k}.0"))), &categorical)[7], "1 a=7:1");
}

#[test]
fn rows_without_a_label_and_a_last_total_are_skipped() {
    let text = "town,a,label\nOslo,1,1\nRome,100,\nOslo,,2\nRome,100,None\nRome,3,4\nTotal,999,7\n";
    let rows = read(text.replace("Rome,100,None\n", ""));
    assert_eq!(rows, ["1 a:1 town=Oslo:1", "2 a:2 a=missing:1 town=Oslo:1", "4 a:3 town=Rome:1"]);
    assert_eq!(read(text).len(), 3);
    assert_eq!(read("a,label\n1,x\n2,y\nTotal,3\n"), ["x a:1", "y a:2"]);
    assert_eq!(read("a,label\n1,None\n2,mild\n"), ["None a:1", "mild a:2"]);
    assert_eq!(read(column(0..60).replace("\"30\"", "Total")).len(), 59);
    assert_eq!(features(&["Shell", "Total", "BP", "Total"])[3], "a=Total:1");
}

#[test]
fn the_plain_reading_is_the_first_release() {
    assert_eq!(features_with(&["2", "", "4"], &plain()), ["a:2", "", "a:4"]);
    assert_eq!(
        features_with(&["2024-01-02", "NULL", "5 mm"], &plain()),
        ["a=2024-01-02:1", "a=NULL:1", "a=5 mm:1"]
    );
    for (text, cause) in [
        (column(["$1", "$2"]), "unit"),
        (column(["1", "nan"]), "nan"),
        ("a,label\n1,x\n2,?\n".into(), "no label"),
    ] {
        assert_invalid(Files::new(&[text]).load(&plain()), &[cause]);
    }
}

#[test]
fn no_split_or_order_of_the_rows_changes_the_schema() {
    let row = |k: u64| {
        let x = (k * 7919 % 10_007) as f64 / 7.0;
        format!(
            "{},c{},w{} and w{} again,20{:02}-03-04,{}\n",
            1.7e9 + x,
            k % 1500,
            k % 97,
            k % 89,
            k % 30,
            k % 2
        )
    };
    let table = |rows: &mut dyn Iterator<Item = u64>| {
        "x,c,t,d,label\n".to_owned() + &rows.map(row).collect::<String>()
    };
    let schema = |parts: &[String]| Files::new(parts).schema(&ReadOptions::default()).unwrap();
    let whole = schema(&[table(&mut (0..6000))]);
    assert_eq!(
        Vec::from_iter(whole.summary().into_iter().map(|it| it.kind)),
        ["category", "date", "text", "number"]
    );
    assert_eq!(whole, schema(&[table(&mut (100..6000).rev()), table(&mut (0..100))]));
}

#[test]
fn labels_are_quantities_only_where_that_is_plain() {
    let are_quantities = |labels: Vec<f64>| {
        let text: String = labels.iter().map(|label| format!("{label} 1:1\n")).collect();
        let data = Files::new(&[text]).load(&ReadOptions::default()).unwrap();
        data.labels().are_quantities(labels.len() as u64)
    };
    let of = |rows: u32, label: fn(u32) -> f64| (0..rows).map(label).collect::<Vec<_>>();
    let counts = (0..25).flat_map(|k| vec![f64::from(k); 1 + (300.0 * 0.75f64.powi(k)) as usize]);
    assert!(are_quantities(counts.collect()));
    assert!(are_quantities(of(25, |k| 10.0 * f64::from(k))));
    assert!(are_quantities(of(900, |k| f64::from(18 + k % 60))));
    assert!(are_quantities(of(100, |k| f64::from(k % 9) / 2.0)));
    assert!(!are_quantities(of(900, |k| f64::from(1 + k % 105))));
    assert!(!are_quantities(of(900, |k| f64::from(k % 10))));
    assert!(!are_quantities(of(900, |k| f64::from(100 * (k % 12)))));
    assert!(!are_quantities(of(900, |k| if k == 5 { 0.5 } else { f64::from(k % 2) })));
}

#[test]
fn a_short_decimal_is_read_as_the_nearest_float() {
    let digits = |k: u64| k.wrapping_mul(0x9E37_79B9_7F4A_7C15) % 10u64.pow(k as u32 % 10);
    let cells: Vec<_> = (0..3000)
        .map(|k| format!("{}{}.{}", ["", "-"][k as usize % 2], digits(k / 7), digits(k)))
        .collect();
    let text = cells.iter().fold("a,label\n".to_owned(), |text, cell| text + "1," + cell + "\n");
    let files = Files::new(&[text]);
    let schema = files.schema(&ReadOptions::default()).unwrap();
    let data = files.load_share(&schema, Share::WHOLE, &LoadOptions::default()).unwrap();
    let found =
        show(&data).into_iter().map(|row| row.split(' ').next().unwrap().parse::<f64>().unwrap());
    assert!(found.eq(cells.iter().map(|cell| cell.parse::<f64>().unwrap())));
}
