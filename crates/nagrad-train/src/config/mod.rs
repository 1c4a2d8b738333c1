//! The settings of a run. Every front end fills in [`Settings`], and checking those is the only way
//! to get the [`TrainConfig`] that a run needs.

mod check;
mod external;
mod job;
mod settings;
mod values;

use std::ops::Deref;
use std::sync::Arc;

use nagrad_auto::Choose;
use nagrad_core::{Error, Result};
use nagrad_data::{Format, Reading};
use nagrad_model::{Model, ModelHeader};

pub use self::job::{Job, loss_named};
pub use self::settings::{Budget, Settings};
pub use self::values::{Amount, Bias, Finish, Staleness};

use crate::checkpoint::{Folder, began_plain};

/// Settings that are in range and go together.
#[derive(Clone, Debug)]
pub struct TrainConfig {
    settings: Settings,
    /// The model that `init` names.
    pub(crate) initial_model: Option<Arc<Model>>,
    /// The one that `checkpoint` names.
    pub(crate) folder: Option<Folder>,
    /// If there are any, each label is an index into them.
    pub(crate) class_names: Vec<String>,
}

impl Settings {
    /// Refuses whatever can be known to be wrong without opening the data.
    pub fn check(self) -> Result<TrainConfig> {
        self.check_with(None)
    }

    /// The same, with a model in memory to start from unless `init` names one.
    pub fn check_with(mut self, earlier: Option<Arc<Model>>) -> Result<TrainConfig> {
        check::ranges(&self)?;
        if let Some(dimension) = self.job.dimension {
            external::check(&self, dimension)?;
            external::fill_in(&mut self.job);
        }
        check::paths(&self)?;
        let initial_model = self.init.as_deref().map(Model::load).transpose();
        let initial_model =
            initial_model.map_err(|error| error.about("init"))?.map(Arc::new).or(earlier);
        match (&initial_model, self.job.dimension) {
            (Some(model), Some(dimension)) => external::check_start(model, dimension)?,
            (Some(model), None) => {
                inherit_reading(&mut self.job, model.header());
                inherit_penalty(&mut self.job, model.header());
            }
            (None, _) => {}
        }
        let Job { read, class_weight, .. } = &mut self.job;
        let about = |error: Error| error.about("checkpoint");
        let folder = self.checkpoint.as_deref().map(Folder::at).transpose().map_err(about)?;
        if read.columns.is_none()
            && folder.as_ref().map_or(Ok(false), began_plain).map_err(about)?
        {
            read.columns = Some(Reading::Plain);
        }
        read.may_regress &= class_weight.is_none() && read.columns != Some(Reading::Plain);
        check::combinations(&self)?;
        check::warn_of_unused(&self);
        Ok(TrainConfig { settings: self, initial_model, folder, class_names: Vec::new() })
    }
}

impl TrainConfig {
    /// The same settings for one run, which has the checkpoint folder to itself until they are dropped.
    pub fn lock_checkpoints(&self) -> Result<Self> {
        Ok(Self { folder: self.folder.as_ref().map(Folder::locked).transpose()?, ..self.clone() })
    }
    /// Takes each label of an embedded run for an index into these classes. They keep their order
    /// and their spelling, which a program that has sorted its own labels relies on.
    #[must_use]
    pub fn with_class_names(self, class_names: Vec<String>) -> Self {
        Self { class_names, ..self }
    }

    /// The same settings, but if the labels are `known` to be classes they are never quantities.
    pub(crate) fn for_classes(&self, known: bool) -> Self {
        let mut config = self.clone();
        config.settings.job.read.may_regress &= !known;
        config
    }
}

impl Deref for TrainConfig {
    type Target = Settings;

    fn deref(&self) -> &Settings {
        &self.settings
    }
}

/// Reads the columns as an earlier model does. With no loss named, it also keeps that model's task.
fn inherit_reading(job: &mut Job, ModelHeader { loss, schema, .. }: &ModelHeader) {
    let is_table = schema.format == Format::Csv || !schema.columns.is_empty();
    job.read.earlier = is_table.then(|| schema.clone().into());
    if std::mem::take(&mut job.read.may_regress) && !loss.classifies() {
        job.loss = *loss;
    }
}

/// Gives `auto` an earlier model's penalty, since a search for one would start from zero.
fn inherit_penalty(job: &mut Job, ModelHeader { loss, training, .. }: &ModelHeader) {
    if job.choice() == Choose::Kind && job.folds.is_none() && *loss == job.loss {
        let amount = |key| training[key].as_f64().filter(|&it| it > 0.0).map(Amount::Given);
        [job.l1, job.l2, job.radius] = ["l1", "l2", "radius"].map(amount);
        if job.choice() == Choose::Nothing {
            job.standardize =
                job.standardize.or(training["standardize"].as_bool().filter(|&on| on));
            tracing::info!("keeping the penalty of the --init model");
        }
    }
    if job.choice() != Choose::Nothing {
        tracing::warn!("the search for a penalty does not start from --init; give --l1 or --l2");
    }
}
