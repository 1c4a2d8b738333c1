//! The rows of an embedded run.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use nagrad_core::{DataStats, Place, Result, Rows, invalid};
use nagrad_data::{Classes, Dataset, LoadOptions, RowSource, Schema, Share, Tally, Vocabulary};

use crate::checkpoint::SavedJob;
use crate::outputs::protect_inputs;
use crate::{DataInfo, FileSummary, Footprint, TrainConfig, agree_classes, agree_scaling};

/// Rows that are read and labelled, on which any number of runs can train.
pub struct TrainingSet {
    pub(crate) rows: Arc<dyn Rows>,
    pub(crate) vocabulary: Arc<Vocabulary>,
    pub(crate) data: DataInfo,
    pub(crate) files: Vec<FileSummary>,
    pub(crate) reading: Duration,
}

impl TrainingSet {
    /// Reads files, or folders of files.
    pub fn read(paths: &[PathBuf], config: &TrainConfig, max_memory: Option<u64>) -> Result<Self> {
        let started = Instant::now();
        protect_inputs(config, paths)?;
        let set = Self::from_sources(&nagrad_data::discover(paths)?, config, max_memory)?;
        Ok(Self { reading: started.elapsed(), ..set })
    }

    pub fn from_sources(
        sources: &[impl RowSource],
        config: &TrainConfig,
        max_memory: Option<u64>,
    ) -> Result<Self> {
        if !config.job.has_rows() {
            return Err(invalid!("it is for a `Server`, and takes no rows").about("dimension"));
        }
        let config = &config.for_classes(sources.iter().any(RowSource::names_classes));
        let (started, job) = (Instant::now(), &config.job);
        let sample = |options: &_| sources.iter().map(|source| source.sample(options)).collect();
        let mut schema = Schema::infer(&job.read, sample)?;

        let options = LoadOptions {
            fingerprints: config.checkpoint.is_some(),
            ..job.load_options(max_memory)
        };
        let parts: Vec<_> = sources.iter().map(|source| (source.clone(), Share::WHOLE)).collect();
        let mut dataset = nagrad_data::load(&parts, &schema, &options)?;
        let names: Vec<_> = sources.iter().map(RowSource::name).collect();
        let list = |(name, tally): (&&str, _)| {
            let file = FileSummary::new(name, tally, Vec::new(), Vec::new());
            file.log(tally);
            file
        };
        let files = names.iter().zip(dataset.tallies()).map(list).collect();
        let classes = if config.class_names.is_empty() {
            let classes = agree_classes(dataset.labels(), dataset.count() as u64, &names, config)?;
            dataset.classify(&classes)?;
            classes
        } else {
            name_classes(&mut dataset, &mut schema, config)?
        };
        let problem = job.problem(classes.names.len());
        Footprint::of_worker(&dataset, job, problem).with_shard().reserve(&mut dataset)?;
        let profile = DataStats::of(&dataset)?;
        let saved = SavedJob::find(config)?.and_then(|saved| saved.scaling);
        let scaling =
            agree_scaling(job, saved, &schema, &profile, &mut |it| Ok(vec![it.answer(&dataset)?]))?;
        let profile = scaling.apply(&mut dataset)?.unwrap_or(profile);
        let vocabulary = dataset.shared_vocabulary();
        let features = vec![vocabulary.ids.len() as u32];
        let prints = dataset.tallies().iter().filter_map(|tally| tally.fingerprint).collect();
        let content = Tally::content_of(dataset.tallies());
        let data = DataInfo { schema, classes, scaling, profile, features, content, files: prints };
        Ok(Self { rows: Arc::new(dataset), vocabulary, data, files, reading: started.elapsed() })
    }
}

/// Gives rows whose labels are indices the classes that the settings name.
fn name_classes(
    dataset: &mut Dataset,
    schema: &mut Schema,
    config: &TrainConfig,
) -> Result<Classes> {
    let TrainConfig { class_names: names, initial_model, .. } = config;
    let weighting = config.job.class_weight.as_ref();
    let classes = dataset.labels().indexed(names, weighting, initial_model.is_some());
    let classes = classes.map_err(|error| error.at(Place::new("the labels")))?;
    let indices = (0..names.len()).map(|index| index.to_string()).collect();
    dataset.classify(&Classes { names: indices, weights: classes.weights.clone() })?;
    // The tables that the model is to score hold the names.
    schema.label_is_number &= names.iter().all(|name| name.parse::<f64>().is_ok());
    Ok(classes)
}
