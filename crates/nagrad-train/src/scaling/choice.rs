//! Which columns are centred, and whether they are scaled.

use std::collections::BTreeMap;

use nagrad_auto::Choose;
use nagrad_core::{DataStats, Result};
use nagrad_data::{FeatureColumns, Format, Names, Scale, Schema, Vocabulary};

use super::Scaling;
use super::spread::{self, Ask, Extent};
use super::survey::{Findings, Survey};
use crate::Job;

/// Data is like text if it has this many columns with values, and ten for each value in a row.
const WIDE: usize = 100;
/// Such data is on one scale unless one row in twenty has a value 2⁸ times the usual size.
const OUT_OF_SCALE: (u64, usize) = (20, 8);
/// Where nothing is scaled, a column is centred only if it lies this many spreads from zero.
const FAR: f64 = 4.0;
/// A spread below this share of the centre is lost when a raw value is multiplied by its weight.
const LEAST_SPREAD: f64 = 1e-12;

/// Decides on the scaling of all the workers' rows. `ask` gives each worker's answer to a survey.
/// A run that resumes keeps the one that it `saved`.
pub fn agree_scaling(
    job: &Job,
    saved: Option<Scaling>,
    schema: &Schema,
    profile: &DataStats,
    ask: &mut dyn FnMut(&Survey) -> Result<Vec<Findings>>,
) -> Result<Scaling> {
    if let Some(saved) = saved {
        return Ok(saved);
    }
    let chooses = job.choice() != Choose::Nothing;
    let (features, on_one_scale) = if job.standardize != Some(true) && !chooses {
        let far = if job.centres() { ask(&Survey::Far)? } else { Vec::new() };
        (union(&far), true)
    } else if schema.format == Format::Csv {
        let mut ids = schema.quantities();
        if schema.columns.iter().any(|column| column.kind.is_collection()) {
            ids.extend(elements(schema, valued_columns(job, profile, ask)?.0));
        }
        ids.sort();
        ids.dedup();
        (union(&ask(&Survey::Among(ids))?), false)
    } else {
        valued_columns(job, profile, ask)?
    };
    let standardized = job.standardize.unwrap_or(!on_one_scale && !features.ids.is_empty());
    let extents = spread::measure(ask, &features.ids)?;
    let scales = extents.into_iter().map(|extent| scale(extent, standardized, job.intercept));
    let kept: Vec<_> = scales.enumerate().filter(|&(_, scale)| scale != Scale::NONE).collect();
    Ok(Scaling {
        standardized,
        features: crate::select(&features, kept.iter().map(|&(place, _)| place)),
        scales: kept.into_iter().map(|(_, scale)| scale).collect(),
    })
}

/// Those of a table's features that are, or if they are hashed may be, of its vectors and maps.
fn elements(schema: &Schema, Vocabulary { mut ids, names }: Vocabulary) -> Vec<u64> {
    let (columns, mut names) = (FeatureColumns::new(schema), names.iter().flat_map(Names::iter));
    let is_element = |name: &str| columns.find(name).is_some_and(|(it, _)| it.kind.is_collection());
    ids.retain(|_| names.next().is_none_or(is_element));
    ids
}

/// The columns that are more than indicators, unless they are better left alone, and whether that
/// is so. The sizes of a text's values say how much each word tells, which scaling would undo.
fn valued_columns(job: &Job, profile: &DataStats, ask: Ask) -> Result<(Vocabulary, bool)> {
    let wide = WIDE.max((10.0 * profile.values_per_row()) as usize);
    let found = ask(&Survey::Valued(wide))?;
    let features = union(&found);
    if features.ids.len() < wide {
        return Ok((features, false));
    }
    let count = |size: usize| found.iter().filter_map(|it| it.sizes.get(size)).sum::<u64>();
    let at_least = |size: usize| (size..256).map(count).sum::<u64>();
    let median = (0..256).rfind(|&size| 2 * at_least(size) >= at_least(0)).unwrap_or(0);
    let mixed = OUT_OF_SCALE.0 * at_least(median + OUT_OF_SCALE.1) >= profile.rows;
    match mixed || job.standardize == Some(true) {
        true => Ok((union(&ask(&Survey::Valued(usize::MAX))?), false)),
        false => Ok((Vocabulary::default(), true)),
    }
}

/// The features that any worker listed, in the order of their ids.
fn union(found: &[Findings]) -> Vocabulary {
    let mut all = BTreeMap::new();
    for Vocabulary { ids, names } in found.iter().map(|it| &it.features) {
        let name = |place: usize| names.as_ref().and_then(|names| names.get(place));
        all.extend(ids.iter().enumerate().map(|(place, &id)| (id, name(place))));
    }
    let names = all.values().copied().collect();
    Vocabulary { ids: all.into_keys().collect(), names }
}

/// Only an intercept can make up for a centre.
fn scale(Extent { centre, spread, .. }: Extent, standardized: bool, intercept: bool) -> Scale {
    let varies = spread > LEAST_SPREAD * centre.abs();
    let factor = match standardized {
        true if varies => 1.0 / spread,
        true if centre != 0.0 && intercept => 0.0,
        true if centre != 0.0 => 1.0 / centre.abs(),
        _ => 1.0,
    };
    let centred = intercept && (standardized || centre.abs() > FAR * spread);
    Scale { centre: if centred { centre } else { 0.0 }, factor }
}
