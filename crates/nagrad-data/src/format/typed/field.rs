//! What a typed table says of its columns before any row is read.

use foldhash::{HashMap, HashSet};
use nagrad_core::{Error, Place, invalid};
use serde::Deserialize;

use crate::text::composed;

#[derive(Clone)]
pub(crate) struct Field {
    pub(crate) name: String,
    pub(crate) shape: Shape,
    pub(crate) origin: Origin,
}

/// What each cell of a column holds.
#[derive(Clone, PartialEq)]
pub enum Shape {
    Scalar,
    /// The names of its elements, if they have any.
    Vector(Vec<String>),
    Map,
    /// The name of its type.
    Unsupported(String),
}

#[derive(Clone, PartialEq)]
pub(crate) enum Origin {
    Stored,
    /// pandas stored its index as this column.
    Index,
    /// A folder's name gives all rows this value.
    #[cfg_attr(not(feature = "parquet"), expect(dead_code))]
    Partition(String),
}

impl Field {
    pub(crate) fn new(name: &str, shape: Shape) -> Self {
        Self { name: composed(name.trim()).into(), shape, origin: Origin::Stored }
    }

    /// Why its cells cannot be read, in the table of this name, if they cannot. `many` says that
    /// vectors and maps will do.
    pub(super) fn refusal(&self, table: &str, many: bool) -> Option<Error> {
        let cause = match &self.shape {
            Shape::Unsupported(name) => {
                invalid!(
                    "nagrad does not read the type {name}; convert the column, or leave it out with --ignore"
                )
            }
            Shape::Vector(_) if !many => invalid!("it holds lists, where single values are needed"),
            Shape::Map if !many => invalid!("it holds maps, where single values are needed"),
            _ => return None,
        };
        Some(cause.at(Place::new(table).in_column(&self.name)))
    }
}

/// Whether a struct with these fields is Spark's vector. `type` and `size` add nothing to the others.
pub fn is_spark_vector<'a>(names: impl Iterator<Item = &'a str>) -> bool {
    let mut names: Vec<_> = names.filter(|name| !["type", "size"].contains(name)).collect();
    names.sort_unstable();
    names == ["indices", "values"]
}

#[derive(Deserialize)]
struct PandasNote {
    /// A name, or an object for a range, which is not stored.
    index_columns: Vec<serde_json::Value>,
}

#[derive(Deserialize)]
struct SparkNote {
    fields: Vec<SparkField>,
}

#[derive(Deserialize)]
struct SparkField {
    name: String,
    metadata: SparkMetadata,
}

#[derive(Deserialize)]
struct SparkMetadata {
    ml_attr: Option<SparkAttributes>,
}

#[derive(Deserialize)]
struct SparkAttributes {
    #[serde(default)]
    attrs: HashMap<String, Vec<SparkAttribute>>,
}

#[derive(Deserialize)]
struct SparkAttribute {
    idx: Option<usize>,
    name: Option<String>,
}

/// Applies what pandas and Spark note beside a table. `note` finds a note by its key. One that
/// cannot be understood is another program's, and changes nothing.
pub(crate) fn annotate<'a>(fields: &mut [Field], note: impl Fn(&str) -> Option<&'a str>) {
    let pandas = note("pandas").and_then(|json| serde_json::from_str::<PandasNote>(json).ok());
    let indexes = pandas.map_or(Vec::new(), |note| note.index_columns);
    for field in fields.iter_mut().filter(|field| indexes.iter().any(|name| *name == field.name)) {
        field.origin = Origin::Index;
    }
    let spark = note("org.apache.spark.sql.parquet.row.metadata");
    let spark = spark.and_then(|json| serde_json::from_str::<SparkNote>(json).ok());
    for SparkField { name, metadata } in spark.into_iter().flat_map(|note| note.fields) {
        if let Some(names) = metadata.ml_attr.and_then(SparkAttributes::names)
            && let Some(Field { shape: Shape::Vector(own), .. }) =
                fields.iter_mut().find(|it| it.name == name)
            && own.is_empty()
        {
            *own = names;
        }
    }
}

impl SparkAttributes {
    /// The names of a vector's elements, if each has one of its own.
    fn names(self) -> Option<Vec<String>> {
        let mut all: Vec<_> = self.attrs.into_values().flatten().collect();
        all.sort_by_key(|attribute| attribute.idx);
        let name = |(at, it): (usize, SparkAttribute)| {
            Some(composed(&it.name.filter(|_| it.idx == Some(at))?).into())
        };
        let names: Vec<String> = all.into_iter().enumerate().map(name).collect::<Option<_>>()?;
        (names.iter().collect::<HashSet<_>>().len() == names.len()).then_some(names)
    }
}
