//! How a run's classes are agreed, and how `--init` continues an earlier model.

use std::collections::BTreeMap;

use nagrad_core::{Error, Place, Problem, Result, invalid};
use nagrad_data::{ClassFinder, Classes, Labels};

use crate::scaling::scale_weights;
use crate::shard::NamedWeights;
use crate::{DataInfo, Engine, ParameterShard, ShardRequest, TrainConfig};

/// The classes of all the rows, which come from `files`; none for regression. An earlier model
/// keeps its classes, even those that the new rows lack.
pub fn agree_classes(
    labels: &Labels,
    rows: u64,
    files: &[&str],
    config: &TrainConfig,
) -> Result<Classes> {
    let place = Place::new(match files {
        [] => "the data".into(),
        [file] => (*file).into(),
        [first, others @ ..] => format!("{first} and {} more", others.len()),
    });
    if rows == 0 {
        return Err(invalid!("there are no rows").at(place));
    }
    if !config.job.loss.classifies() {
        return Ok(Classes::default());
    }
    if config.job.read.may_regress && (labels.is_empty() || labels.are_quantities(rows)) {
        tracing::info!(
            "the labels are quantities, so this is regression with --loss squared; for classes, say --loss logistic"
        );
        return Ok(Classes::default());
    }
    let (weighting, placed) =
        (config.job.class_weight.as_ref(), |error: Error| error.at(place.clone()));
    let Some(model) = &config.initial_model else {
        return labels.classes(weighting).map_err(placed);
    };
    let own = labels.some_classes(weighting).map_err(placed)?;
    let names = model.header().classes.clone();
    let (finder, mut weights) = (ClassFinder::new(&names), vec![1.0; names.len()]);
    for (name, weight) in own.names.iter().zip(own.weights) {
        let unknown = || {
            let cause = format!("{place} has new classes: the label {}", finder.not_found(name));
            misfit(config, cause)
        };
        weights[finder.find(name).ok_or_else(unknown)?] = weight;
    }
    Ok(Classes { names, weights })
}

/// Gives the shards an earlier model's weights to start from.
pub(crate) fn start_from(
    engine: &mut dyn Engine,
    data: &DataInfo,
    problem: &Problem,
    config: &TrainConfig,
) -> Result<()> {
    let Some(model) = &config.initial_model else { return Ok(()) };
    let outputs = problem.outputs;
    if config.job.has_rows() && model.header().classes != data.classes.names {
        let loss = problem.loss.name();
        return Err(misfit(config, format!("it has classes, but the {loss} loss regresses")));
    }
    let mut features = BTreeMap::<u64, Vec<f64>>::new();
    for output in 0..outputs {
        for (id, weight) in model.weights(output) {
            features.entry(id).or_insert_with(|| vec![0.0; outputs])[output] = weight;
        }
    }
    let mut parts = vec![NamedWeights::default(); data.shards()];
    parts[0].intercepts = (0..outputs).map(|output| model.intercept(output)).collect();
    // A hashed model has forgotten its names, so only the way of hashing can be compared.
    let bits = model.header().schema.hash_bits;
    for (id, mut values) in features {
        scale_weights(data.scaling.of(id), &mut values, &mut parts[0].intercepts);
        let name = model.name(id);
        if bits != data.schema.hash_bits || bits.is_none() && data.schema.id(&name) != Some(id) {
            let cause =
                format!("this data cannot have the feature `{name}`: it is read another way");
            return Err(misfit(config, cause));
        }
        let part = &mut parts[ParameterShard::owner(id, data.shards() as u32)];
        part.features.ids.push(id);
        part.features.names.get_or_insert_default().push(&name);
        part.values.extend(values);
    }
    engine.request(parts.into_iter().map(ShardRequest::Initialize).enumerate().collect()).map(drop)
}

/// The earlier model does not fit this run.
fn misfit(config: &TrainConfig, cause: String) -> Error {
    let places = config.init.iter().map(|path| Place::new(path.display()));
    places.fold(Error::invalid(cause).about("init"), Error::at)
}
