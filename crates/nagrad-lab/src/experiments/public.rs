//! The public data sets: finding them, and the few changes that the experiments make to them.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use nagrad_core::{Result, invalid};
use nagrad_data::{LabelUse, ReadOptions, RowSource, ScanOptions, Schema, Share, discover};

use crate::Example;

const LIBSVM: &str = "https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/";
const FARM_ADS: &str = "the UCI Machine Learning Repository, as `Farm Ads`, file farm-ads-vect";

/// The names that a set's file may have: that of the whole set, then that of a subset.
fn files(set: &str) -> Vec<&str> {
    match set {
        "protein" => vec!["protein", "protein_2871"],
        "sector" => vec!["sector.scale"],
        "news20" => vec!["news20", "news20_2000"],
        "covtype" => vec!["covtype", "covtype_15120"],
        "rcv1" => vec!["rcv1_train.binary", "rcv1_1000"],
        "rcv1.t" => vec!["rcv1_test.binary", "rcv1_500.t"],
        _ => vec![set],
    }
}

/// The files of these sets, or one error that names all that are missing.
pub(super) fn find<const N: usize>(folder: Option<&Path>, sets: [&str; N]) -> Result<[PathBuf; N]> {
    let find = |set| {
        files(set).iter().find_map(|file| Some(folder?.join(file)).filter(|path| path.is_file()))
    };
    let found = sets.map(find);
    let missing = sets.iter().zip(&found).filter(|(_, path)| path.is_none()).map(|(&set, _)| {
        format!("\n  {}, from {}", files(set)[0], if set == "farm-ads" { FARM_ADS } else { LIBSVM })
    });
    let missing: String = missing.collect();
    match folder {
        _ if missing.is_empty() => Ok(found.map(Option::unwrap_or_default)),
        Some(folder) => Err(invalid!("{} lacks these data sets:{missing}", folder.display())),
        None => Err(invalid!("give --data with a folder that holds these data sets:{missing}")),
    }
}

/// Reads a set with its classes, in order, labelled -1 and 1 in turn.
pub(super) fn two_classes(path: &Path) -> Result<Vec<Example>> {
    let (mut rows, options) = (Vec::new(), ReadOptions::default());
    for source in discover(&[path.into()])? {
        let schema = Schema::infer(&options, |options| Ok(vec![source.sample(options)?]))?;
        let request = ScanOptions::new(&schema, LabelUse::Number);
        source.scan(
            Share::WHOLE,
            request,
            |_, ()| Ok(()),
            |batch, ()| {
                rows.extend(
                    (0..batch.len()).map(|row| Example {
                        label: batch.target(row),
                        features: batch
                            .entries(row)
                            .map(|at| (batch.ids()[at], batch.values()[at]))
                            .collect(),
                    }),
                );
                Ok(())
            },
        )?;
    }
    let classes: BTreeSet<_> = rows.iter().map(|row| row.label as i64).collect();
    for row in &mut rows {
        row.label = [-1.0, 1.0][classes.range(..row.label as i64).count() % 2];
    }
    Ok(rows)
}

/// Divides each feature by its largest size.
pub(super) fn scale(rows: &mut [Example]) {
    let mut largest = BTreeMap::new();
    for &(id, value) in rows.iter().flat_map(|row| &row.features) {
        let size = largest.entry(id).or_insert(f64::MIN_POSITIVE);
        *size = size.max(value.abs());
    }
    rows.iter_mut().flat_map(|row| &mut row.features).for_each(|(id, value)| *value /= largest[id]);
}

/// Divides each row by its length.
pub(super) fn normalise(rows: &mut [Example]) {
    for Example { features, .. } in rows {
        let length = features.iter().map(|(_, x)| x * x).sum::<f64>().sqrt();
        features.iter_mut().for_each(|(_, x)| *x /= length.max(f64::MIN_POSITIVE));
    }
}

/// Sets every fifth row aside for testing.
pub(super) fn split(rows: Vec<Example>) -> (Vec<Example>, Vec<Example>) {
    let mut number = 0..;
    rows.into_iter().partition(|_| number.next().is_some_and(|number| number % 5 != 4))
}

/// The papers give no radius. This one is alike for all sets: 30 over the rows' root mean square
/// length, to two digits.
pub(super) fn radius(rows: &[Example]) -> f64 {
    let squares: f64 = rows.iter().flat_map(|row| &row.features).map(|(_, x)| x * x).sum();
    let radius = 30.0 / (squares / rows.len() as f64).sqrt();
    format!("{radius:.1e}").parse().unwrap_or(radius)
}
