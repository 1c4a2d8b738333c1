//! Tables as people have them, from the file to the predictions.

use serde_json::{Value, json};

use crate::support::{Scratch, clustered, distance, embedded};

fn table(header: &str, rows: usize, row: impl Fn(usize) -> String) -> String {
    (0..rows).fold(format!("{header}\n"), |text, k| text + &row(k) + "\n")
}

fn numbers(text: &str) -> Vec<f64> {
    text.lines().map(|line| line.parse().unwrap()).collect()
}

fn stored(scratch: &Scratch, name: &str) -> Value {
    serde_json::from_str(&scratch.read(name)).unwrap()
}

/// Every kind of column. The label follows the price, the hour and one word.
fn orders(rows: std::ops::Range<usize>) -> String {
    table("order_id,price,note,placed,size,shop,paid", rows.len(), |k| {
        let k = k + rows.start;
        let (price, hour, late) = (10 + k * 37 % 90, k * 7 % 24, k.is_multiple_of(3));
        let note = format!(
            "the parcel {} came {} in box b{}",
            k % 11,
            if late { "late" } else { "soon" },
            k % 53
        );
        let size = if k.is_multiple_of(10) { "NULL".into() } else { format!("{} cm", k % 40) };
        let paid = (2 * price + 30 * usize::from(hour == 17) + 40 * usize::from(late)) as f64 + 0.5;
        format!("{k},${price},{note},{}/03/2024 {hour}:00,{size},s{},${paid}", 1 + k % 28, k % 4)
    })
}

#[test]
fn only_the_label_need_be_named() {
    let scratch = Scratch::new();
    scratch.write("old.csv", orders(0..600) + "Total,$9,,,,,$99999\n7,$9,,,,,\n");
    scratch.write("new.csv", orders(600..700));
    let ended = scratch.run("train old.csv --label paid -o m.json");
    for part in ["regression", "totals", "no label"] {
        assert!(ended.stderr.contains(part), "{part}: {}", ended.stderr);
    }
    let printed = ended.succeeded();
    for part in [
        "600 rows",
        "price (in $)",
        "size (in cm, 10% missing)",
        "placed (dmy)",
        "order_id (identifier)",
    ] {
        assert!(printed.contains(part), "{part}: {printed}");
    }
    assert_eq!(stored(&scratch, "m.json")["format"], 2);
    assert!(scratch.json("eval m.json new.csv")["r2"].as_f64().unwrap() > 0.99);
    assert_eq!(scratch.json("inspect m.json")["largest"][0]["feature"], "price");
    let summary = scratch.json("train old.csv --label paid -o m.json --l2 0.01");
    let kinds =
        summary["columns"].as_array().unwrap().iter().map(|it| json!([it["name"], it["kind"]]));
    let expected = json!([
        ["note", "text"],
        ["placed", "date"],
        ["price", "number"],
        ["shop", "category"],
        ["size", "number"],
        ["order_id", "identifier"]
    ]);
    assert_eq!((json!(kinds.collect::<Vec<_>>()), &summary["loss"]), (expected, &json!("squared")));
}

#[test]
fn workers_and_streaming_read_and_regress_alike() {
    let scratch = Scratch::new();
    let counts = |rows: std::ops::Range<usize>| -> String {
        rows.map(|k| format!("{} 1:{} 2:{}\n", 50 + 3 * (k % 40) + k % 2, k % 40, k % 2)).collect()
    };
    for (of, flags) in [(orders as fn(_) -> _, "--label paid"), (counts, "")] {
        let flags = format!("{flags} --method gd --l2 0.1 --step 1e-9 --steps 3");
        let [all, first, second] = [("all", 0..300), ("first", 0..8), ("second", 8..300)]
            .map(|(name, rows)| scratch.write(name, of(rows)));
        let one = embedded(&all, &flags);
        let many = clustered(&[&first, &second], 2, &flags);
        assert!(one.model.classes().is_empty() && one.model.weights().count() > 1);
        assert_eq!(
            (&many.summary.loss, &many.summary.columns),
            (&one.summary.loss, &one.summary.columns)
        );
        assert!(distance(&one.model, &many.model) < 1e-12);
        assert_eq!(
            distance(&one.model, &embedded(&all, &format!("{flags} --max-memory 1M")).model),
            0.0
        );
    }
}

#[test]
fn a_named_loss_or_class_keeps_numbers_as_classes() {
    let scratch = Scratch::new();
    let data = scratch.write("data.csv", table("x,label", 80, |k| format!("{k},{}", 100 + k % 40)));
    for flags in ["--loss logistic", "--class-weight balanced", "--columns plain"] {
        assert_eq!(
            embedded(&data, &format!("--l2 1 {flags}")).model.classes().len(),
            40,
            "{flags}"
        );
    }
    let labels: Vec<i32> = (100..140).collect();
    let rows = || nagrad::Rows::from_pairs((0..40).map(|k| [(k, 1.0)]));
    let config = nagrad::TrainConfig::builder().l2(1.0).build().unwrap();
    assert_eq!(config.train(&rows().with_classes(&labels)).unwrap().model.classes().len(), 40);
    assert!(config.train(&rows().with_labels(&labels)).unwrap().model.classes().is_empty());
}

#[test]
fn one_blank_does_not_spoil_a_column() {
    let scratch = Scratch::new();
    scratch.write("new.csv", "built,x\n2019,1\n,1\n");
    for (blank, format) in [(7, 2), (usize::MAX, 1)] {
        let built = |k: usize| if k == blank { String::new() } else { (1990 + k % 30).to_string() };
        scratch.write(
            "old.csv",
            table("built,label", 300, |k| format!("{},{}", built(k), 10 * (k % 30))),
        );
        scratch.run("train old.csv --loss squared --l2 1e-6 --tol 1e-9 -o m.json").succeeded();
        let predicted = numbers(&scratch.run("predict m.json new.csv").succeeded());
        // The one row without a year has a weight of its own, which fits its label.
        let of_blank = if blank == 7 { 70.0 } else { 145.0 };
        assert!(
            (predicted[0] - 290.0).abs() < 0.1 && (predicted[1] - of_blank).abs() < 0.1,
            "{predicted:?}"
        );
        assert_eq!(stored(&scratch, "m.json")["format"], format);
    }
}

#[test]
fn rows_that_the_model_does_not_know_are_warned_of() {
    let scratch = Scratch::new();
    let towns =
        |names: [&str; 4]| table("town,label", 200, |k| format!("{},{}", names[k % 4], k % 2));
    scratch.write("old.csv", towns(["Oslo", "Rome", "True", "7"]));
    scratch.write("respelled.csv", towns(["OSLO", "Rome", "TRUE", "7.0"]));
    scratch.write("renamed.csv", towns(["Kristiania", "Rome", "True", "7"]));
    scratch.run("train old.csv --l2 0.01 -o m.json").succeeded();
    let predict = |file: &str| scratch.run(&format!("predict m.json {file} --output score"));
    assert_eq!(predict("respelled.csv").stderr, "");
    assert_eq!(predict("respelled.csv").succeeded(), predict("old.csv").succeeded());
    predict("renamed.csv").failed(0, &["25% of the rows", "\"town\""]);
    scratch.run("eval m.json renamed.csv").failed(0, &["25% of the rows"]);
    scratch.write("old.vw", "1 |a x\n0 |a y\n");
    scratch.write("new.vw", "|b x\n|b y\n|b x\n|a y\n");
    scratch.run("train old.vw --l2 0.01 -o m.json").succeeded();
    predict("new.vw").failed(0, &["75% of the rows"]);
}

#[test]
fn a_column_without_a_weight_is_not_needed() {
    let scratch = Scratch::new();
    scratch.write(
        "old.csv",
        table("x,idle,label", 40, |k| format!("{},{},{}", k % 2, k / 2 % 2, k % 2)),
    );
    scratch.run("train old.csv --l1 0.01 -o m.json").succeeded();
    scratch.write("new.csv", "x,other\n1,a\n0,b\n");
    assert_eq!(scratch.run("predict m.json new.csv").succeeded(), "1\n0\n");
    scratch.write("new.csv", "idle,other\n1,a\n");
    scratch.run("predict m.json new.csv").failed(2, &["no column \"x\""]);
}

#[test]
fn init_keeps_the_models_reading() {
    let scratch = Scratch::new();
    scratch.write("old.csv", orders(0..300).replace(",s", ",").replace(",ize,hop", ",size,shop"));
    scratch.write("few.csv", orders(308..311).replace(",s", ",").replace(",ize,hop", ",size,shop"));
    scratch.run("train old.csv --label paid --categorical shop --l2 0.01 -o old.json").succeeded();
    // These rows alone prove no order of dates, no identifier and no quantity.
    scratch.run("train few.csv --init old.json --method sgd --steps 0 -o new.json").succeeded();
    let [old, new] = ["old", "new"]
        .map(|name| numbers(&scratch.run(&format!("predict {name}.json old.csv")).succeeded()));
    assert_eq!(old, new);
    let kinds = |name| {
        Vec::from_iter(
            scratch.json(name)["columns"].as_array().unwrap().iter().map(|it| it["kind"].clone()),
        )
    };
    assert_eq!(kinds("inspect new.json"), kinds("inspect old.json"));
}

#[test]
fn a_feature_is_ranked_by_its_effect_whatever_its_unit() {
    let scratch = Scratch::new();
    let row = |k: usize| format!("{},{},{}", 1000 * (k % 2), k / 2 % 2, 10 * (k % 2) + k / 2 % 2);
    scratch.write("data.csv", table("grams,count,label", 40, row));
    scratch.run("train data.csv --loss squared --l2 1e-9 --tol 1e-9 -o m.json").succeeded();
    let largest = &scratch.json("inspect m.json")["largest"];
    for (rank, feature, effect) in [(0, "grams", 5.0), (1, "count", 0.5)] {
        assert_eq!(largest[rank]["feature"], feature);
        assert!((largest[rank]["effect"].as_f64().unwrap() - effect).abs() < 1e-3, "{largest}");
    }
    scratch.write(
        "data.svm",
        table("", 40, |k| format!("{} 1:{} 2:{}", 10 * (k % 3) + k % 4, 1000 * (k % 3), k % 4)),
    );
    scratch.run("train data.svm --loss squared -o m.json").succeeded();
    assert_eq!(scratch.json("inspect m.json")["largest"][0]["feature"], "1");
}

#[test]
fn eval_gives_r2_f1_and_the_confusion_matrix() {
    let scratch = Scratch::new();
    let model =
        |head: &str| format!(r#"{{"format": 1, {head}, "outputs": [{{"weights": {{"1": 1}}}}]}}"#);
    scratch.write("m.json", model(r#""loss": "logistic", "classes": ["a", "b"]"#));
    scratch.write("rows", "a 1:-1\na 1:1\na 1:1\nb 1:-1\nb 1:1\nb 1:1\nb 1:1\n");
    let metrics = scratch.json("eval m.json rows");
    assert_eq!(metrics["confusion"], json!([[1, 2], [1, 3]]));
    assert_eq!((&metrics["f1"], &metrics["classes"][0]["f1"]), (&json!(6.0 / 9.0), &json!(0.4)));
    scratch.write("m.json", model(r#""loss": "squared""#));
    scratch.write("rows", "1 1:2\n3 1:3\n5 1:4\n");
    assert_eq!(scratch.json("eval m.json rows")["r2"], 0.75);
}
