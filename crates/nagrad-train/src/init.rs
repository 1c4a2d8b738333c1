//! How a run's classes are agreed, and how `--init` continues an earlier model.

use std::collections::BTreeMap;
use std::path::Path;

use nagrad_auto::Choose;
use nagrad_core::{Problem, Result, invalid};
use nagrad_data::{ClassFinder, Classes, Labels};
use nagrad_model::{Header, Model};
use nagrad_optim::Build;

use crate::published::Named;
use crate::{Amount, Data, Engine, Job, Order, Settings, Store};

/// The classes of all the rows, which come from `files`; none for regression. An earlier model
/// keeps its classes, even those that the new rows lack.
pub fn agree_classes(
    labels: &Labels,
    rows: u64,
    files: &[&str],
    settings: &Settings,
) -> Result<Classes> {
    let place = match files {
        [file] => (*file).into(),
        _ => {
            format!("{} and {} more", files.first().unwrap_or(&"the data"), files.len().max(1) - 1)
        }
    };
    if rows == 0 {
        return Err(invalid!("{place}: there are no rows"));
    }
    if !settings.job.loss()?.classifies() {
        return Ok(Classes::default());
    }
    let (weighting, placed) =
        (settings.job.class_weight.as_ref(), |cause| invalid!("{place}: {cause}"));
    let Some(path) = &settings.init else { return labels.classes(weighting).map_err(placed) };
    let own = labels.some_classes(weighting).map_err(placed)?;
    let names = Model::load(path)?.header().classes.clone();
    let (finder, mut weights) = (ClassFinder::new(&names), vec![1.0; names.len()]);
    for (name, weight) in own.names.iter().zip(own.weights) {
        let unknown =
            || invalid!("--init {}: {place}'s label {}", path.display(), finder.not_found(name));
        weights[finder.find(name).ok_or_else(unknown)?] = weight;
    }
    Ok(Classes { names, weights })
}

/// Gives `auto` the penalty of the model at `path` in place of a search, which starts from zero.
pub(crate) fn inherit_penalty(job: &mut Job, path: &Path) -> Result<()> {
    if !matches!(job.method()?.build, Build::Auto) {
        return Ok(());
    }
    if job.choice() == Choose::Kind && job.folds.is_none() {
        let model = Model::load(path)?;
        let Header { loss, training, .. } = model.header();
        let amount = |key| training[key].as_f64().filter(|&it| it > 0.0).map(Amount::Given);
        if *loss == job.loss()? {
            [job.l1, job.l2, job.radius] = ["l1", "l2", "radius"].map(amount);
        }
        if job.choice() == Choose::Nothing {
            tracing::info!("keeping the penalty of {}", path.display());
        }
    }
    if job.choice() != Choose::Nothing {
        tracing::warn!("the search for a penalty does not start from --init; give --l1 or --l2");
    }
    Ok(())
}

/// Publishes the weights of the model at `path` on the stores.
pub(crate) fn seed(
    engine: &mut dyn Engine,
    data: &Data,
    problem: &Problem,
    path: &Path,
) -> Result<()> {
    let (model, outputs) = (Model::load(path)?, problem.outputs);
    if model.header().classes != data.classes.names {
        let loss = problem.loss.name();
        return Err(invalid!(
            "--init {}: it has classes, but --loss {loss} regresses",
            path.display()
        ));
    }
    let mut features = BTreeMap::<u64, Vec<f64>>::new();
    for output in 0..outputs {
        for (id, weight) in model.weights(output) {
            features.entry(id).or_insert_with(|| vec![0.0; outputs])[output] = weight;
        }
    }
    let mut parts = vec![Named::default(); data.shards()];
    parts[0].intercepts = (0..outputs).map(|output| model.intercept(output)).collect();
    // A hashed model has forgotten its names, so only the way of hashing can be compared.
    let bits = model.header().schema.hash_bits;
    for (id, values) in features {
        let name = model.name(id);
        if bits != data.schema.hash_bits || bits.is_none() && data.schema.id(&name) != Some(id) {
            return Err(invalid!(
                "--init {}: this data cannot have its feature `{name}`; it was read another way",
                path.display()
            ));
        }
        let part = &mut parts[Store::owner(id, data.shards() as u32)];
        part.features.ids.push(id);
        part.features.names.get_or_insert_default().push(name);
        part.values.extend(values);
    }
    engine.order(parts.into_iter().map(Order::Seed).enumerate().collect()).map(drop)
}
