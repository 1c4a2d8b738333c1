//! Parquet files, which must read as their twins in text do.

use std::fs;
use std::path::Path;

use nagrad_core::{Error, Result, Rows};
use nagrad_data::{Format, LoadOptions, ReadOptions, RowSource, Share, Tally, discover};
use parquet::basic::Encoding;
use parquet::file::metadata::{KeyValue, ParquetMetaDataReader};
use parquet::file::properties::{WriterProperties, WriterPropertiesBuilder, WriterVersion};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use crate::parquet_writer::Table;
use crate::{Files, assert_invalid, assert_refused, classes, read, read_with, show};

fn labelled(labels: &str) -> Table {
    Table::default().column("int64 label", labels)
}

fn ignoring(columns: &str) -> ReadOptions {
    ReadOptions {
        ignore: columns.split_terminator(',').map(Into::into).collect(),
        ..ReadOptions::default()
    }
}

fn noting(key: &str, note: &str) -> WriterPropertiesBuilder {
    WriterProperties::builder()
        .set_key_value_metadata(Some(vec![KeyValue::new(key.into(), note.to_owned())]))
}

/// Files at these paths in one folder.
fn folder(files: &[(&str, Vec<u8>)]) -> Files {
    let folder = tempfile::tempdir().unwrap();
    for (name, content) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }
    Files { sources: discover(&[folder.path().into()]).unwrap(), _folder: folder }
}

/// Pages of a few rows, in each version and family of encodings.
fn encodings() -> [WriterPropertiesBuilder; 4] {
    let small =
        || WriterProperties::builder().set_data_page_row_count_limit(7).set_write_batch_size(5);
    let plain = || small().set_dictionary_enabled(false);
    [
        small().set_dictionary_page_size_limit(200),
        plain(),
        plain().set_writer_version(WriterVersion::PARQUET_2_0),
        plain()
            .set_column_encoding("town".into(), Encoding::DELTA_LENGTH_BYTE_ARRAY)
            .set_column_encoding("x".into(), Encoding::BYTE_STREAM_SPLIT),
    ]
}

/// A table of every shape of column, and the rows that it must give.
fn mixed(rows: usize) -> (Table, Vec<String>) {
    let mut random = Pcg64::seed_from_u64(1);
    let (mut columns, mut expected) = ([const { Vec::new() }; 6], Vec::new());
    for row in 0..rows {
        let mut entries = |most| {
            let keys = Vec::from_iter((0..most).filter(|_| random.random_bool(0.4)));
            Vec::from_iter(
                keys.into_iter().map(|key| format!("{key}:{}", random.random_range(1..99))),
            )
        };
        let (vector, map, length) = (entries(40), entries(3), entries(4).len());
        let town = ["Oslo", "Osaka", "_"][row % 3];
        let list = if row % 5 == 0 { "_".into() } else { "2 ".repeat(length) };
        let mut features = vec![format!("x:{}", row + 1)];
        features.extend((town != "_").then(|| format!("town={town}:1")));
        features.extend(vector.iter().map(|entry| format!("v={entry}")));
        features.extend(map.iter().map(|entry| format!("m={entry}")));
        features.extend((0..length).filter(|_| list != "_").map(|at| format!("l={at}:2")));
        features.sort();
        expected.push(format!("{} {}", row % 2, features.join(" ")));
        let cells = [
            (row % 2).to_string(),
            (row + 1).to_string(),
            town.into(),
            vector.join(" "),
            map.join(" "),
            list,
        ];
        columns.iter_mut().zip(cells).for_each(|(column, cell)| column.push(cell));
    }
    let [label, x, town, vector, map, list] = columns.map(|cells| cells.join(","));
    let table = labelled(&label).column("double x", &x).column("binary town (STRING)", &town);
    (table.vectors("v", &vector).maps("m", &map).lists("l", "float element", &list), expected)
}

#[test]
fn every_type_of_single_value_reads_as_in_csv() {
    let int96 = (2_460_370_i128 << 64) + 3_600_000_000_000;
    let typed = Table::default()
        .column("boolean label", "true,false,true,_")
        .column("double x", "0.5,NaN,_,2")
        .column("float y", "0.25,1,2,3")
        .column("int32 count (UINT_32)", "4294967295,1,2,3")
        .column("int64 big_id (UINT_64)", "18446744073709551615,1,18446744073709551615,1")
        .column("int32 money (DECIMAL(5,2))", "125,-350,_,0")
        .column("fixed_len_byte_array(16) exact (DECIMAL(38,20))", "-110000000000000000000,1,0,0")
        .column("fixed_len_byte_array(16) key (UUID)", "255,255,1,1")
        .column("binary town (STRING)", " Oslo,NA,,Bern")
        .column("binary price (STRING)", "$5,$6.50,-,$7")
        .column("int32 day (DATE)", "19782,_,-1,0")
        .column("int64 when (TIMESTAMP(NANOS,true))", "-500000000,3600000000000,0,0")
        .column("int96 old", &format!("{int96},_,{int96},_"))
        .column("int32 clock (TIME_MILLIS)", "0,65130000,7200000,0");
    let text = Files::new(&["label,x,y,count,big_id,money,exact,key,town,price,day,when,old,clock
true,0.5,0.25,4294967295,18446744073709551615,1.25,-1.1,00000000-0000-0000-0000-0000000000ff,Oslo,$5,2024-02-29,1969-12-31 23:59:59.5,2024-02-29 01:00,00:00
false,NaN,1,1,1,-3.50,1e-20,00000000-0000-0000-0000-0000000000ff,NA,$6.50,,1970-01-01 01:00,,18:05:30
true,,2,2,18446744073709551615,,0,00000000-0000-0000-0000-000000000001,,-,1969-12-31,1970-01-01,2024-02-29 01:00,02:00
,2,3,3,1,0,0,00000000-0000-0000-0000-000000000001,Bern,$7,1970-01-01,1970-01-01,,00:00
"]);
    let (typed, options) = (Files::new(&[typed.file(3)]), ReadOptions::default());
    let schema = typed.schema(&options).unwrap();
    assert_eq!((&schema, schema.columns.len()), (&text.schema(&options).unwrap(), 13));
    assert_eq!(show(&typed.load(&options).unwrap()), show(&text.load(&options).unwrap()));
}

#[test]
fn a_lone_vector_reads_as_libsvm() {
    let file = labelled("1,0,1,0,1").vectors("features", "0:1.5 6:2,1 0 3,,_,4:1 2:1 4:2").file(2);
    assert_eq!(
        Files::new(&[&file]).schema(&ReadOptions::default()).unwrap().format,
        Format::Libsvm
    );
    assert_eq!(read(file), read("1 1:1.5 7:2\n0 1:1 3:3\n1\n0\n1 3:1 5:3\n"));
}

#[test]
fn spark_names_the_elements_and_pandas_its_index() {
    let named = |label, vector, [a, b]: [&str; 2]| {
        let attributes = format!(
            r#"{{"binary": [{{"idx": 1, "name": "{b}"}}], "numeric": [{{"idx": 0, "name": "{a}"}}]}}"#
        );
        let note = format!(
            r#"{{"fields": [{{"name": "v", "metadata": {{"ml_attr": {{"attrs": {attributes}}}}}}}]}}"#
        );
        labelled(label)
            .vectors("v", vector)
            .file_with(9, noting("org.apache.spark.sql.parquet.row.metadata", &note))
    };
    let unnamed = labelled("1").vectors("v", "5 6").file(9);
    let files = Files::new(&[
        named("0", "1 2", ["age", "job"]),
        named("1", "3 4", ["job", "age"]),
        unnamed,
    ]);
    let rows = show(&files.load(&ReadOptions::default()).unwrap());
    assert_eq!(rows, ["0 v=age:1 v=job:2", "1 v=age:4 v=job:3", "1 v=age:5 v=job:6"]);

    let table = labelled("0").column("double x", "2");
    let indexed = table
        .clone()
        .column("int64 n", "7")
        .file_with(9, noting("pandas", r#"{"index_columns": ["n"]}"#));
    assert_eq!(
        show(&Files::new(&[&table.file(9), &indexed]).load(&ReadOptions::default()).unwrap()),
        ["0 x:2"; 2]
    );
    assert_eq!(
        read_with(indexed, &ReadOptions { numeric: vec!["n".into()], ..ReadOptions::default() }),
        ["0 n:7 x:2"]
    );
}

#[test]
fn folders_give_columns_unless_they_are_the_same_for_all_files() {
    let file = Table::default().column("double x", "2").file(9);
    let files = folder(&[
        ("split=train/label=0.0/town=a%20b%2Fc/0", file.clone()),
        ("split=train/label=1.0/town=__HIVE_DEFAULT_PARTITION__/0", file),
    ]);
    assert_eq!(
        show(&files.load(&ReadOptions::default()).unwrap()),
        ["0.0 town=a b/c:1 x:2", "1.0 x:2"]
    );
    let [first, second] = [0, 1].map(|at| RowSource::fingerprint(&files.sources[at]).unwrap());
    assert_ne!(first, second);
}

#[test]
fn shares_add_up_to_the_file_in_every_encoding() {
    let (table, expected) = mixed(100);
    let options = LoadOptions { fingerprints: true, ..classes() };
    for (properties, group_rows) in encodings().into_iter().zip([100, 9, 60, 40]) {
        let files = Files::new(&[table.file_with(group_rows, properties)]);
        let schema = files.schema(&ReadOptions::default()).unwrap();
        let whole = files.load_share(&schema, Share::WHOLE, &options).unwrap();
        assert_eq!(show(&whole), expected);
        for of in [2, 3, 7] {
            let (mut rows, mut tally) = (Vec::new(), Tally::default());
            for index in 0..of {
                let part = files.load_share(&schema, Share { index, of }, &options).unwrap();
                assert!((1..=200 / of as usize).contains(&part.count()), "{index} of {of}");
                rows.extend(show(&part));
                tally.add(&part.tallies()[0]);
            }
            assert_eq!((&rows, &tally), (&expected, &whole.tallies()[0]));
        }
    }
}

#[test]
fn other_columns_and_other_shares_are_never_read() {
    let (table, expected) = mixed(100);
    let mut file = table.column("double spare", &["1"; 100].join(",")).file(25);
    let metadata =
        ParquetMetaDataReader::new().parse_and_finish(&bytes::Bytes::from(file.clone())).unwrap();
    for (index, group) in metadata.row_groups().iter().enumerate() {
        for chunk in
            group.columns().iter().filter(|it| index >= 2 || it.column_descr().name() == "spare")
        {
            let (start, length) = chunk.byte_range();
            file[start as usize..][..length as usize].fill(0xFF);
        }
    }
    let (files, half) = (Files::new(&[file]), |index| Share { index, of: 2 });
    let sample = |options: &_| {
        Ok(vec![nagrad_data::SchemaSample::of_share(&files.sources[0], half(0), options)?])
    };
    let schema = nagrad_data::Schema::infer(&ignoring("spare"), sample).unwrap();
    assert_eq!(show(&files.load_share(&schema, half(0), &classes()).unwrap()), expected[..50]);
    assert_invalid(
        files.load_share(&schema, half(1), &classes()),
        &["column \"label\"", "damaged"],
    );
}

#[test]
fn what_cannot_be_read_is_refused_by_its_cause() {
    let table = || labelled("0,1");
    let tags =
        table().column("double x", "1,2").lists("tags", "binary element (STRING)", "a b,c").file(9);
    assert_refused(&tags, &["column \"tags\"", "list<string>", "--ignore"]);
    assert_eq!(read_with(&tags, &ignoring("tags")), ["0 x:1", "1 x:2"]);
    assert_refused(&tags[..tags.len() - 1], &["cut short"]);
    assert_refused(
        table().column("binary photo", "a,b").file(9),
        &["column \"photo\"", "binary", "--ignore"],
    );
    assert_refused(
        table().vectors("v", "1,0:inf").file(1),
        &["row 1, column \"v\"", "beyond the limit"],
    );
    assert_refused(
        Table::default().vectors("label", "1,2").file(9),
        &["column \"label\"", "lists"],
    );
    let (list, single) =
        (table().vectors("v", "1,2").file(9), table().column("double v", "1,2").file(9));
    assert_invalid(
        Files::new(&[&single, &list]).load(&ReadOptions::default()),
        &["\"v\" is a single value"],
    );
    assert_invalid(
        Files::new(&[&list[..], b"1 2:3\n"]).load(&ReadOptions::default()),
        &["like Parquet", "like LIBSVM"],
    );
    assert_eq!(read("PAR1,label\n2,1\n"), ["1 PAR1:2"]);
}

/// Damages the first file in so many ways, and counts those that are refused. None may panic, hang
/// or pass for a fault of the disk.
fn refusals(files: &Files, options: &ReadOptions, seed: u64, rounds: usize) -> usize {
    let file = fs::read(files.sources[0].path()).unwrap();
    let mut random = Pcg64::seed_from_u64(seed);
    let is_refused = |_: &usize| {
        let mut file = file.to_vec();
        for _ in 0..random.random_range(1..3) {
            let at = random.random_range(0..file.len() - 5);
            match random.random_range(0..4) {
                0 => file[at] ^= 1 << random.random_range(0..8),
                1 => file[at] = random.random(),
                2 => file[at] = random.random_range(0..20),
                // The largest count that a header can have.
                _ => file[at..at + 5].copy_from_slice(&[0xFE, 0xFF, 0xFF, 0xFF, 0x0F]),
            }
        }
        fs::write(files.sources[0].path(), &file).unwrap();
        let read = || -> Result<_> {
            let schema = files.schema(options)?;
            files.load_share(&schema, Share { index: 1, of: 3 }, &classes())?;
            files.load_share(&schema, Share::WHOLE, &classes())
        };
        read().inspect_err(|error| assert!(matches!(error, Error::Invalid(_)), "{error}")).is_err()
    };
    (0..rounds).filter(is_refused).count()
}

#[test]
fn damage_is_an_error_and_never_a_panic() {
    for (seed, properties) in (0..).zip(encodings()) {
        let files = Files::new(&[mixed(12).0.file_with(12, properties)]);
        assert!((100..500).contains(&refusals(&files, &ReadOptions::default(), seed, 500)));
    }
}

#[test]
fn a_count_within_a_page_is_not_trusted() {
    let long = "a".repeat(20);
    let table = labelled("0,1").column("binary town (STRING)", &format!("{long},b{long}"));
    let [.., properties, _] = encodings();
    let file = table.file_with(9, properties);
    // Blocks of 128 in 4 parts, and then the count: of the prefixes' lengths, and of the suffixes'.
    let runs =
        Vec::from_iter((0..file.len()).filter(|&at| file[at..].starts_with(&[0x80, 1, 4, 2])));
    assert_eq!(runs.len(), 2);
    for at in runs {
        let mut file = file.clone();
        file[at + 3..at + 10].copy_from_slice(&[0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0x7F, 0]);
        assert_refused(file, &["column \"town\"", "too many values"]);
    }
}

mod public_data {
    use super::*;

    const VECTORS: &[&str] = &["1 1:1 4:2.5", "0 2:1 5:-1", "1", "0 1:1 2:2 3:3 4:4 5:5"];
    const PARTS: &[&str] = &[
        "1 city=Zürich:1 x:2",
        "0 city=Zürich:1 x:-1",
        "0 x:0.5 x=missing:1",
        "1 city=a b/c=d:1 x:0.5",
    ];

    /// Each sample, the column that it is refused for, and features that each of its rows has.
    const SAMPLES: [(&str, &str, &[&str]); 15] = [
        (
            "duckdb.parquet",
            "gap",
            &[
                "0 bag=a:1 big:1.25 cat=a:1 city=c0:1 emb=1:2 money:1.25 when:19723.5",
                "1 x=missing:1",
                "0 x=missing:1",
                "1 id=00000000-0000-0000-0000-000000000001:1",
            ],
        ),
        ("duckdb_partitioned", "", PARTS),
        (
            "pandas.parquet",
            "tags",
            &[
                "1 bag=a:1 day:19723 flag=true:1 half:1 when_tz:19723.5",
                "0 bag=b:2 count=missing:1 emb=1:4 money:-3.5",
                "1 cat=a:1 money=missing:1",
                "0 x:-1",
            ],
        ),
        ("pandas_filtered_index.parquet", "", &["1 city=Oslo:1 x:0.5", "0 x=missing:1", "0 x:-1"]),
        (
            "pandas_named_index.parquet",
            "",
            &["1 city=Oslo:1 x:0.5", "0 x=missing:1", "1 x:2", "0 x:-1"],
        ),
        ("pandas_partitioned", "", PARTS),
        (
            "polars.parquet",
            "",
            &[
                "1 enum=a:1 fixed=1:2 hash:18446744000000000000",
                "0 emb=0:3 money:-3.5 x=missing:1",
                "1 when:19725.5 x=missing:1",
                "0 hash:2 x:-1",
            ],
        ),
        ("polars_partitioned", "", PARTS),
        (
            "pyarrow_int96_map_v2.parquet",
            "",
            &[
                "1 bag=a:1 when:19723.5",
                "0 when=Tuesday:1",
                "1 when=12:00:1",
                "0 bag=b:2 when:19726.5",
            ],
        ),
        (
            "spark_assembled",
            "",
            &["1 features=age:30 features=jobs_a:1", "0 features=age:40 features=jobs_b:1", "1"],
        ),
        (
            "spark_by_label",
            "",
            &["0.0 2:1 5:-1", "0.0 1:1 2:2 3:3 4:4 5:5", "1.0 1:1 4:2.5", "1.0"],
        ),
        (
            "spark_partitioned",
            "",
            &[
                "0 day:1 features=4:-1",
                "1 city=a b/c=d:1 features=3:2.5",
                "0 day:10 features=4:5",
                "1 city=Zürich:1 day:2",
            ],
        ),
        (
            "spark_types",
            "",
            &["1 bag=a:1 d18:1.25 d38:1.25 d:19723 emb=0:1 money:1.25 ntz:19723.5 ts:19723.5"],
        ),
        ("spark_vectors", "", VECTORS),
        ("spark_vectors_legacy", "", VECTORS),
    ];

    #[test]
    #[ignore = "needs NAGRAD_DATA"]
    fn every_writers_sample_gives_its_rows_or_is_refused_by_its_cause() {
        let mut files = Files { sources: Vec::new(), _folder: unpacked() };
        let mut load = |name: &str, options: &ReadOptions| {
            files.sources = discover(&[files._folder.path().join(name)])?;
            files.load(options)
        };
        for (name, refused, expected) in SAMPLES {
            if !refused.is_empty() {
                assert_invalid(
                    load(name, &ignoring("")),
                    &[&format!("column {refused:?}"), "--ignore"],
                );
            }
            let rows = show(&load(name, &ignoring(refused)).unwrap());
            assert_eq!(rows.len(), expected.len(), "{name}");
            for (row, expected) in rows.iter().zip(expected) {
                let mut words = row.split(' ');
                assert!(
                    expected.split(' ').all(|word| words.any(|own| own == word)),
                    "{name}: {row}"
                );
            }
        }
        for (name, cause) in [
            ("pyarrow_empty.parquet", "no rows"),
            ("spark_empty", "no rows"),
            ("pandas.feather", "Feather"),
            ("polars.arrow", "Arrow"),
        ] {
            assert_invalid(load(name, &ignoring("")), &[cause]);
        }
    }

    #[test]
    #[ignore = "needs NAGRAD_DATA"]
    fn damage_to_the_samples_never_panics() {
        let mut files = Files { sources: Vec::new(), _folder: unpacked() };
        let mut count = |name: &str, ignored: &str, seed| {
            files.sources = discover(&[files._folder.path().join(name)]).unwrap();
            files.sources.truncate(1);
            refusals(&files, &ignoring(ignored), seed, 2000)
        };
        for (seed, (name, refused, _)) in (0..).zip(SAMPLES) {
            assert!((200..2000).contains(&count(name, refused, seed)), "{name}");
        }
        for name in ["pyarrow_empty.parquet", "spark_empty"] {
            assert_eq!(count(name, "", 0), 2000, "{name}");
        }
    }

    fn unpacked() -> tempfile::TempDir {
        let (folder, data) =
            (tempfile::tempdir().unwrap(), std::env::var_os("NAGRAD_DATA").unwrap());
        let mut tar = std::process::Command::new("tar");
        tar.arg("xzf").arg(Path::new(&data).join("parquet.tar.gz")).arg("-C").arg(folder.path());
        assert!(tar.status().unwrap().success());
        folder
    }
}
