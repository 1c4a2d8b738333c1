//! Data frames in memory, which must read as their twins in CSV do.

use std::sync::Arc;

use arrow_array::builder::{Float64Builder, MapBuilder, StringBuilder};
use arrow_array::types::{Float32Type, Int8Type, Int32Type};
use arrow_array::*;
use nagrad_core::Result;
use nagrad_data::{ArrowRows, Format, ReadOptions, RowSource, Schema, Share, load};

use crate::{Files, assert_invalid, classes, show};

fn batch<const N: usize>(columns: [(&str, ArrayRef); N]) -> RecordBatch {
    RecordBatch::try_from_iter(columns).unwrap()
}

/// The frame comes in several batches, of which one is empty and two are slices.
fn frame<const N: usize>(columns: [(&str, ArrayRef); N]) -> ArrowRows {
    let all = batch(columns);
    let parts = vec![all.slice(0, 1), all.slice(1, 0), all.slice(1, all.num_rows() - 1)];
    ArrowRows::new(all.schema(), parts).unwrap()
}

fn read(rows: &ArrowRows, options: &ReadOptions) -> Result<(Schema, Vec<String>)> {
    let schema = Schema::infer(options, |options| Ok(vec![rows.sample(options)?]))?;
    let data = load(&[(rows.clone(), Share::WHOLE)], &schema, &classes())?;
    Ok((schema, show(&data)))
}

fn rows(frame: &ArrowRows) -> Vec<String> {
    read(frame, &ReadOptions::default()).unwrap().1
}

fn lists(lists: [Option<Vec<Option<f32>>>; 3]) -> ArrayRef {
    Arc::new(LargeListArray::from_iter_primitive::<Float32Type, _, _>(lists))
}

#[test]
fn every_type_of_single_value_reads_as_in_csv() {
    let words = [Some("Oslo"), None, Some("NA"), Some(" Bern ")];
    let money = Decimal128Array::from(vec![Some(125), Some(-350), None, Some(0)]);
    let typed = frame([
        ("label", Arc::new(BooleanArray::from(vec![Some(true), Some(false), Some(true), None]))),
        ("x", Arc::new(Float64Array::from(vec![Some(0.5), Some(f64::NAN), None, Some(2.0)]))),
        ("small", Arc::new(Int8Array::from(vec![-1, 99, 3, 4]))),
        ("big_id", Arc::new(UInt64Array::from(vec![u64::MAX, 1, u64::MAX, 1]))),
        ("money", Arc::new(money.with_precision_and_scale(5, 2).unwrap())),
        ("a", Arc::new(StringArray::from_iter(words))),
        ("b", Arc::new(LargeStringArray::from(vec!["$5", "$1,200", "", "$7"]))),
        ("c", Arc::new(StringViewArray::from(vec![" Bern ", "a rather long name", " Bern ", "x"]))),
        ("d", Arc::new(DictionaryArray::<Int8Type>::from_iter(words))),
        ("day", Arc::new(Date32Array::from(vec![Some(19_782), None, Some(-1), Some(0)]))),
        ("when", Arc::new(TimestampMillisecondArray::from(vec![-500, 3_600_000, 0, 0]))),
        ("clock", Arc::new(Time32SecondArray::from(vec![0, 65_130, 7200, 0]))),
        ("nothing", Arc::new(NullArray::new(4))),
    ]);
    let text = Files::new(&["label,x,small,big_id,money,a,b,c,d,day,when,clock,nothing
true,0.5,-1,18446744073709551615,1.25,Oslo,$5,Bern,Oslo,2024-02-29,1969-12-31 23:59:59.5,00:00,
false,NaN,99,1,-3.50,,\"$1,200\",a rather long name,,,1970-01-01 01:00,18:05:30,
true,,3,18446744073709551615,,NA,,Bern,NA,1969-12-31,1970-01-01,02:00,
,2,4,1,0,Bern,$7,x,Bern,1970-01-01,1970-01-01,00:00,
"]);
    let options = ReadOptions { missing: vec!["99".into()], ..ReadOptions::default() };
    let (schema, rows) = read(&typed, &options).unwrap();
    assert_eq!(schema, text.schema(&options).unwrap());
    assert_eq!(rows, show(&text.load(&options).unwrap()));
    assert_eq!((rows.len(), schema.columns.len()), (3, 11));
}

#[test]
fn labels_and_weights_may_come_apart_whatever_the_frame_calls_its_columns() {
    let bare = frame([("label", Arc::new(Int32Array::from(vec![1, 2, 6])))]);
    let given = bare.clone().with_classes(&["NA", "Total", "NA"]).with_weights(&[1.0, 2.0, 1.0]);
    let (schema, shown) = read(&given, &ReadOptions::default()).unwrap();
    assert_eq!(shown, ["NA label:1", "Total*2 label:2", "NA label:6"]);
    assert_eq!(schema.columns[0].mean, 2.75);
    assert_eq!(rows(&bare.clone().with_labels(&[0.0, 1.0, 0.0]))[1], "1 label:2");
    assert_ne!(given.fingerprint(), given.clone().with_weights(&[2.0, 1.0, 1.0]).fingerprint());
    assert_invalid(
        read(&bare.with_labels(&[0.0]), &ReadOptions::default()),
        &["1 labels for 3 rows"],
    );
}

#[test]
fn lists_maps_and_structs_of_numbers_are_features() {
    let emb =
        lists([Some(vec![Some(1.0), Some(0.0), Some(3.0)]), None, Some(vec![None, Some(2.0)])]);
    let mut bag = MapBuilder::new(None, StringBuilder::new(), Float64Builder::new());
    for entries in [&[("a", 1.0), ("b", 2.0), ("a", 3.0)][..], &[], &[("c", 0.5)]] {
        entries.iter().for_each(|&(key, _)| bag.keys().append_value(key));
        entries.iter().for_each(|&(_, value)| bag.values().append_value(value));
        bag.append(true).unwrap();
    }
    let size =
        StructArray::from(batch([("w", Arc::new(Int32Array::from(vec![None, Some(4), None])))]));
    let all =
        frame([("emb", emb.clone()), ("bag", Arc::new(bag.finish())), ("size", Arc::new(size))]);
    assert_eq!(
        rows(&all.with_labels(&[0, 1, 0])),
        ["0 bag=a:4 bag=b:2 emb=0:1 emb=2:3", "1 size=w:4", "0 bag=c:0.5 emb=1:2"]
    );
    let (schema, alone) =
        read(&frame([("emb", emb)]).with_labels(&[0, 1, 0]), &ReadOptions::default()).unwrap();
    assert_eq!((schema.format, alone), (Format::Libsvm, crate::read("0 1:1 3:3\n1\n0 2:2\n")));
}

#[test]
fn a_sparse_vector_is_checked() {
    let vectors = |last: Vec<Option<i32>>| {
        let indices = ListArray::from_iter_primitive::<Int32Type, _, _>([
            Some(vec![Some(7)]),
            None,
            Some(last),
        ]);
        let values =
            lists([Some(vec![Some(1.0)]), Some(vec![Some(2.0)]), Some(vec![Some(3.0), Some(4.0)])]);
        let vectors =
            StructArray::from(batch([("indices", Arc::new(indices)), ("values", values)]));
        read(&frame([("v", Arc::new(vectors))]).with_labels(&[0, 1, 0]), &ReadOptions::default())
    };
    assert_eq!(vectors(vec![Some(5), Some(5)]).unwrap().1, ["0 8:1", "1 1:2", "0 6:7"]);
    assert_invalid(vectors(vec![Some(5)]), &["row 2, column \"v\"", "1 indices for 2 values"]);
    assert_invalid(vectors(vec![Some(-1), Some(5)]), &["row 2", "negative"]);
}

#[test]
fn an_unsupported_column_is_refused_until_it_is_ignored() {
    let table = frame([
        ("label", Arc::new(Int32Array::from(vec![0, 1]))),
        ("x", Arc::new(Float32Array::from(vec![1.5, 2.5]))),
        ("photo", Arc::new(BinaryArray::from_iter_values([b"a", b"b"]))),
    ]);
    assert_invalid(
        read(&table, &ReadOptions::default()),
        &["column \"photo\"", "Binary", "--ignore"],
    );
    let ignoring = ReadOptions { ignore: vec!["photo".into()], ..ReadOptions::default() };
    assert_eq!(read(&table, &ignoring).unwrap().1, ["0 x:1.5", "1 x:2.5"]);
}

#[test]
fn a_row_of_totals_is_skipped_though_an_identifier_says_so() {
    let names = (0..60).map(|row| if row == 59 { "Total".into() } else { format!("n{row}") });
    let table = frame([
        ("label", Arc::new(Int32Array::from_iter_values((0..60).map(|row| row % 2)))),
        ("name", Arc::new(StringArray::from_iter_values(names))),
    ]);
    let (schema, rows) = read(&table, &ReadOptions::default()).unwrap();
    assert_eq!((schema.columns.len(), rows.len()), (0, 59));
}
