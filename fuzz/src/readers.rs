//! Any file gives sound rows, or an error that blames the file.

use std::collections::BTreeSet;

use nagrad_core::{Error, Result, Rows};
use nagrad_data::{
    Dataset, Format, LabelUse, LoadOptions, ReadOptions, RowSource, ScanOptions, Schema,
    SchemaSample, Share, Tally, discover, load,
};

/// Says whether the input was read. Its first byte picks the flags, and the rest is the file.
pub(crate) fn check(bytes: &[u8]) -> bool {
    let Some((&flags, content)) = bytes.split_first() else { return false };
    let data = match read(flags, content) {
        Ok(data) => data,
        Err(Error::Invalid(_)) => return false,
        Err(other) => panic!("{other}"),
    };
    for index in 0..data.block_lengths().len() {
        for row in data.block(index).unwrap().rows() {
            let distinct: BTreeSet<_> = row.slots.iter().collect();
            assert_eq!(distinct.len(), row.slots.len());
            assert!(row.slots.iter().all(|&slot| (slot as usize) < data.features()));
            assert!(row.values.iter().all(|value| value.is_finite()));
            assert!(row.target.is_finite() && row.weight.is_finite() && row.weight >= 0.0);
        }
    }
    true
}

fn read(flags: u8, content: &[u8]) -> Result<Dataset> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, content).unwrap();
    let source = discover(&[file.path().into()])?.remove(0);
    let has = |bit: u8| flags >> bit & 1 == 1;
    let mut options = ReadOptions {
        format: [None, Some(Format::Libsvm), Some(Format::Csv), Some(Format::Vw)]
            [usize::from(flags % 4)],
        hash_bits: has(2).then_some(3),
        weight_column: has(3).then(|| "w".into()),
        label: has(4).then(|| "1".into()),
        ..ReadOptions::default()
    };
    options.dialect.no_header = has(4);
    options.dialect.encoding = has(5).then(|| "gbk".into());
    let schema = Schema::infer(&options, |options| Ok(vec![SchemaSample::of(&source, options)?]))?;
    let asked = ScanOptions::new(&schema, LabelUse::Ignore);
    let records = source.scan(Share::WHOLE, asked, |_, ()| Ok(()), |_, ()| Ok(()));
    let classes = !has(6);
    let max_memory = has(7).then_some(1 << 20);
    let options = LoadOptions { classes, max_memory, fingerprints: true, ..LoadOptions::default() };
    let read = |share| load(&[(source.clone(), share)], &schema, &options);
    let mut data = read(Share::WHOLE)?;

    // Every record is trained on or skipped, by just one share, and gets one prediction.
    let (whole, mut halves) = (&data.tallies()[0], Tally::default());
    for index in 0..2 {
        halves.add(&read(Share { index, of: 2 }).unwrap().tallies()[0]);
    }
    assert_eq!(whole, &halves);
    assert_eq!(
        (whole.rows, whole.fingerprint),
        (data.count() as u64, RowSource::fingerprint(&source).ok())
    );
    let all = |tally: &Tally| tally.rows + tally.skipped.values().map(|it| it.rows).sum::<u64>();
    records.inspect(|records| assert_eq!(all(records), all(whole)))?;
    if classes {
        data.classify(&data.labels().classes(Some(&"balanced".parse()?))?)?;
    }
    Ok(data)
}
