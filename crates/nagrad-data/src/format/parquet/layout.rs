//! What each of a file's columns holds, and in which of its leaves.

use std::ops::Range;

use parquet::basic::{ConvertedType, LogicalType, Repetition, TimeUnit, Type as Physical};
use parquet::schema::types::{ColumnDescriptor, SchemaDescriptor, Type};

use crate::format::typed::field::{Field, Shape, is_spark_vector};
use crate::text::composed;

/// What a leaf's stored values stand for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Meaning {
    /// A boolean, a signed integer or a float.
    Plain,
    Unsigned,
    Half,
    /// With its scale.
    Decimal(i32),
    Date,
    /// With the ticks in a second.
    Time(i64),
    Timestamp(i64),
    Text,
    Uuid,
}

/// How a column's leaves make its cells.
#[derive(Clone, Copy)]
pub(super) enum Assembly {
    Scalars,
    List,
    /// The indices and then the values.
    SparkVector,
    /// A struct of numbers, as pandas makes of a dictionary.
    Fields,
    /// The keys and then the values.
    Map,
}

pub(super) struct Layout {
    pub(super) assembly: Assembly,
    /// Each one's place among the file's leaves.
    pub(super) leaves: Vec<(usize, Meaning)>,
}

/// Each column, with no layout if its type is not supported.
pub(super) fn columns(schema: &SchemaDescriptor) -> Vec<(Field, Option<Layout>)> {
    let mut end = 0;
    let column = |(root, column): (usize, &std::sync::Arc<Type>)| {
        let start = end;
        end += (start..schema.num_columns())
            .take_while(|&leaf| schema.get_column_root_idx(leaf) == root)
            .count();
        let layout = Layout::of(column, schema, start..end);
        let shape = match layout.as_ref().map(|layout| layout.assembly) {
            Some(Assembly::Scalars) => Shape::Scalar,
            Some(Assembly::List | Assembly::SparkVector) => Shape::Vector(Vec::new()),
            Some(Assembly::Fields) => Shape::Vector(
                column.get_fields().iter().map(|it| composed(it.name()).into()).collect(),
            ),
            Some(Assembly::Map) => Shape::Map,
            None => Shape::Unsupported(describe(column, schema, start..end)),
        };
        (Field::new(column.name(), shape), layout)
    };
    schema.root_schema().get_fields().iter().enumerate().map(column).collect()
}

impl Layout {
    fn of(column: &Type, schema: &SchemaDescriptor, leaves: Range<usize>) -> Option<Self> {
        let leaf = |at: usize| &*schema.columns()[at];
        // A leaf that is so many lists deep, and so many names down at most.
        let any = |at: usize, lists: i16, depth: usize| {
            let fits = leaf(at).max_rep_level() == lists && leaf(at).path().parts().len() <= depth;
            Some((at, meaning(leaf(at)).filter(|_| fits)?))
        };
        let number = |at, lists, depth| {
            any(at, lists, depth).filter(|(_, it)| {
                matches!(
                    it,
                    Meaning::Plain | Meaning::Unsigned | Meaning::Half | Meaning::Decimal(_)
                )
            })
        };
        let (first, names) =
            (leaves.start, Vec::from_iter(leaves.clone().map(|at| leaf(at).name())));
        let (assembly, leaves) = match (kind(column), &names[..]) {
            (_, []) => return None,
            (None, _) if leaf(first).max_rep_level() == 0 => {
                (Assembly::Scalars, vec![any(first, 0, 1)?])
            }
            (None | Some("list"), [_]) => (Assembly::List, vec![number(first, 1, 3)?]),
            (Some("map"), [_, _]) => {
                (Assembly::Map, vec![any(first, 1, 3)?, number(first + 1, 1, 3)?])
            }
            // polars has no maps, and keeps one that it has read as a list of pairs.
            (Some("list"), ["key", "value"]) => {
                (Assembly::Map, vec![any(first, 1, 4)?, number(first + 1, 1, 4)?])
            }
            (Some("struct"), _)
                if is_spark_vector(column.get_fields().iter().map(|it| it.name())) =>
            {
                let list = |name: &str| {
                    let under = Vec::from_iter(
                        leaves.clone().filter(|&at| leaf(at).path().parts()[1] == name),
                    );
                    let [at] = under[..] else { return None };
                    // Where all the vectors are dense, a data frame cannot tell the indices' type.
                    number(
                        at,
                        (leaf(at).logical_type_ref() != Some(&LogicalType::Unknown)
                            || leaf(at).max_rep_level() > 0)
                            .into(),
                        4,
                    )
                };
                let is_whole = |&(at, it): &(usize, Meaning)| {
                    matches!(
                        (leaf(at).physical_type(), it),
                        (Physical::INT32 | Physical::INT64, Meaning::Plain | Meaning::Unsigned)
                    )
                };
                (Assembly::SparkVector, vec![list("indices").filter(is_whole)?, list("values")?])
            }
            (Some("struct"), _) if names.len() == column.get_fields().len() => {
                (Assembly::Fields, leaves.map(|at| number(at, 0, 2)).collect::<Option<_>>()?)
            }
            _ => return None,
        };
        Some(Self { assembly, leaves })
    }
}

/// What a group is, or `None` for a leaf.
fn kind(column: &Type) -> Option<&'static str> {
    let info = column.get_basic_info();
    column.is_group().then(|| match info.converted_type() {
        ConvertedType::MAP | ConvertedType::MAP_KEY_VALUE => "map",
        ConvertedType::LIST => "list",
        _ if info.logical_type_ref() == Some(&LogicalType::Map) => "map",
        _ if info.logical_type_ref() == Some(&LogicalType::List) => "list",
        _ if info.has_repetition() && info.repetition() == Repetition::REPEATED => "list",
        _ => "struct",
    })
}

fn meaning(leaf: &ColumnDescriptor) -> Option<Meaning> {
    use ConvertedType as Old;
    let ticks = |unit: &TimeUnit| match unit {
        TimeUnit::MILLIS => 1000,
        TimeUnit::MICROS => 1_000_000,
        TimeUnit::NANOS => 1_000_000_000,
    };
    // The crate works out the old annotation from the new one, where there is such a thing.
    Some(match (leaf.logical_type_ref(), leaf.converted_type(), leaf.physical_type()) {
        (_, _, Physical::INT96) => Meaning::Timestamp(1_000_000_000),
        (Some(LogicalType::Time(time)), ..) => Meaning::Time(ticks(&time.unit)),
        (Some(LogicalType::Timestamp(time)), ..) => Meaning::Timestamp(ticks(&time.unit)),
        (Some(LogicalType::Uuid), ..) => Meaning::Uuid,
        (Some(LogicalType::Float16), ..) => Meaning::Half,
        (_, Old::UTF8 | Old::ENUM, _) | (Some(LogicalType::Unknown), _, Physical::BYTE_ARRAY) => {
            Meaning::Text
        }
        (_, Old::DECIMAL, _) if leaf.type_precision() <= 38 => Meaning::Decimal(leaf.type_scale()),
        (_, Old::DATE, _) => Meaning::Date,
        (_, Old::TIME_MILLIS, _) => Meaning::Time(1000),
        (_, Old::TIME_MICROS, _) => Meaning::Time(1_000_000),
        (_, Old::TIMESTAMP_MILLIS, _) => Meaning::Timestamp(1000),
        (_, Old::TIMESTAMP_MICROS, _) => Meaning::Timestamp(1_000_000),
        (_, Old::UINT_8 | Old::UINT_16 | Old::UINT_32 | Old::UINT_64, _) => Meaning::Unsigned,
        (_, _, Physical::BYTE_ARRAY | Physical::FIXED_LEN_BYTE_ARRAY) => return None,
        _ => Meaning::Plain,
    })
}

/// A type in a few words, such as `list<string>`.
fn describe(column: &Type, schema: &SchemaDescriptor, leaves: Range<usize>) -> String {
    let leaves = &schema.columns()[leaves];
    let name = |leaf: &ColumnDescriptor| match (leaf.converted_type(), leaf.physical_type()) {
        (ConvertedType::UTF8, _) => "string".into(),
        (ConvertedType::NONE, Physical::BYTE_ARRAY | Physical::FIXED_LEN_BYTE_ARRAY) => {
            "binary".into()
        }
        (ConvertedType::NONE, physical) => physical.to_string().to_lowercase(),
        (ConvertedType::DECIMAL, _) => format!("decimal({})", leaf.type_precision()),
        (converted, _) => converted.to_string().to_lowercase(),
    };
    let (kind, more) = (kind(column), if leaves.len() > 4 { ", ..." } else { "" });
    let inner = leaves.iter().take(4).map(|leaf| {
        let lists = (leaf.max_rep_level() as usize)
            .saturating_sub(usize::from(matches!(kind, Some("list" | "map"))));
        format!("{}{}{}", "list<".repeat(lists), name(leaf), ">".repeat(lists))
    });
    let inner = Vec::from_iter(inner).join(", ");
    kind.map_or_else(|| inner.clone(), |kind| format!("{kind}<{inner}{more}>"))
}
