//! Arrow's arrays as the cells of a typed table.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrowPrimitiveType, RecordBatch, new_empty_array};
use arrow_schema::{DataType, Field as ArrowField, Schema, TimeUnit};
use nagrad_data::frame::{
    Batch, Cells, ColumnReader, FrameRows, Lists, Scalar, Shape, composed, is_spark_vector,
};

/// Shares the memory of batches that have this schema.
pub(crate) fn frame(schema: &Schema, batches: Vec<RecordBatch>) -> FrameRows {
    FrameRows::new(
        schema.fields().iter().map(|field| (field.name().as_str(), shape(field))),
        |key| schema.metadata().get(key).map(|note| &**note),
        batches.into_iter().map(|batch| Box::new(Arrays(batch)) as _).collect(),
    )
}

struct Arrays(RecordBatch);

impl Batch for Arrays {
    fn rows(&self) -> usize {
        self.0.num_rows()
    }

    fn values(&self, column: usize) -> usize {
        self.0.column(column).to_data().get_slice_memory_size().unwrap_or(0) / 8
    }

    fn reader(&self, column: usize) -> Option<ColumnReader<'_>> {
        let reader = ArrayReader::new(self.0.schema_ref().field(column), self.0.column(column))?;
        Some(Box::new(move |rows| reader.read(rows)))
    }
}

/// Gives the value at an index, and adds any text of it to the column's.
type ScalarAt<'a> = Box<dyn Fn(usize, &mut Vec<u8>) -> Scalar + Send + 'a>;
/// Gives where a list's items are.
type ItemsAt<'a> = Box<dyn Fn(usize) -> Range<usize> + Send + 'a>;

/// Reads one array.
enum ArrayReader<'a> {
    Scalars(ScalarAt<'a>),
    Vectors {
        indices: Option<(ItemsAt<'a>, ScalarAt<'a>)>,
        values: (ItemsAt<'a>, ScalarAt<'a>),
    },
    /// A struct of numbers, as pandas makes of a dictionary.
    Fields(Vec<(&'a str, ScalarAt<'a>)>),
    Maps {
        items: ItemsAt<'a>,
        keys: ScalarAt<'a>,
        values: ScalarAt<'a>,
    },
}

fn shape(field: &ArrowField) -> Shape {
    let unsupported = || Shape::Unsupported(field.data_type().to_string());
    if matches!(field.data_type(), DataType::Union(..) | DataType::RunEndEncoded(..)) {
        return unsupported();
    }
    match ArrayReader::new(field, &new_empty_array(field.data_type())) {
        Some(ArrayReader::Scalars(_)) => Shape::Scalar,
        Some(ArrayReader::Vectors { .. }) => Shape::Vector(Vec::new()),
        Some(ArrayReader::Fields(fields)) => {
            Shape::Vector(fields.iter().map(|(name, _)| composed(name).into()).collect())
        }
        Some(ArrayReader::Maps { .. }) => Shape::Map,
        None => unsupported(),
    }
}

impl<'a> ArrayReader<'a> {
    /// `None` if the type is not supported.
    fn new(field: &ArrowField, array: &'a dyn Array) -> Option<Self> {
        Some(match array.data_type() {
            DataType::FixedSizeBinary(16) if field.extension_type_name() == Some("arrow.uuid") => {
                let ids = array.as_fixed_size_binary();
                Self::Scalars(or_null(array, move |at, text| Scalar::uuid(ids.value(at), text)))
            }
            DataType::Struct(fields)
                if is_spark_vector(fields.iter().map(|it| it.name().as_str())) =>
            {
                let list = |name, fits: fn(&DataType) -> bool| {
                    let lists = array.as_struct().column_by_name(name)?;
                    // Where all the vectors are dense, a data frame cannot tell the indices' type.
                    if lists.data_type().is_null() {
                        return Some((Box::new(|row: usize| row..row) as ItemsAt, scalars(lists)?));
                    }
                    let (items, values) = items(lists)?;
                    let fits = fits(values.data_type()) || values.data_type().is_null();
                    Some((or_empty(array, items), scalars(values).filter(|_| fits)?))
                };
                Self::Vectors {
                    indices: Some(list("indices", DataType::is_integer)?),
                    values: list("values", is_number)?,
                }
            }
            DataType::Struct(fields) if !fields.is_empty() => {
                let columns = fields.iter().zip(array.as_struct().columns());
                let fields = columns.map(|(field, column)| {
                    Some((field.name().as_str(), or_null(array, numbers(column)?)))
                });
                Self::Fields(fields.collect::<Option<_>>()?)
            }
            DataType::Map(..) => {
                let maps = array.as_map();
                let items = or_empty(array, between(maps.value_offsets(), |at| at as usize));
                Self::Maps { items, keys: scalars(maps.keys())?, values: numbers(maps.values())? }
            }
            _ => match items(array) {
                // polars has no maps, and keeps one that it has read as a list of pairs.
                Some((items, pairs))
                    if pairs
                        .as_struct_opt()
                        .is_some_and(|it| it.column_names() == ["key", "value"]) =>
                {
                    let pairs = pairs.as_struct();
                    Self::Maps {
                        items,
                        keys: scalars(pairs.column(0))?,
                        values: numbers(pairs.column(1))?,
                    }
                }
                Some((items, values)) => {
                    Self::Vectors { indices: None, values: (items, numbers(values)?) }
                }
                None => Self::Scalars(scalars(array)?),
            },
        })
    }

    fn read(&self, rows: Range<usize>) -> Cells {
        match self {
            Self::Scalars(value) => Cells::scalars(rows, value),
            Self::Vectors { indices, values: (items, value) } => {
                let index = |value: Scalar, _: &[u8]| value.index();
                let indices =
                    indices.as_ref().map(|(items, value)| lists(rows.clone(), items, value, index));
                Cells::Vectors {
                    indices: indices.unwrap_or_default(),
                    values: lists(rows, items, value, Scalar::number),
                }
            }
            Self::Fields(fields) => {
                let fields = fields.iter().map(|(_, value)| Cells::scalars(rows.clone(), value));
                Cells::of_fields(rows.len(), &Vec::from_iter(fields))
            }
            Self::Maps { items, keys: key, values } => {
                let (mut keys, mut text) = (Lists::default(), Vec::new());
                rows.clone()
                    .flat_map(items)
                    .for_each(|at| keys.push_key(key(at, &mut text), &text));
                Cells::Maps { keys, values: lists(rows, items, values, Scalar::number) }
            }
        }
    }
}

fn lists<T>(
    rows: Range<usize>,
    items: &ItemsAt,
    value: &ScalarAt,
    convert: impl Fn(Scalar, &[u8]) -> T,
) -> Lists<T> {
    let (mut lists, mut text) = (Lists::default(), Vec::new());
    rows.for_each(|row| lists.push(items(row).map(|at| convert(value(at, &mut text), &text))));
    lists
}

fn is_number(kind: &DataType) -> bool {
    kind.is_numeric() || matches!(kind, DataType::Boolean | DataType::Null)
}

fn numbers(array: &dyn Array) -> Option<ScalarAt<'_>> {
    scalars(array).filter(|_| is_number(array.data_type()))
}

/// Where each list's items are, and the array of all the items.
fn items(array: &dyn Array) -> Option<(ItemsAt<'_>, &dyn Array)> {
    let (items, values) = match array.data_type() {
        DataType::List(_) => {
            let lists = array.as_list::<i32>();
            (between(lists.value_offsets(), |at| at as usize), lists.values())
        }
        DataType::LargeList(_) => {
            let lists = array.as_list::<i64>();
            (between(lists.value_offsets(), |at| at as usize), lists.values())
        }
        &DataType::FixedSizeList(_, length) => {
            let items = move |row: usize| row * length as usize..(row + 1) * length as usize;
            (Box::new(items) as ItemsAt, array.as_fixed_size_list().values())
        }
        _ => return None,
    };
    Some((or_empty(array, items), values))
}

fn between<T: Copy + Sync>(offsets: &[T], index: fn(T) -> usize) -> ItemsAt<'_> {
    Box::new(move |row| index(offsets[row])..index(offsets[row + 1]))
}

fn or_empty<'a>(array: &'a dyn Array, items: ItemsAt<'a>) -> ItemsAt<'a> {
    let Some(nulls) = array.nulls() else { return items };
    Box::new(move |row| if nulls.is_null(row) { 0..0 } else { items(row) })
}

fn or_null<'a>(
    array: &'a dyn Array,
    value: impl Fn(usize, &mut Vec<u8>) -> Scalar + Send + 'a,
) -> ScalarAt<'a> {
    let nulls = array.nulls();
    Box::new(
        move |at, text| {
            if nulls.is_some_and(|it| it.is_null(at)) { Scalar::Null } else { value(at, text) }
        },
    )
}

fn primitive<'a, T: ArrowPrimitiveType>(
    array: &'a dyn Array,
    value: impl Fn(T::Native, &mut Vec<u8>) -> Scalar + Send + 'a,
) -> ScalarAt<'a> {
    let values: &[T::Native] = array.as_primitive::<T>().values();
    or_null(array, move |at, text| value(values[at], text))
}

fn integer<T: ArrowPrimitiveType<Native: Into<i128>>>(
    array: &dyn Array,
    scale: i8,
) -> ScalarAt<'_> {
    primitive::<T>(array, move |value, text| Scalar::decimal(value.into(), scale.into(), text))
}

fn timestamp<T: ArrowPrimitiveType<Native = i64>>(
    array: &dyn Array,
    per_second: i64,
) -> ScalarAt<'_> {
    primitive::<T>(array, move |ticks, _| Scalar::timestamp(0, ticks, per_second))
}

fn time<T: ArrowPrimitiveType<Native: Into<i64>>>(
    array: &dyn Array,
    per_second: i64,
) -> ScalarAt<'_> {
    primitive::<T>(array, move |ticks, _| Scalar::time_of_day(ticks.into(), per_second))
}

fn scalars(array: &dyn Array) -> Option<ScalarAt<'_>> {
    use TimeUnit::{Microsecond, Millisecond, Nanosecond, Second};
    Some(match *array.data_type() {
        DataType::Null => Box::new(|_, _| Scalar::Null),
        DataType::Boolean => {
            let values = array.as_boolean().values();
            or_null(array, move |at, _| Scalar::Bool(values.value(at)))
        }
        DataType::Int8 => integer::<Int8Type>(array, 0),
        DataType::Int16 => integer::<Int16Type>(array, 0),
        DataType::Int32 => integer::<Int32Type>(array, 0),
        DataType::Int64 => integer::<Int64Type>(array, 0),
        DataType::UInt8 => integer::<UInt8Type>(array, 0),
        DataType::UInt16 => integer::<UInt16Type>(array, 0),
        DataType::UInt32 => integer::<UInt32Type>(array, 0),
        DataType::UInt64 => integer::<UInt64Type>(array, 0),
        DataType::Decimal32(_, scale) => integer::<Decimal32Type>(array, scale),
        DataType::Decimal64(_, scale) => integer::<Decimal64Type>(array, scale),
        DataType::Decimal128(_, scale) => integer::<Decimal128Type>(array, scale),
        DataType::Decimal256(_, scale) => primitive::<Decimal256Type>(array, move |digits, _| {
            Scalar::long_decimal(digits, scale.into())
        }),
        DataType::Float16 => {
            primitive::<Float16Type>(array, |value, _| Scalar::Single(value.into()))
        }
        DataType::Float32 => primitive::<Float32Type>(array, |value, _| Scalar::Single(value)),
        DataType::Float64 => primitive::<Float64Type>(array, |value, _| Scalar::Double(value)),
        DataType::Date32 => {
            primitive::<Date32Type>(array, |days, _| Scalar::timestamp(days.into(), 0, 1))
        }
        DataType::Date64 => timestamp::<Date64Type>(array, 1000),
        DataType::Timestamp(Second, _) => timestamp::<TimestampSecondType>(array, 1),
        DataType::Timestamp(Millisecond, _) => timestamp::<TimestampMillisecondType>(array, 1000),
        DataType::Timestamp(Microsecond, _) => {
            timestamp::<TimestampMicrosecondType>(array, 1_000_000)
        }
        DataType::Timestamp(Nanosecond, _) => {
            timestamp::<TimestampNanosecondType>(array, 1_000_000_000)
        }
        DataType::Time32(Second) => time::<Time32SecondType>(array, 1),
        DataType::Time32(Millisecond) => time::<Time32MillisecondType>(array, 1000),
        DataType::Time64(Microsecond) => time::<Time64MicrosecondType>(array, 1_000_000),
        DataType::Time64(Nanosecond) => time::<Time64NanosecondType>(array, 1_000_000_000),
        DataType::Utf8 => {
            let texts = array.as_string::<i32>();
            or_null(array, move |at, text| Scalar::text(texts.value(at).as_bytes(), text))
        }
        DataType::LargeUtf8 => {
            let texts = array.as_string::<i64>();
            or_null(array, move |at, text| Scalar::text(texts.value(at).as_bytes(), text))
        }
        DataType::Utf8View => {
            let texts = array.as_string_view();
            or_null(array, move |at, text| Scalar::text(texts.value(at).as_bytes(), text))
        }
        DataType::Dictionary(..) => {
            let dictionary = array.as_any_dictionary();
            let (key, value) = (scalars(dictionary.keys())?, scalars(dictionary.values())?);
            Box::new(move |at, text| match key(at, text) {
                Scalar::Integer(key) => value(key as usize, text),
                _ => Scalar::Null,
            })
        }
        _ => return None,
    })
}
