//! Reads the model file, and trusts nothing in it.

use std::borrow::Cow;

use std::io::Read;
use std::path::Path;

use foldhash::{HashMap, HashMapExt, HashSet};
use nagrad_core::{Loss, Place, Result, invalid};
use nagrad_data::{Format, Schema, limits, quote};
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use crate::model::{Model, ModelHeader, OutputWeights};
use crate::writer::FORMAT;

#[derive(Deserialize)]
struct FormatOnly {
    format: u64,
}

#[derive(Deserialize)]
struct ModelJson<'a> {
    format: u64,
    loss: String,
    huber_delta: Option<f64>,
    quantile: Option<f64>,
    classes: Option<Vec<Value>>,
    input: Option<Schema>,
    #[serde(default)]
    training: Value,
    #[serde(borrow)]
    outputs: Vec<OutputJson<'a>>,
}

#[derive(Deserialize)]
struct OutputJson<'a> {
    #[serde(default)]
    intercept: f64,
    #[serde(borrow, deserialize_with = "entries")]
    weights: Vec<(FeatureKey<'a>, f64)>,
}

#[derive(Deserialize)]
struct FeatureKey<'a>(#[serde(borrow)] Cow<'a, str>);

/// Reads an object as a list, so that a repeated key is not lost.
fn entries<'a, D: Deserializer<'a>>(
    deserializer: D,
) -> Result<Vec<(FeatureKey<'a>, f64)>, D::Error> {
    struct Entries;
    impl<'a> Visitor<'a> for Entries {
        type Value = Vec<(FeatureKey<'a>, f64)>;

        fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            f.write_str("an object of weights")
        }

        fn visit_map<A: MapAccess<'a>>(self, mut map: A) -> Result<Self::Value, A::Error> {
            std::iter::from_fn(|| map.next_entry().transpose()).collect()
        }
    }
    deserializer.deserialize_map(Entries)
}

impl Model {
    pub fn load(path: &Path) -> Result<Self> {
        let mut file = nagrad_data::open_file(path)?;
        let mut read = || {
            let mut bytes = Vec::new();
            // A data file given by mistake may be huge, and its start is enough to refuse it.
            file.by_ref().take(4096).read_to_end(&mut bytes)?;
            if json(&bytes).starts_with(b"{") {
                file.read_to_end(&mut bytes)?;
            }
            std::io::Result::Ok(bytes)
        };
        let bytes =
            read().map_err(|error| nagrad_data::unreadable(&path.display().to_string(), &error))?;
        Self::from_json(&bytes).map_err(|error| error.at(Place::new(path.display())))
    }

    /// Reads the content of a model file, in memory proportional to its length.
    pub fn from_json(bytes: &[u8]) -> Result<Self> {
        let bytes = json(bytes);
        if !bytes.starts_with(b"{") {
            return Err(invalid!("not a nagrad model, which is a JSON object"));
        }
        let stored = serde_json::from_slice::<ModelJson>(bytes);
        // Another version may have another shape, and then the version is what to report.
        let format = match &stored {
            Ok(stored) => stored.format,
            Err(_) => {
                serde_json::from_slice(bytes).map_or(FORMAT, |found: FormatOnly| found.format)
            }
        };
        if !(1..=FORMAT).contains(&format) {
            return Err(invalid!(
                "the model has format {format}, and this nagrad reads 1 to {FORMAT}"
            ));
        }
        let stored = stored.map_err(|error| error.to_string());
        stored.and_then(ModelJson::into_model).map_err(|fault| invalid!("a damaged model: {fault}"))
    }
}

fn json(bytes: &[u8]) -> &[u8] {
    bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes).trim_ascii_start()
}

impl ModelJson<'_> {
    fn into_model(self) -> Result<Model, String> {
        let (loss, classes) = (self.loss()?, self.classes()?);
        if if loss.classifies() { classes.len() < 2 } else { !classes.is_empty() } {
            return Err(format!("{} classes do not suit the {} loss", classes.len(), loss.name()));
        }
        let mut keys = self.outputs.iter().flat_map(|output| &output.weights);
        let schema = self.input.unwrap_or_else(|| {
            let numbered = keys.all(|(key, _)| key.0.parse::<u64>().is_ok());
            Schema {
                format: if numbered { Format::Libsvm } else { Format::Vw },
                ..Schema::default()
            }
        });
        let header = ModelHeader { loss, classes, schema, training: self.training };
        if self.outputs.len() != header.outputs() {
            return Err(format!(
                "{} outputs where {} belong",
                self.outputs.len(),
                header.outputs()
            ));
        }
        let mut names = HashMap::new();
        let read = |output: OutputJson<'_>| output.resolve(&header.schema, &mut names);
        let outputs = self.outputs.into_iter().map(read).collect::<Result<_, _>>()?;
        let mut model = Model::empty(header);
        (model.outputs, model.names) = (outputs, names);
        Ok(model)
    }

    fn loss(&self) -> Result<Loss, String> {
        let delta = self.huber_delta.unwrap_or(1.0);
        if delta <= 0.0 {
            return Err("huber_delta is not above zero".into());
        }
        match (Loss::named(&self.loss, delta), self.quantile.unwrap_or(0.5)) {
            (Some(Loss::Quantile { .. }), level) if level > 0.0 && level < 1.0 => {
                Ok(Loss::Quantile { level })
            }
            (Some(Loss::Quantile { .. }), _) => Err("quantile is not between 0 and 1".into()),
            (loss, _) => loss.ok_or_else(|| format!("unknown loss {}", quote(&self.loss))),
        }
    }

    fn classes(&self) -> Result<Vec<String>, String> {
        let name = |class: &Value| class.as_str().map_or_else(|| class.to_string(), String::from);
        let classes: Vec<_> = self.classes.iter().flatten().map(name).collect();
        if classes.len() > limits::CLASSES {
            return Err(format!("more than the limit of {} classes", limits::CLASSES));
        }
        let mut seen = HashSet::default();
        match classes.iter().find(|class| !seen.insert(*class)) {
            Some(class) => Err(format!("the class {} is listed twice", quote(class))),
            None => Ok(classes),
        }
    }
}

impl OutputJson<'_> {
    fn resolve(
        self,
        schema: &Schema,
        names: &mut HashMap<u64, String>,
    ) -> Result<OutputWeights, String> {
        let mut weights = HashMap::with_capacity(self.weights.len());
        for (FeatureKey(key), weight) in self.weights.iter().filter(|(_, weight)| *weight != 0.0) {
            let id = if schema.has_names() { schema.id(key) } else { key.parse().ok() };
            let id = id.ok_or_else(|| format!("{} is not a feature id", quote(&**key)))?;
            if weights.insert(id, *weight).is_some() {
                return Err(format!("the feature {} has two weights", quote(&**key)));
            }
            if schema.has_names() {
                names.entry(id).or_insert_with(|| key.to_string());
            }
        }
        Ok(OutputWeights { intercept: self.intercept, weights })
    }
}
