//! Stands for the `parquet` module in a build without that feature.

use nagrad_core::{Place, Result, invalid};

use crate::options::ReadOptions;
use crate::scan::ScanOptions;
use crate::source::{Fingerprint, Share, Source};
use crate::tally::Tally;
use crate::transform::SchemaSample;

fn refuse<T>(source: &Source) -> Result<T> {
    let cause =
        invalid!("this is a Parquet file, and nagrad was built without its `parquet` feature");
    Err(cause.at(Place::new(source.name())))
}

pub(super) fn fingerprint(source: &Source) -> Result<Fingerprint> {
    refuse(source)
}

pub(super) fn sample(source: &Source, _: Share, _: &ReadOptions) -> Result<SchemaSample> {
    refuse(source)
}

pub(super) fn scan<P, C>(
    source: &Source,
    _: Share,
    _: ScanOptions<'_>,
    _: P,
    _: C,
) -> Result<Tally> {
    refuse(source)
}
